"""A move from a queue, in bytes or in packets. Equation numbers are the paper's."""

from fqemu.engine.compiled.event_log import log_amount, log_packet
from fqemu.engine.compiled.queues import drop, leave, news_of, next_to_send, note_room, routed
from fqemu.engine.compiled.state import NO_WIRE, State
from fqemu.engine.compiled.transit import put_on_wire
from fqemu.engine.disciplines.interface import NO_PACKET
from fqemu.engine.links.interface import Crossing, is_lost
from fqemu.engine.pool import take_spare
from fqemu.engine.sources.interface import on_delivery, on_departure, on_last_hop
from fqemu.engine.sources.offers import NO_HANDLE
from fqemu.model.packets.events import FAKE, REAL
from fqemu.support.jit import inline, wide


@inline
def serve(state: State, index: int, amount: int) -> None:
    """Real packets first, while the credit covers them (eq. 13), and then fake ones (eq. 14)."""
    slot = state.log.cursor.slot
    move = state.moves[index]
    queue = state.queues[move.source]
    link = state.links[move.decision]
    entries = state.packets.entries
    note_room(queue, slot)
    credit = link.credit + amount
    turn = 0
    while credit and queue.real:
        entry = next_to_send(state, move.source)
        packet = entries[entry]
        if entry == NO_PACKET or packet.size > credit:
            break
        leave(state, move.source, entry)
        queue.last_sent = slot
        credit -= packet.size
        packet.hops += 1
        if queue.is_at_host and packet.hops == 1 and packet.handle != NO_HANDLE:
            on_departure(state.sources, packet.source, news_of(packet, slot))
        taken = routed(state, index, move.decision, packet)
        _send(state, Crossing(wide(move.decision), slot, turn), taken, entry)
        turn += 1
    if queue.real:
        link.credit = credit
        return
    link.credit = 0
    fake = credit if state.sends_blanks else min(credit, queue.fake)
    if fake and state.rule.keeps_fakes:
        queue.fake = max(queue.fake - fake, 0)  # eq. 19
        log_amount(state.log, FAKE, index, fake, 0)
        _send_fakes(state, Crossing(wide(move.decision), slot, turn), index, fake)


@inline
def _send(state: State, crossing: Crossing, move: int, entry: int) -> None:
    """Log a real packet's service, and put it on the link's wire if that has one."""
    packet = state.packets.entries[entry]
    log_packet(state.log, REAL, move, state.packets.entries, entry)
    has_wire = state.links[crossing.link].wire != NO_WIRE
    lands = crossing.slot
    if has_wire:
        packet.since = crossing.slot
        if is_lost(state.link_parts, crossing):
            drop(state, move, entry)
            if state.rule.keeps_fakes:  # it travels on as a fake one
                _send_fakes(state, crossing, move, packet.size)
            return
        packet.is_fake = False
        lands = put_on_wire(state, crossing, move, entry)
    if packet.handle != NO_HANDLE and state.is_last_hop[move]:
        on_last_hop(state.sources, packet.source, news_of(packet, lands))
        if not has_wire:
            on_delivery(state.sources, packet.source, news_of(packet, lands))


@inline
def _send_fakes(state: State, crossing: Crossing, move: int, amount: int) -> None:
    if state.links[crossing.link].wire != NO_WIRE:
        entry = take_spare(state.packets)
        fakes = state.packets.entries[entry]
        fakes.is_fake = True
        fakes.size = amount
        put_on_wire(state, crossing, move, entry)
