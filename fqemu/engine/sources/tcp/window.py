"""When a window falls: once for each round of losses, on a timeout, and after a silence.

A congestion control says how far it falls, and how it grows.
"""

from fqemu.engine.sources.tcp.congestion.interface import (
    FIRST_WINDOW,
    on_congestion,
    on_recovered,
    on_recovering,
    on_timeout,
)
from fqemu.engine.sources.tcp.state import OPEN, RECOVERING, TIMED_OUT, TcpState, note
from fqemu.model.parts.tcp import SLOWED
from fqemu.support.arrays import Record
from fqemu.support.jit import inline


@inline
def follow_losses(tcp: TcpState, connection: Record, acked: int, lost: int, slot: int) -> None:
    """So many packets have just been acknowledged, and so many taken for lost."""
    if connection.phase != OPEN and connection.highest_acked >= connection.round_end:
        on_recovered(tcp.controls, connection.control, connection)
        connection.phase = OPEN
    if connection.highest_lost >= connection.round_end:
        _fall(tcp, connection, slot)
        connection.phase = RECOVERING
        connection.flight_at_fall = connection.in_flight + acked + lost
        connection.acked_since_fall = 0
    if connection.phase == RECOVERING:
        connection.acked_since_fall += acked
        on_recovering(tcp.controls, connection.control, connection, acked, lost)


@inline
def collapse(tcp: TcpState, connection: Record, slot: int) -> None:
    """After a timeout it starts again from one packet (RFC 5681, section 3.1)."""
    if connection.phase != TIMED_OUT:
        _remember_window(tcp, connection)
    if connection.phase == OPEN:
        _fall(tcp, connection, slot)
    on_timeout(tcp.controls, connection.control, connection)
    connection.phase = TIMED_OUT
    connection.round_end = connection.sent
    connection.window = 1


@inline
def _remember_window(tcp: TcpState, connection: Record) -> None:
    if connection.phase == RECOVERING:
        on_recovered(tcp.controls, connection.control, connection)
    connection.prior_window = connection.window
    connection.prior_ssthresh = connection.ssthresh
    connection.prior_round_end = connection.round_end
    connection.prior_sent = connection.sent


@inline
def disproves_timeout(connection: Record, packet: Record) -> bool:
    """Whether an acknowledged packet was only late, as after an outage (RFC 3522)."""
    return bool(connection.phase == TIMED_OUT and packet.number < connection.prior_sent)


@inline
def undo_collapse(connection: Record) -> None:
    connection.window = connection.prior_window
    connection.ssthresh = connection.prior_ssthresh
    connection.round_end = connection.prior_round_end
    connection.phase = OPEN


@inline
def restart(connection: Record) -> None:
    """After a silence, a window says little of the network (RFC 5681, section 4.1)."""
    if not connection.gap:  # with pacing, it sends no burst anyway
        connection.ssthresh = max(connection.ssthresh, 3 * connection.window // 4)
        connection.window = min(connection.window, FIRST_WINDOW)


@inline
def _fall(tcp: TcpState, connection: Record, slot: int) -> None:
    connection.round_end = connection.sent
    on_congestion(tcp.controls, connection.control, connection)
    note(tcp, SLOWED, connection, 0, slot)
