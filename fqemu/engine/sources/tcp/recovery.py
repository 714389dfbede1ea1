"""Loss detection: RACK-TLP (RFC 8985) and the timeout, as Linux has them.

Every transmission has a number of its own, as in QUIC (RFC 9002). So an acknowledgement always says
which one it is for, where Linux works that out from timestamps and duplicate acknowledgements.
"""

import math

from fqemu.engine.pool import head, insert_after, is_empty, release, remove
from fqemu.engine.sources.tcp import round_trip
from fqemu.engine.sources.tcp.state import FORGOTTEN, IN_FLIGHT, LOST, RECOVERING, TcpState
from fqemu.model.limits import NEVER
from fqemu.support.arrays import Record
from fqemu.support.jit import inline

_OVERTAKEN_BY = 3  # packets
_TIMER_SECONDS = 0.002  # that a probe, or a packet that may be reordered, waits beyond its time
_RECOVERIES_KEPT = 16  # after which a widened reordering window narrows again


@inline
def note_delivery(connection: Record, packet: Record, rtt: int) -> None:
    """The sender hears that a packet brought new data."""
    if packet.number > connection.highest_acked:
        connection.highest_acked = packet.number
        connection.highest_rtt = rtt
    else:
        connection.saw_reordering = True
    connection.doubted -= packet.was_lost


@inline
def note_duplicate(connection: Record, packet: Record) -> None:
    """A needless resend widens the reordering window, once in a round."""
    is_new_round = packet.number >= connection.quarters_round_end
    if connection.saw_reordering and is_new_round and not packet.is_probe:
        connection.quarters += 1
        connection.quarters_round_end = connection.sent
        connection.quarters_kept = _RECOVERIES_KEPT


@inline
def note_recovery(connection: Record) -> None:
    connection.quarters_kept = max(connection.quarters_kept - 1, 0)
    if not connection.quarters_kept:
        connection.quarters = 1


@inline
def note_probe(connection: Record, slot: int) -> None:
    connection.probe_end = connection.chunked
    connection.waiting_since = slot


@inline
def restart_timers(tcp: TcpState, connection: Record, feedback: Record) -> None:
    """Later packets do not put off the timeout of the first unacknowledged one."""
    if connection.acked >= connection.probe_end:
        connection.probe_end = 0
    if feedback.has_advanced or feedback.slot - feedback.longest_rtt < _first(tcp, connection).sent:
        connection.waiting_since = feedback.slot


@inline
def detect_losses(tcp: TcpState, connection: Record, feedback: Record) -> None:
    while is_overtaken(tcp, connection) and feedback.slot >= _late_at(tcp, connection):
        packet = _oldest(tcp, connection)
        feedback.lost += tcp.chunks.entries[packet.chunk].room
        feedback.lost_resend |= packet.is_resend
        _lose(tcp, connection, packet)


@inline
def is_overtaken(tcp: TcpState, connection: Record) -> bool:
    """Whether a packet is in flight though a later one has been acknowledged."""
    return bool(connection.in_flight and _oldest(tcp, connection).number < connection.highest_acked)


@inline
def _late_at(tcp: TcpState, connection: Record) -> int:
    """When the oldest packet in flight is to be taken for lost, if it has been overtaken."""
    return int(_oldest(tcp, connection).sent + connection.highest_rtt + _reordering(connection))


@inline
def _reordering(connection: Record) -> int:
    """The reordering window."""
    is_sure = connection.phase >= RECOVERING or connection.sacked >= _OVERTAKEN_BY
    if is_sure and not connection.saw_reordering:
        return 0
    window: float = min(connection.quarters * connection.least_rtt / 4, connection.smoothed_rtt)
    return math.ceil(window)


