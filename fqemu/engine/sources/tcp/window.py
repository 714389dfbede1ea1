"""When a window falls, when that is undone, and when it may grow.

It falls once for each round of losses or marks, on a timeout, and while it is not used. A
congestion control says how far it falls, and how it grows.
"""

from fqemu.engine.sources.tcp import recovery, round_trip
from fqemu.engine.sources.tcp.congestion.interface import (
    on_congestion,
    on_recovered,
    on_recovering,
    on_timeout,
    on_undo,
    window_after_timeout,
)
from fqemu.engine.sources.tcp.state import (
    MARKED,
    OPEN,
    RECOVERING,
    TIMED_OUT,
    TcpState,
    has_losses,
    is_falling,
    note,
)
from fqemu.model.parts.tcp import SLOWED
from fqemu.support.arrays import Record
from fqemu.support.jit import inline


@inline
def has_room(connection: Record) -> bool:
    return bool(connection.in_flight + 1 <= connection.window)


@inline
def note_delivery(connection: Record, packet: Record) -> None:
    """If a packet from before a timeout was only late, that timeout was false (RFC 5682)."""
    if connection.phase == TIMED_OUT and connection.can_undo:
        if packet.number < connection.sent_at_fall:
            connection.doubted = 0


@inline
def leave_recovery(tcp: TcpState, connection: Record, feedback: Record) -> None:
    """If its losses have proved false, or all that it had sent by then is acknowledged."""
    if connection.phase == OPEN:
        return
    if connection.can_undo and connection.doubted <= 0:
        recovery.take_back_losses(tcp, connection)
        on_undo(tcp.controls, connection.control, connection)
        connection.phase = OPEN
    elif connection.acked >= connection.recovery_point + (connection.phase == MARKED):
        if connection.phase != TIMED_OUT:
            on_recovered(tcp.controls, connection.control, connection)
        recovery.note_recovery(connection)
        connection.phase = OPEN


@inline
def follow_congestion(tcp: TcpState, connection: Record, feedback: Record) -> None:
    is_lossy = has_losses(connection)
    is_marked = connection.highest_marked >= connection.sent_at_fall
    is_free = connection.phase == OPEN or (connection.phase == TIMED_OUT and feedback.lost_resend)
    if is_free and (is_lossy or is_marked or feedback.needed_probe):
        _fall(tcp, connection, feedback)
        connection.can_undo = is_lossy
        connection.phase = MARKED
        if not (is_lossy or is_marked):  # the probe has done all that recovery would
            on_recovered(tcp.controls, connection.control, connection)
            connection.phase = OPEN
    if connection.phase == MARKED and is_lossy:
        connection.phase = RECOVERING
    if is_marked or feedback.marked:
        connection.can_undo = False
    if connection.phase == OPEN:
        connection.doubted = 0

    if is_falling(connection):
        connection.acked_since_fall += feedback.acked
        on_recovering(tcp.controls, connection.control, connection, feedback)
    has_progress = feedback.has_advanced or connection.saw_reordering
    feedback.may_grow = has_progress and not is_falling(connection) and _is_needed(connection)


@inline
def collapse(tcp: TcpState, connection: Record, feedback: Record) -> None:
    """After a timeout it starts again from one packet (RFC 5681, section 3.1)."""
    has_progressed = connection.phase == TIMED_OUT and connection.backoff <= 2
    if connection.phase == OPEN or has_progressed:
        _fall(tcp, connection, feedback)
    connection.can_undo = connection.phase in (OPEN, TIMED_OUT)
    if connection.phase != TIMED_OUT:
        connection.sent_at_fall = connection.sent
    connection.recovery_point = connection.chunked
    connection.probe_end = 0
    connection.phase = TIMED_OUT
    on_timeout(tcp.controls, connection.control, connection, feedback.slot)
    first_window = window_after_timeout(tcp.controls, connection.control, connection)
    connection.window = connection.in_flight + first_window


@inline
def _fall(tcp: TcpState, connection: Record, feedback: Record) -> None:
    connection.recovery_point = connection.chunked
    connection.sent_at_fall = connection.sent
    connection.prior_window = connection.window
    connection.prior_ssthresh = _remembered_ssthresh(connection)
    connection.acked_since_fall = connection.sent_since_fall = 0
    connection.probe_end = 0
    on_congestion(tcp.controls, connection.control, connection, feedback)
    note(tcp, SLOWED, connection, 0, feedback.slot)


# A window that is not used says little of the network (RFC 2861). A sender that paces keeps it.


@inline
def note_use(tcp: TcpState, connection: Record, slot: int) -> None:
    """The sender has sent what it could."""
    is_full = not has_room(connection)
    is_new_round = connection.acked >= connection.use_round_end
    is_higher = connection.in_flight > connection.most_in_flight and not connection.was_full
    if is_full or is_new_round or is_higher:
        connection.was_full = is_full
        connection.most_in_flight = connection.in_flight
        connection.use_round_end = connection.chunked
    connection.most_needed = max(connection.most_needed, connection.in_flight)
    if not _is_needed(connection):
        if slot - connection.needed_at < round_trip.timeout(tcp, connection):
            return
        _shrink_towards(tcp, connection, connection.most_needed)
    connection.needed_at = slot
    connection.most_needed = 0


@inline
def _is_needed(connection: Record) -> bool:
    in_slow_start = connection.window < connection.ssthresh
    is_half_used = connection.window < 2 * connection.most_in_flight
    is_limit = connection.was_full and not connection.is_held
    return bool(is_limit or (in_slow_start and is_half_used))


@inline
def _shrink_towards(tcp: TcpState, connection: Record, needed: float) -> None:
    least = max(needed, tcp.flows[connection.row].initial_window)
    if connection.phase == OPEN and least < connection.window and not connection.gap:
        connection.ssthresh = _remembered_ssthresh(connection)
        connection.window = (connection.window + least) // 2


@inline
def restart(tcp: TcpState, connection: Record, slot: int) -> None:
    """After a silence the window halves for each timeout's time, down to the initial one."""
    timeout = round_trip.timeout(tcp, connection)
    silence = slot - connection.last_send
    if silence <= timeout or connection.acked < connection.chunked or connection.gap:
        return
    least = min(tcp.flows[connection.row].initial_window, connection.window)
    connection.ssthresh = _remembered_ssthresh(connection)
    while silence > timeout and connection.window > least:
        connection.window = max(connection.window // 2, least)
        silence -= timeout
    connection.needed_at = slot
    connection.most_needed = 0


@inline
def _remembered_ssthresh(connection: Record) -> float:
    """From which slow start can bring back most of the window."""
    return float(max(connection.ssthresh, 3 * connection.window // 4))
