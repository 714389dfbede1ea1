"""The next hop by which a packet would arrive soonest, if all queues were empty.

The search goes in rounds, each one hop further, so of the soonest routes it finds one with the
fewest hops. A packet therefore never goes in circles while it waits. A route is kept for as long
as it is sure to stay the best.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.contacts.interface import NO_WAY, Enquiry
from fqemu.engine.contacts.table import ContactTable
from fqemu.model.limits import NEVER
from fqemu.model.networks.contacts import Contact
from fqemu.model.networks.network import PlanRoutes
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Bools, Ints, Record, Records, records_of
from fqemu.support.jit import inline, wide

_LINK = np.dtype(
    [
        ("target", "i8"),
        ("delay", "i8"),  # at the most; that of its first contact, if they differ
        ("has_one_delay", "?"),
    ],
    align=True,
)
# The best way to a node that a search has found.
_WAY = np.dtype(
    [
        ("node", "i8"),
        ("arrival", "i8"),  # a slot
        ("exit", "i8"),  # the place of its first link
        ("waited", "i8"),  # slots, for contacts
        ("leeway", "i8"),  # how much later it could set out, and still make those contacts
        ("is_new", "?"),  # in this round
    ],
    align=True,
)
# It holds for packets of that length, which are at its node in a slot from `since` to `until`.
_ROUTE = np.dtype([("exit", "i8"), ("length", "i8"), ("since", "i8"), ("until", "i8")])


class PlanRouter(NamedTuple):
    table: ContactTable  # of all links. One that is not the plan's has an endless contact
    ends: Ints  # of the table's contacts
    begins: Ints  # of all contacts, in order
    links: Records
    first_link: int  # a decision
    exits: Ints  # node after node
    exit_edges: Ints  # by node: where its exits begin
    destinations: Ints  # these two are the `PlanRoutes`'
    carries: Bools
    least_size: int  # up to which every link sends a packet in one slot
    routes: Records  # by node and commodity
    ways: Records  # by node
    frontier: Records  # the ways that a round extends

    @classmethod
    def of(cls, plan: PlanRoutes, setup: Setup) -> Self:
        by_link = _contacts_of(setup)
        table = ContactTable.of(by_link)
        links = records_of(len(by_link), _LINK)
        links["target"] = plan.targets
        links["delay"] = table.contacts["delay"][table.edges[:-1]]
        links["has_one_delay"] = [len({each.delay for each in own}) <= 1 for own in by_link]
        nodes = len(plan.exits)
        amounts = (contact.amount for own in by_link for contact in own)
        return cls(
            table=table,
            ends=table.contacts["end"].copy(),
            begins=np.unique(table.contacts["begin"]),
            links=links,
            first_link=len(setup.layout.flows),
            exits=np.array([link for exits in plan.exits for link in exits], np.int64),
            exit_edges=np.cumsum([0, *map(len, plan.exits)]),
            destinations=plan.destinations,
            carries=plan.carries,
            least_size=max(math.floor(min(amounts, default=1)), 1),
            routes=records_of(nodes * len(plan.destinations), _ROUTE).reshape(nodes, -1),
            ways=records_of(nodes, _WAY),
            frontier=records_of(nodes, _WAY),
        )

    def soonest_exit(self, enquiry: Enquiry) -> int:
        node = enquiry.node
        if node == self.destinations[enquiry.commodity]:
            return int(self.exit_edges[node + 1] - self.exit_edges[node])
        slot = enquiry.slot + _delay_of(self, enquiry.decision - self.first_link, enquiry.slot)
        size = max(enquiry.size, self.least_size)
        route = self.routes[node, enquiry.commodity]
        if route.length != size or not route.since <= slot <= route.until:
            way = _search(self, node, enquiry.commodity, size, slot)
            route.exit = way.exit
            route.length = size
            route.since = slot
            route.until = NEVER if way.exit == NO_WAY else slot + _slots_as_best(self, way, slot)
        return int(route.exit)


def _contacts_of(setup: Setup) -> list[list[Contact]]:
    """By link. Their delays allow for the most jitter."""
    layout = setup.layout
    by_link = []
    for place, link in enumerate(layout.links.values()):
        if place < len(layout.contacts):
            jitter = math.ceil(link.jitter)
            own = [each._replace(delay=each.delay + jitter) for each in layout.contacts[place]]
        else:
            own = [Contact(0, NEVER, setup.links.mean_rates[place], layout.longest_delay(link))]
        by_link.append([contact for contact in own if contact.amount])
    return by_link


@inline
def _delay_of(router: PlanRouter, link: int, slot: int) -> int:
    """0 for a flow, whose decision comes before the links'."""
    if link < 0:
        return 0
    if router.links[link].has_one_delay:
        return int(router.links[link].delay)
    return int(router.table.contacts[_first_contact(router, link, slot)].delay)


