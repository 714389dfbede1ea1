"""Moves from outside: new packets, or packets turned away."""

from fqemu.engine.compiled.event_log import log_amount, log_packet, pay
from fqemu.engine.compiled.queues import place_at
from fqemu.engine.compiled.state import State
from fqemu.engine.controls.controller import Controller
from fqemu.engine.pool import take_spare
from fqemu.engine.sources.offers import NO_HANDLE
from fqemu.model.packets.events import DECLINED, OUTSIDE, REAL
from fqemu.support.arrays import Record
from fqemu.support.jit import inline


@inline
def take_offers(state: State, controller: Controller) -> None:
    """Each flow admits what it is offered, or turns it away. The packets land in `arrive`.

    Under a router a flow has only one action, which is chosen from the start.
    """
    offers = state.offers
    for turn in range(offers.counts.flows):
        flow = offers.offering[turn]
        offered = offers.flows[flow]
        action = controller.tables.actions[controller.chosen[flow]]
        if action.unit_cost:
            pay(state.log, action.unit_cost * (offered.amount / controller.full_size))
        if action.target == OUTSIDE:
            log_amount(state.log, DECLINED, action.first_move, offered.count, flow)
            continue
        place = offered.first
        for _ in range(offered.count):
            _admit_offer(state, action.first_move, offers.packets[place])
            place = offers.packets[place].following
    state.log.cursor.first_served = state.log.cursor.end


@inline
def admit(state: State, index: int, count: int) -> None:
    """Make move `index` with so many packets that no source knows of, as a table does."""
    move = state.moves[index]
    if move.target == OUTSIDE:
        log_amount(state.log, DECLINED, index, count, move.flow)
        return
    for _ in range(count):
        log_packet(state.log, REAL, index, state.packets.entries, _new_packet(state, move.flow))


@inline
def _admit_offer(state: State, index: int, offer: Record) -> None:
    move = state.moves[index]
    entry = _new_packet(state, move.flow)
    packet = state.packets.entries[entry]
    packet.size = offer.length
    packet.handle = offer.handle
    packet.label = offer.label
    packet.source = offer.source
    way = state.forwarding_table.ways_in[offer.way]
    packet.commodity = way.commodity
    taken = index + way.turn + place_at(state, way.fork, move.decision, packet)
    log_packet(state.log, REAL, taken, state.packets.entries, entry)


@inline
def _new_packet(state: State, flow: int) -> int:
    """Returns its entry."""
    entry = take_spare(state.packets)
    packet = state.packets.entries[entry]
    row = state.offers.flows[flow]
    packet.flow = flow
    packet.seq = row.next_seq
    packet.born = packet.since = state.log.cursor.slot
    packet.hops = packet.detours = packet.label = 0
    packet.size = 1
    packet.is_marked = packet.has_no_way = False
    packet.handle = NO_HANDLE
    row.next_seq += 1
    return entry
