"""What a router does as its routes change. The slot loop stops for this, and then runs the slot.

frames/router.py has the same rules in plain Python.
"""

import numpy as np

from fqemu.engine.compiled.event_log import log_packet
from fqemu.engine.compiled.memory import has_room_for_a_slot
from fqemu.engine.compiled.queues import drop, news_of, place_at, routed, withdraw
from fqemu.engine.compiled.state import NO_WIRE, State
from fqemu.engine.contacts.interface import ALREADY_THERE
from fqemu.engine.route_changes import ContactEnds, OutageNews
from fqemu.engine.sources.interface import on_departure
from fqemu.engine.sources.offers import NO_HANDLE
from fqemu.model.networks.network import Network, PlanRoutes
from fqemu.model.packets.events import REROUTE
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Bools, Ints
from fqemu.support.jit import inline, kernel


class OutageRerouter:
    def __init__(self, network: Network, news: OutageNews) -> None:
        self.news = news
        self._first_link = network.first_link
        self._rows = network.tables.actions["first_move"][network.tables.action_of_moves()]

    def reroute(self, state: State) -> State:
        """Returns the state with its new routes."""
        routing, has_other_way = self.news.learn()
        state = state._replace(forwarding_table=state.forwarding_table.following(routing))
        for queue in np.flatnonzero(has_other_way.any(axis=1)).tolist():
            _drop_waiting(state, self._first_link + queue - 1, queue, has_other_way)
        _redirect(state, has_other_way, self._rows)
        return state


class PlanRerouter:
    def __init__(self, network: Network, plan: PlanRoutes) -> None:
        self.news = ContactEnds(network.layout)
        self._first_link = network.first_link
        self._nodes = plan.sources.tolist()
        self._rows = network.layout.reroute_rows().tolist()

    def reroute(self, state: State) -> State:
        held = state.queues["held"]
        for link in self.news.take():
            queue = link + 1
            if held[queue]:
                decision = self._first_link + link
                _choose_again(state, decision, queue, self._nodes[link], self._rows[queue])
        return state


Rerouter = OutageRerouter | PlanRerouter


def rerouter_of(network: Network, setup: Setup) -> Rerouter | None:
    if network.detours:
        return OutageRerouter(network, OutageNews(network.detours, setup))
    return PlanRerouter(network, network.routing.plan) if network.routing.plan else None


@kernel
def can_begin_a_slot(state: State) -> bool:
    return has_room_for_a_slot(state)


@kernel
def _drop_waiting(state: State, link: int, queue: int, has_other_way: Bools) -> None:
    entries = state.packets.entries
    state.links[link].credit = 0
    entry = entries[queue].newer
    while entry != queue:
        following = entries[entry].newer
        if has_other_way[queue, entries[entry].commodity]:
            _give_up(state, queue, entry)
        entry = following
    state.log.cursor.first_offered = state.log.cursor.end


@kernel
def _redirect(state: State, has_other_way: Bools, rows: Ints) -> None:
    """What is on a wire was routed as it left. `rows` has the first move of each move's row."""
    entries = state.packets.entries
    for decision in range(len(state.links)):
        wire = state.links[decision].wire
        entry = entries[wire].newer
        while wire != NO_WIRE and entry != wire:
            packet = entries[entry]
            if has_other_way[state.moves[packet.move].target, packet.commodity]:
                row = rows[packet.move - state.landings]
                packet.move = routed(state, row, decision, packet) + state.landings
            entry = packet.newer


@kernel
def _choose_again(state: State, link: int, queue: int, node: int, row: int) -> None:
    """For the packets that have missed a contact. `row` is the queue's, of moves to the others."""
    entries = state.packets.entries
    state.links[link].credit = 0
    entry = entries[queue].newer
    while entry != queue:
        packet = entries[entry]
        following = packet.newer
        move = row + place_at(state, node, ALREADY_THERE, packet)
        if packet.has_no_way:
            _give_up(state, queue, entry)
        elif state.moves[move].target != queue:
            withdraw(state, queue, entry)
            log_packet(state.log, REROUTE, move, entries, entry)
        entry = following
    state.log.cursor.first_offered = state.log.cursor.end


@inline
def _give_up(state: State, queue: int, entry: int) -> None:
    packet = state.packets.entries[entry]
    withdraw(state, queue, entry)
    if state.queues[queue].is_at_host and not packet.hops and packet.handle != NO_HANDLE:
        on_departure(state.sources, packet.source, news_of(packet, state.log.cursor.slot))
    drop(state, state.withdrawals + queue, entry)
