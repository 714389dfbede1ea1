"""Where the frames engine's packets go next, and how that changes as links go out."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scapy.packet import Packet

from fqemu.capturing.scapy_layer import FqHeader
from fqemu.engine.contacts.interface import ALREADY_THERE, NO_WAY, Enquiry, soonest_exit
from fqemu.engine.floating_queue import FloatingQueue
from fqemu.engine.forwarding import ForwardingTable, Traveller, next_branch
from fqemu.engine.frames.drift_plus_penalty import MoveRow
from fqemu.engine.frames.journal import Journal
from fqemu.engine.frames.transit import FramesTransit, Sent
from fqemu.engine.route_changes import ContactEnds, OutageNews
from fqemu.model.networks.network import Network, PlanRoutes
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Bools

Queues = Mapping[int, FloatingQueue[Packet]]


class Clearing(NamedTuple):
    """What the router takes out of one queue."""

    queue: int
    packets: list[tuple[Packet, int | None]]  # each with its move to another queue; None drops it


class FramesRouter:
    def __init__(
        self, network: Network, setup: Setup, table: ForwardingTable, journal: Journal
    ) -> None:
        self._network = network
        self._layout = setup.layout
        self._table = table
        self._journal = journal
        self._outages = OutageNews(network.detours, setup) if network.detours else None
        self._contact_ends = ContactEnds(setup.layout)

    def entering(self, move: MoveRow, frame: Packet) -> MoveRow:
        """`move` begins a flow's row of moves, and the packet's way in picks one."""
        trail = self._journal.trail_of(frame)
        if trail.way is None:
            return move
        turn, fork, trail.commodity = self._table.ways_in[trail.way].tolist()
        return replace(move, number=move.number + turn + self._place_at(fork, move.decision, frame))

    def routed(self, move: MoveRow, frame: Packet) -> MoveRow:
        """Where each link has a queue, `move` begins a row of moves, and the route picks one."""
        if not len(self._table.branches):
            return move
        return replace(move, number=move.number + self._place_after(move.decision, frame))

    def clearings(self, queues: Queues, transit: FramesTransit) -> Iterator[Clearing]:
        """As a slot begins. There are none unless routes change in it."""
        slot = self._journal.step.slot
        plan = self._network.routing.plan
        if self._outages and self._outages.next_slot == slot:
            yield from self._after_news(self._outages, queues, transit)
        elif plan and self._contact_ends.next_slot == slot:
            yield from (
                self._after_contact(link, plan, queues) for link in self._contact_ends.take()
            )

    def _after_news(
        self, news: OutageNews, queues: Queues, transit: FramesTransit
    ) -> Iterator[Clearing]:
        """Packets that wait for a link which is out are dropped, if they have another way."""
        routing, has_other_way = news.learn()
        self._table = self._table.following(routing)
        for queue in np.flatnonzero(has_other_way.any(axis=1)).tolist():
            waiting = queues[queue].packets
            lost = [frame for frame in waiting if has_other_way[queue, self._commodity_of(frame)]]
            yield Clearing(queue, [(frame, None) for frame in lost])
        transit.redirect(lambda link, sent: self._redirected(link, sent, has_other_way))

    def _redirected(self, link: int, sent: Sent, has_other_way: Bools) -> Sent:
        """What is on a wire was routed as it left."""
        if sent.frame is None or not has_other_way[sent.target, self._commodity_of(sent.frame)]:
            return sent
        firsts = self._network.tables.actions["first_move"]
        row = int(firsts[firsts <= sent.move - self._layout.landings].max())
        move = row + self._place_after(link, sent.frame) + self._layout.landings
        return sent._replace(move=move, target=int(self._layout.moves[move]["target"]))

    def _after_contact(self, link: int, plan: PlanRoutes, queues: Queues) -> Clearing:
        """The packets that have missed it choose again."""
        queue = link + 1
        row = int(self._layout.reroute_rows()[queue])
        leaving: list[tuple[Packet, int | None]] = []
        for frame in queues[queue].packets:
            move = row + self._place_at(int(plan.sources[link]), ALREADY_THERE, frame)
            if self._journal.trail_of(frame).has_no_way:
                leaving.append((frame, None))
            elif self._layout.moves[move]["target"] != queue:
                leaving.append((frame, move))
        return Clearing(queue, leaving)

    def _commodity_of(self, frame: Packet) -> int:
        return self._journal.trail_of(frame).commodity

    def _place_after(self, link: int, frame: Packet) -> int:
        return self._place_at(int(self._table.forks[link, self._commodity_of(frame)]), link, frame)

    def _place_at(self, fork: int, decision: int, frame: Packet) -> int:
        table = self._table
        if not len(table.branches):
            return fork
        trail = self._journal.trail_of(frame)
        size = self._journal.size_of(frame)
        if len(table.plan_router):
            enquiry = Enquiry(fork, trail.commodity, size, self._journal.step.slot, decision)
            place = soonest_exit(table.plan_router, 0, enquiry)
            trail.has_no_way = place == NO_WAY
            return max(place, 0)  # with no way, it is dropped as it comes to the first queue
        traveller = Traveller(decision, frame[FqHeader].flow, trail.label, size, trail.detours)
        branch = table.branches[next_branch(table, fork, traveller)]
        trail.detours += int(branch.is_detour)
        return int(branch.place)
