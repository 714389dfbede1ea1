"""How a sender spaces its packets: in bursts, each of which waits for the one before to pass."""

from fqemu.engine.sources.tcp.state import TcpState, is_falling
from fqemu.support.arrays import Record
from fqemu.support.jit import inline

_SMOOTHING = 4  # windows in a round trip. Linux has no such rule; the manual says why this does
_BURST_SECONDS = 0.001
_LEAST_BURST = 2
_MOST_BURST = 44  # 64 kB


@inline
def burst_for(gap: float, second: float) -> int:
    return int(min(max(_BURST_SECONDS * second / gap, _LEAST_BURST), _MOST_BURST))


@inline
def add_round_trip(connection: Record, feedback: Record) -> None:
    """One that spans an outage would slow the sender long after the link is back.

    So it is left out if a timeout has passed in it, and counts as at most twice the usual.
    """
    if feedback.slot - feedback.longest_rtt > connection.timed_out_at:
        rtt = min(feedback.longest_rtt, 2 * connection.usual_rtt)
        connection.usual_rtt += (rtt - connection.usual_rtt) / 8


@inline
def spacing(tcp: TcpState, connection: Record) -> tuple[float, int]:
    """The slots for each packet, and the most packets in a burst."""
    if connection.gap:
        return connection.gap, connection.burst
    if connection.window < connection.ssthresh and not is_falling(connection):  # slow start
        return 0.0, _MOST_BURST
    gap = connection.usual_rtt / (_SMOOTHING * connection.window)
    return gap, burst_for(gap, tcp.second)