@inline
def deadline(tcp: TcpState, connection: Record) -> int:
    """When to act if no acknowledgement comes: to find a loss, to probe, or to time out."""
    if connection.acked == connection.chunked:
        return NEVER
    due = times_out_at(tcp, connection)
    grace = _TIMER_SECONDS * tcp.second
    if is_overtaken(tcp, connection):
        return min(due, math.ceil(_late_at(tcp, connection) + grace))
    if not may_probe(tcp, connection):
        return due
    if connection.in_flight <= 1:  # the receiver may be waiting for a second packet
        grace = tcp.flows[connection.row].min_rto
    quiet_since = max(connection.waiting_since, connection.last_send)
    return min(due, math.ceil(quiet_since + 2 * connection.smoothed_rtt + grace))


@inline
def times_out_at(tcp: TcpState, connection: Record) -> int:
    return int(connection.waiting_since + math.ceil(round_trip.timeout(tcp, connection)))


@inline
def may_probe(tcp: TcpState, connection: Record) -> bool:
    is_calm = connection.phase < RECOVERING and not is_overtaken(tcp, connection)
    return bool(is_calm and not connection.probe_end)


@inline
def time_out(tcp: TcpState, connection: Record, slot: int) -> None:
    """It gives up on its first packet, and on all that have had a round trip's time."""
    if _first(tcp, connection).state == IN_FLIGHT:
        _lose(tcp, connection, _first(tcp, connection))
    while connection.in_flight and _oldest(tcp, connection).sent + connection.highest_rtt <= slot:
        _lose(tcp, connection, _oldest(tcp, connection))
    connection.waiting_since = connection.timed_out_at = slot
    round_trip.back_off(connection)


@inline
def take_back_losses(tcp: TcpState, connection: Record) -> None:
    """The packets that it took for lost are in flight again, in the order in which they left."""
    packets = tcp.packets.entries
    while not is_empty(packets, connection.lost):
        entry = head(packets, connection.lost, True)
        older = connection.flight
        while packets[older].newer != connection.flight:
            if packets[packets[older].newer].number > packets[entry].number:
                break
            older = packets[older].newer
        remove(packets, entry)
        insert_after(packets, older, entry)
        packets[entry].state = IN_FLIGHT
        packets[entry].was_lost = False
        connection.in_flight += tcp.chunks.entries[packets[entry].chunk].room
    connection.lost_until = connection.doubted = 0


@inline
def forget(tcp: TcpState, connection: Record, entry: int) -> None:
    """The sender has no more use for a packet that is in flight or lost."""
    packet = tcp.packets.entries[entry]
    if packet.state == IN_FLIGHT:
        connection.in_flight -= tcp.chunks.entries[packet.chunk].room
    packet.state = FORGOTTEN
    remove(tcp.packets.entries, entry)
    if not packet.is_away:
        release(tcp.packets, entry)


@inline
def end_journey(tcp: TcpState, entry: int) -> None:
    """A packet was dropped, or the sender has heard of its delivery."""
    packet = tcp.packets.entries[entry]
    packet.is_away = False
    if packet.state == FORGOTTEN:
        release(tcp.packets, entry)


@inline
def _oldest(tcp: TcpState, connection: Record) -> Record:
    """Of the packets in flight."""
    return tcp.packets.entries[head(tcp.packets.entries, connection.flight, False)]


@inline
def _first(tcp: TcpState, connection: Record) -> Record:
    """The latest packet of the first chunk that is unacknowledged."""
    chunks = tcp.chunks.entries
    return tcp.packets.entries[chunks[head(chunks, connection.stream, False)].packet]


@inline
def _lose(tcp: TcpState, connection: Record, packet: Record) -> None:
    packets = tcp.packets.entries
    chunk = tcp.chunks.entries[packet.chunk]
    older = head(packets, connection.lost, True)
    while older != connection.lost and packets[older].offset > packet.offset:
        older = packets[older].older
    remove(packets, chunk.packet)
    insert_after(packets, older, chunk.packet)
    packet.state = LOST
    packet.was_lost = True
    connection.in_flight -= chunk.room
    connection.doubted += 1
    connection.lost_until = max(connection.lost_until, chunk.offset + chunk.length)
