"""Which queue a packet joins next. Both engines read this table.

Where each link has a queue, a packet comes to a *fork* at each node, which has a *branch* for each
link that it may take. A router's forks have one branch. With ECMP they have several, and a hash of
the packet's stream picks one. Under shadow queues a node deals its packets among them. A router
that knows a contact plan has no use for branches, and asks contacts/router.py.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.chance import key_of, uniform
from fqemu.engine.contacts import interface
from fqemu.engine.contacts.router import PlanRouter
from fqemu.engine.parts import Parts
from fqemu.model.networks.network import Routing
from fqemu.model.packets.labels import STREAM_BITS, stream_of
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Floats, Ints, Records
from fqemu.support.jit import inline, wide

_MOST_DETOURS = 3  # hops that bring a packet no nearer. After them it takes only those that do


class ForwardingTable(NamedTuple):
    ways_in: Records  # these four are the network's `Routing`
    forks: Ints
    branches: Records
    is_hashed: bool
    key: int  # of the hash
    has_choices: bool  # otherwise all its branches are lone ones
    moved: Floats  # by branch: what its link remembers of moving the counter. Shadow queues set it
    credits: Floats  # by branch: its part of what has been dealt, less what it got
    full_size: int
    plan_router: Parts  # it has one part, or none

    @classmethod
    def of(cls, routing: Routing, setup: Setup) -> Self:
        count = len(routing.branches)
        return cls(
            ways_in=routing.ways_in,
            forks=routing.forks,
            branches=routing.branches,
            is_hashed=routing.is_hashed,
            key=key_of(setup, "ecmp", "everywhere") if routing.is_hashed else 0,
            has_choices=_has_choices(routing),
            moved=np.zeros(count),
            credits=np.zeros(count),
            full_size=setup.full_size,
            plan_router=Parts(
                interface, [PlanRouter.of(routing.plan, setup)] if routing.plan else []
            ),
        )

    def following(self, routing: Routing) -> Self:
        """With other routes. It keeps what shadow queues have moved and dealt."""
        return self._replace(
            ways_in=routing.ways_in,
            forks=routing.forks,
            branches=routing.branches,
            has_choices=_has_choices(routing),
        )


def _has_choices(routing: Routing) -> bool:
    places = routing.branches["place"]
    return bool(routing.plan or (places != np.arange(len(places))).any())


class Traveller(NamedTuple):
    """What a fork knows of a packet."""

    decision: int  # of the link that sends it there, or of the flow that admits it
    flow: int
    label: int
    size: int
    detours: int


@inline
def next_branch(table: ForwardingTable, first: int, packet: Traveller) -> int:
    """At the fork whose first branch is `first`."""
    end = wide(table.branches[first].end)
    if end == first + 1:
        return wide(first)
    if table.is_hashed:
        stream = packet.flow << STREAM_BITS | stream_of(packet.label)
        return first + int((end - first) * uniform(table.key, packet.decision, stream))
    return _deal(table, first, end, packet.size, packet.detours < _MOST_DETOURS)


@inline
def _deal(table: ForwardingTable, first: int, end: int, size: int, may_detour: bool) -> int:
    """Weighted round robin: each branch is credited with its part, and the richest one pays."""
    total = 0.0
    for branch in range(first, end):
        total += _share(table, branch, may_detour)
    if not total:
        return _usual(table, first, may_detour)
    richest = first
    most = -np.inf
    for branch in range(first, end):
        part = _share(table, branch, may_detour) / total
        # Reckoned with the packet's own size, this would send small ones down the minor branches.
        wealth = table.credits[branch] + table.full_size * part
        if part and wealth > most:
            richest = branch
            most = wealth
        table.credits[branch] += size * part
    table.credits[richest] -= size
    return richest


@inline
def _share(table: ForwardingTable, branch: int, may_detour: bool) -> float:
    """What the counter moved over the link, less what it moved back."""
    row = table.branches[branch]
    if row.is_closed or (row.is_detour and not may_detour):
        return 0.0
    return float(max(table.moved[branch] - table.moved[row.opposite], 0.0))


@inline
def _usual(table: ForwardingTable, first: int, may_detour: bool) -> int:
    """The router's branch goes by metric, so it too may be a detour."""
    usual = wide(table.branches[first].usual)
    if may_detour or not table.branches[usual].is_detour:
        return usual
    branch = first
    while table.branches[branch].is_detour:
        branch += 1
    return branch
