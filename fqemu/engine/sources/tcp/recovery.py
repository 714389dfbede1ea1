"""Loss detection: RACK-TLP (RFC 8985), with the timeout of RFC 6298 as Linux has it.

Every transmission has a number of its own, as in QUIC (RFC 9002). So an acknowledgement always says
which one it is for, and each gives a round trip.
"""

import math

from fqemu.engine.pool import NO_ENTRY, append, release, remove
from fqemu.engine.sources.tcp.state import FORGOTTEN, IN_FLIGHT, LOST, OPEN, TcpState
from fqemu.engine.sources.tcp.stream import is_acked
from fqemu.model.limits import NEVER
from fqemu.model.parts.tcp import LEAST_MARGIN, LONGEST_TIMEOUT
from fqemu.support.arrays import Record
from fqemu.support.jit import inline

_OVERTAKEN_BY = 3  # packets
_FIRST_TIMEOUT = 1  # second


@inline
def start_timers(tcp: TcpState, connection: Record) -> None:
    """A real handshake measures the round trip. Here the flow's latest stands in for that."""
    flow = tcp.flows[connection.row]
    connection.least_rtt = NEVER
    connection.highest_acked = connection.highest_lost = -1
    connection.backoff = 1
    if flow.latest_rtt:
        connection.smoothed_rtt = flow.latest_rtt
    else:
        connection.smoothed_rtt = max(flow.least_rtt, _FIRST_TIMEOUT * tcp.second / 3)
    connection.rtt_variation = connection.smoothed_rtt / 2


@inline
def acknowledge(tcp: TcpState, connection: Record, entry: int, slot: int) -> int:
    """The sender hears that a packet was delivered. Returns its round trip."""
    packet = tcp.packets.entries[entry]
    rtt: int = slot - packet.sent
    _add_round_trip(connection, rtt)
    tcp.flows[connection.row].latest_rtt = rtt
    if packet.number > connection.highest_acked:
        connection.highest_acked = packet.number
        connection.highest_rtt = rtt
    else:
        connection.saw_reordering = True
        connection.false_losses += packet.state != IN_FLIGHT
    connection.waiting_since = slot
    connection.backoff = 1
    connection.has_probed = False
    _forget_later_copies(tcp, connection, packet)
    forget(tcp, connection, entry)
    return rtt


@inline
def _forget_later_copies(tcp: TcpState, connection: Record, packet: Record) -> None:
    """They were needless. One that was dropped would otherwise hold its place in the window."""
    if (
        is_acked(tcp, connection, packet)
        or tcp.chunks.entries[packet.chunk].latest == packet.number
    ):
        return
    packets = tcp.packets.entries
    entry = packets[connection.flight].older
    while entry != connection.flight and packets[entry].number > packet.number:
        older = packets[entry].older
        if packets[entry].offset == packet.offset:
            forget(tcp, connection, entry)
        entry = older


@inline
def _add_round_trip(connection: Record, rtt: int) -> None:
    """RFC 6298, section 2."""
    if connection.least_rtt == NEVER:
        connection.smoothed_rtt = rtt
        connection.rtt_variation = rtt / 2
    else:
        error = rtt - connection.smoothed_rtt
        connection.rtt_variation += (abs(error) - connection.rtt_variation) / 4
        connection.smoothed_rtt += error / 8
    connection.least_rtt = min(connection.least_rtt, rtt)


@inline
def detect_losses(tcp: TcpState, connection: Record, slot: int) -> int:
    """Returns how many packets it now takes for lost."""
    count = 0
    while is_overtaken(tcp, connection):
        packet = _oldest(tcp, connection)
        is_far_behind = connection.highest_acked - packet.number >= _OVERTAKEN_BY
        is_late = slot >= _late_at(connection, packet)
        if not (is_late or (is_far_behind and not connection.saw_reordering)):
            break
        _lose_oldest(tcp, connection)
        count += 1
    return count


