"""Where the frames engine's packets go next, and how that changes as links go out."""

from dataclasses import replace

import numpy as np
from scapy.packet import Packet

from fqemu.capturing.scapy_layer import FqHeader
from fqemu.engine.forwarding import ForwardingTable, Traveller, next_branch
from fqemu.engine.frames.drift_plus_penalty import MoveRow
from fqemu.engine.frames.journal import Journal
from fqemu.engine.frames.transit import FramesTransit, Sent
from fqemu.engine.route_changes import OutageNews
from fqemu.model.networks.network import Network
from fqemu.model.runs.setup import Setup


class FramesRouter:
    def __init__(
        self, network: Network, setup: Setup, table: ForwardingTable, journal: Journal
    ) -> None:
        self._network = network
        self._layout = setup.layout
        self._table = table
        self._journal = journal
        self._news = OutageNews(network.detours, setup) if network.detours else None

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

    def has_news(self, slot: int) -> bool:
        return self._news is not None and self._news.next_slot == slot

    def learn(self, transit: FramesTransit) -> list[tuple[int, int]]:
        """Takes the new routes. Returns each link that packets must leave, with its queue."""
        assert self._news
        routing, self._has_other_way = self._news.learn()
        self._table = self._table.following(routing)
        transit.redirect(self._redirected)
        queues = np.flatnonzero(self._has_other_way.any(axis=1)).tolist()
        return [(self._network.first_link + queue - 1, queue) for queue in queues]

    def has_other_way(self, queue: int, frame: Packet) -> bool:
        return bool(self._has_other_way[queue, self._journal.trail_of(frame).commodity])

    def _redirected(self, decision: int, sent: Sent) -> Sent:
        """What is on a wire was routed as it left."""
        if sent.frame is None or not self.has_other_way(sent.target, sent.frame):
            return sent
        firsts = self._network.tables.actions["first_move"]
        row = int(firsts[firsts <= sent.move - self._layout.landings].max())
        move = row + self._place_after(decision, sent.frame) + self._layout.landings
        return sent._replace(move=move, target=int(self._layout.moves[move]["target"]))

    def _place_after(self, link: int, frame: Packet) -> int:
        fork = int(self._table.forks[link, self._journal.trail_of(frame).commodity])
        return self._place_at(fork, link, frame)

    def _place_at(self, fork: int, decision: int, frame: Packet) -> int:
        table = self._table
        if not len(table.branches):
            return fork
        trail = self._journal.trail_of(frame)
        size = self._journal.size_of(frame)
        traveller = Traveller(decision, frame[FqHeader].flow, trail.label, size, trail.detours)
        branch = table.branches[next_branch(table, fork, traveller)]
        trail.detours += int(branch.is_detour)
        return int(branch.place)
