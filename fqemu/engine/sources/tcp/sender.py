"""A connection wakes: it reads its acknowledgements, sees to its timer, and sends what it may."""

from fqemu.engine.pool import NO_ENTRY, append, take_spare
from fqemu.engine.sources.offers import Offers, put
from fqemu.engine.sources.tcp import recovery, stream, window
from fqemu.engine.sources.tcp.congestion.interface import Ack, on_ack, on_app_limited, on_send
from fqemu.engine.sources.tcp.state import IN_FLIGHT, OPEN, RECOVERING, TcpState, note
from fqemu.model.limits import NEVER
from fqemu.model.parts.tcp import HEARD, RESENT, SENT
from fqemu.support.arrays import Record
from fqemu.support.jit import inline


@inline
def wake(tcp: TcpState, offers: Offers, connection: Record, slot: int) -> int:
    """Returns the slot in which it must wake next."""
    packets = tcp.packets.entries
    has_heard = False  # which puts its deadline off
    while connection.first_ack != NO_ENTRY and packets[connection.first_ack].heard <= slot:
        _hear(tcp, connection, take_ack(tcp, connection), slot)
        has_heard = True
    is_expired = not has_heard and recovery.deadline(tcp, connection) <= slot
    is_probing = is_expired and _expire(tcp, connection, slot)
    due = _send(tcp, offers, connection, is_probing, slot)
    due = min(due, recovery.deadline(tcp, connection))
    if connection.first_ack != NO_ENTRY:
        due = min(due, packets[connection.first_ack].heard)
    return max(due, slot + 1)


@inline
def take_ack(tcp: TcpState, connection: Record) -> int:
    entry: int = connection.first_ack
    connection.first_ack = tcp.packets.entries[entry].next_ack
    return entry


@inline
def _hear(tcp: TcpState, connection: Record, entry: int, slot: int) -> None:
    packet = tcp.packets.entries[entry]
    if window.disproves_timeout(connection, packet):
        recovery.undo_time_out(tcp, connection)
        window.undo_collapse(connection)
    rtt = recovery.acknowledge(tcp, connection, entry, slot)
    if tcp.flows[connection.row].way_back_varies:
        note(tcp, HEARD, connection, rtt, slot)
    stream.acknowledge_data(tcp, connection, packet)
    lost = recovery.detect_losses(tcp, connection, slot)
    if packet.is_marked:  # which counts as a loss, with nothing to resend
        connection.highest_lost = max(connection.highest_lost, packet.number)
    window.follow_losses(tcp, connection, 1, lost, slot)
    may_grow = connection.phase != RECOVERING and packet.number < connection.filled_at
    on_ack(tcp.controls, connection.control, connection, packet, Ack(slot, rtt, lost, may_grow))
    recovery.end_journey(tcp, entry)


@inline
def _expire(tcp: TcpState, connection: Record, slot: int) -> bool:
    """Its deadline has come. Returns whether to send a probe."""
    if recovery.is_overtaken(tcp, connection):
        lost = recovery.detect_losses(tcp, connection, slot)
        window.follow_losses(tcp, connection, 0, lost, slot)
        return False
    if recovery.may_probe(connection):
        return True
    recovery.time_out(tcp, connection)
    window.collapse(tcp, connection, slot)
    return False


@inline
def _send(tcp: TcpState, offers: Offers, connection: Record, is_probing: bool, slot: int) -> int:
    """Returns when it could send more, or NEVER if that takes data or an acknowledgement."""
    is_silent = not connection.in_flight and connection.phase == OPEN
    if is_silent and slot - connection.last_send > recovery.timeout(tcp, connection):
        window.restart(connection)
    while is_probing or connection.in_flight + 1 <= connection.window:
        lost = recovery.next_lost(tcp, connection)
        has_data = lost != NO_ENTRY or stream.has_new_data(tcp, connection, slot)
        if not (has_data or is_probing):
            on_app_limited(tcp.controls, connection.control, connection)
            return NEVER
        if tcp.counts.offered >= tcp.most_sent:
            return slot + 1
        if is_probing:
            is_probing = False
            connection.has_probed = True
            connection.waiting_since = slot
        elif connection.next_send >= slot + 1:
            return int(connection.next_send)
        chunk = _next_chunk(tcp, connection, lost, slot)
        if chunk != NO_ENTRY:
            _transmit(tcp, offers, connection, chunk, slot)
    connection.filled_at = connection.sent
    return NEVER


@inline
def _next_chunk(tcp: TcpState, connection: Record, lost: int, slot: int) -> int:
    """Lost data, and then new data. Without either, a probe repeats the last that is in doubt."""
    if lost != NO_ENTRY:
        chunk: int = tcp.packets.entries[lost].chunk
        recovery.forget(tcp, connection, lost)
        return chunk
    if stream.has_new_data(tcp, connection, slot):
        return stream.take_new_chunk(tcp, connection, slot)
    chunks = tcp.chunks.entries
    chunk = chunks[connection.stream].older
    while chunk != connection.stream and chunks[chunk].is_acked:
        chunk = chunks[chunk].older
    return NO_ENTRY if chunk == connection.stream else chunk


@inline
def _transmit(
    tcp: TcpState, offers: Offers, connection: Record, chunk_entry: int, slot: int
) -> None:
    chunk = tcp.chunks.entries[chunk_entry]
    made = note(tcp, SENT if chunk.latest < 0 else RESENT, connection, chunk.length, slot)
    made.offset = chunk.offset
    made.arrival = chunk.arrival
    offer = offer_packet(tcp, offers, made, chunk.size, chunk.label)
    chunk.latest = connection.sent

    entry = offer.handle = take_spare(tcp.packets)
    packet = tcp.packets.entries[entry]
    packet.connection = connection.entry
    packet.owner = connection.number
    packet.number = connection.sent
    packet.chunk = chunk_entry
    packet.offset = chunk.offset
    packet.sent = slot
    packet.state = IN_FLIGHT
    packet.is_away = True
    on_send(tcp.controls, connection.control, connection, packet)
    append(tcp.packets.entries, connection.flight, entry)

    if not connection.in_flight:
        connection.waiting_since = slot
    connection.in_flight += 1
    connection.sent += 1
    connection.last_send = slot
    connection.next_send = max(connection.next_send, slot) + connection.gap


@inline
def offer_packet(tcp: TcpState, offers: Offers, made: Record, size: int, label: int) -> Record:
    """`made` is the note of its sending."""
    tcp.counts.offered += 1
    offer = put(offers, made.flow, size, label)
    made.seq = offer.seq
    return offer