@inline
def is_overtaken(tcp: TcpState, connection: Record) -> bool:
    """Whether a packet is in flight though a later one has been acknowledged."""
    return bool(connection.in_flight and _oldest(tcp, connection).number < connection.highest_acked)


@inline
def _late_at(connection: Record, packet: Record) -> int:
    quarters = 1 + connection.false_losses
    reordering_window = min(quarters * connection.least_rtt / 4, connection.smoothed_rtt)
    return int(packet.sent + connection.highest_rtt + math.ceil(reordering_window))


@inline
def deadline(tcp: TcpState, connection: Record) -> int:
    """When to act if no acknowledgement comes: to find a loss, to probe, or to time out."""
    if not connection.in_flight:
        return NEVER
    if is_overtaken(tcp, connection):
        return _late_at(connection, _oldest(tcp, connection))
    due: float = connection.waiting_since + timeout(tcp, connection)
    if may_probe(connection):
        quiet_since = max(connection.waiting_since, connection.last_send)
        due = min(due, quiet_since + 2 * connection.smoothed_rtt)
    return math.ceil(due)


@inline
def timeout(tcp: TcpState, connection: Record) -> float:
    margin = max(4 * connection.rtt_variation, LEAST_MARGIN * tcp.second)
    first = connection.smoothed_rtt + margin
    return float(max(first, min(first * connection.backoff, LONGEST_TIMEOUT * tcp.second)))


@inline
def may_probe(connection: Record) -> bool:
    return bool(connection.phase == OPEN and not connection.has_probed)


@inline
def time_out(tcp: TcpState, connection: Record) -> None:
    while connection.in_flight:
        _lose_oldest(tcp, connection)
    connection.backoff = min(2 * connection.backoff, 2**20)


@inline
def undo_time_out(tcp: TcpState, connection: Record) -> None:
    """The packets that it took for lost are in flight again, in the order in which they left."""
    packets = tcp.packets.entries
    while connection.in_flight:
        _lose_oldest(tcp, connection)
    while packets[connection.lost].newer != connection.lost:
        entry = packets[connection.lost].newer
        if is_acked(tcp, connection, packets[entry]):
            forget(tcp, connection, entry)
            continue
        remove(packets, entry)
        append(packets, connection.flight, entry)
        packets[entry].state = IN_FLIGHT
        connection.in_flight += 1
    connection.highest_lost = -1


@inline
def next_lost(tcp: TcpState, connection: Record) -> int:
    """The first lost packet whose data must still be resent, or NO_ENTRY."""
    packets = tcp.packets.entries
    while packets[connection.lost].newer != connection.lost:
        entry: int = packets[connection.lost].newer
        packet = packets[entry]
        if not is_acked(tcp, connection, packet):
            if tcp.chunks.entries[packet.chunk].latest == packet.number:  # no probe has resent it
                return entry
        forget(tcp, connection, entry)
    return NO_ENTRY


@inline
def forget(tcp: TcpState, connection: Record, entry: int) -> None:
    """The sender has no more use for a packet."""
    packet = tcp.packets.entries[entry]
    if packet.state == FORGOTTEN:
        return
    connection.in_flight -= packet.state == IN_FLIGHT
    packet.state = FORGOTTEN
    remove(tcp.packets.entries, entry)
    if not packet.is_away:
        release(tcp.packets, entry)


@inline
def end_journey(tcp: TcpState, entry: int) -> None:
    """A packet was dropped, or its acknowledgement has come."""
    packet = tcp.packets.entries[entry]
    packet.is_away = False
    if packet.state == FORGOTTEN:
        release(tcp.packets, entry)


@inline
def _oldest(tcp: TcpState, connection: Record) -> Record:
    return tcp.packets.entries[tcp.packets.entries[connection.flight].newer]


@inline
def _lose_oldest(tcp: TcpState, connection: Record) -> None:
    packets = tcp.packets.entries
    entry = packets[connection.flight].newer
    remove(packets, entry)
    append(packets, connection.lost, entry)
    packets[entry].state = LOST
    connection.in_flight -= 1
    connection.highest_lost = packets[entry].number