@inline
def _search(router: PlanRouter, start: int, commodity: int, size: int, slot: int) -> Record:
    ways = router.ways
    for node in range(len(ways)):
        ways[node].node = node
        ways[node].arrival = ways[node].leeway = NEVER
        ways[node].exit = NO_WAY
        ways[node].waited = 0
        ways[node].is_new = node == start
    ways[start].arrival = slot
    goal = ways[router.destinations[commodity]]
    count = _take_new_ways(router, goal)
    while count:
        for turn in range(count):
            way = router.frontier[turn]
            first = router.exit_edges[way.node]
            for place in range(router.exit_edges[way.node + 1] - first):
                link = router.exits[first + place]
                if router.carries[commodity, link]:
                    _extend(router, way, link, size, place if way.node == start else way.exit)
        count = _take_new_ways(router, goal)
    return goal


@inline
def _take_new_ways(router: PlanRouter, goal: Record) -> int:
    """Copies those that could still beat the goal's to the frontier, and counts them."""
    count = 0
    for way in router.ways:
        if way.is_new and way.arrival < goal.arrival:
            router.frontier[count] = way
            count += 1
        way.is_new = False
    return count


@inline
def _extend(router: PlanRouter, way: Record, link: int, size: int, first_exit: int) -> None:
    """Over that link, if the packet then comes to its far end sooner than by any way so far."""
    contacts = router.table.contacts
    ready = way.arrival + 1
    number = _first_contact(router, link, ready)
    lacking = size
    while contacts[number].begin != NEVER:
        contact = contacts[number]
        start = max(ready, contact.begin)
        sent = start + math.ceil(lacking / contact.amount) - 1
        if sent < contact.end:
            further = router.ways[router.links[link].target]
            if sent + contact.delay < further.arrival:
                further.arrival = sent + contact.delay
                further.exit = first_exit
                further.is_new = True
                further.waited = way.waited + start - ready
                further.leeway = min(way.leeway, further.waited + contact.end - 1 - sent)
                if lacking < size:  # it began in the contact before, so it has none
                    further.leeway = 0
            return
        number += 1
        # A link keeps its credit only if its next contact follows at once.
        lacking -= math.floor(contact.amount * (contact.end - start))
        lacking = max(lacking, 1) if contacts[number].begin == contact.end else size


@inline
def _slots_as_best(router: PlanRouter, way: Record, slot: int) -> int:
    """How much later a packet could set out, with this still its best way.

    That holds while it would only wait less, or would arrive before any new contact begins.
    """
    begins = router.begins
    next_begin = begins[_first_above(begins, 0, len(begins) - 1, slot)]
    return int(min(way.leeway, max(way.waited, next_begin - way.arrival - 1)))


@inline
def _first_contact(router: PlanRouter, link: int, slot: int) -> int:
    """Of the link's that have not ended by that slot."""
    edges = router.table.edges
    return _first_above(router.ends, edges[link], edges[link + 1] - 1, slot)


@inline
def _first_above(values: Ints, low: int, high: int, value: int) -> int:
    """Among those from place `low` to `high`, which rise. That at `high` is above it."""
    while low < high:
        middle = (low + high) // 2
        if values[middle] > value:
            high = middle
        else:
            low = middle + 1
    return wide(low)
