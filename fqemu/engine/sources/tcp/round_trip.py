"""A connection's round trip, and the timeout that follows from it: RFC 6298, as Linux has it."""

from fqemu.engine.sources.tcp.state import TcpState
from fqemu.model.limits import NEVER
from fqemu.model.parts.tcp import FIRST_TIMEOUT, LONGEST_TIMEOUT
from fqemu.support.arrays import Record
from fqemu.support.jit import inline

_MOST_BACKOFF = 2**30


@inline
def guess(connection: Record, flow: Record) -> None:
    """Until the first is measured, the flow's latest stands in for it."""
    rtt = flow.latest_rtt or max(connection.path_rtt, FIRST_TIMEOUT * flow.min_rto / 3)
    _start_from(connection, flow, rtt)
    connection.least_rtt = NEVER
    connection.backoff = 1


@inline
def add_sample(connection: Record, flow: Record, shortest: int, longest: int) -> None:
    """Of one acknowledgement's packets. The timeout must allow for the receiver's wait."""
    if connection.least_rtt == NEVER:
        _start_from(connection, flow, longest)
    else:
        _smooth(connection, longest)
        _hold_margin(connection, flow)
    connection.least_rtt = min(connection.least_rtt, shortest)
    connection.backoff = 1
    flow.latest_rtt = shortest


@inline
def _start_from(connection: Record, flow: Record, rtt: float) -> None:
    connection.smoothed_rtt = rtt
    connection.rtt_variation = rtt / 2
    connection.margin = connection.round_margin = max(2 * rtt, flow.min_rto)


@inline
def _smooth(connection: Record, rtt: int) -> None:
    error = rtt - connection.smoothed_rtt
    change = abs(error) - connection.rtt_variation
    if error < 0 < change:  # a round trip that shortens is little cause to wait longer
        change /= 8
    connection.rtt_variation += change / 4
    connection.smoothed_rtt += error / 8


@inline
def _hold_margin(connection: Record, flow: Record) -> None:
    """It rises at once, and sinks only from round to round."""
    connection.round_margin = max(connection.round_margin, 4 * connection.rtt_variation)
    connection.margin = max(connection.margin, connection.round_margin)
    if connection.acked > connection.margin_round_end:
        connection.margin -= (connection.margin - connection.round_margin) / 4
        connection.round_margin = flow.min_rto
        connection.margin_round_end = connection.chunked


@inline
def timeout(tcp: TcpState, connection: Record) -> float:
    return _backed_off(tcp, connection, connection.smoothed_rtt + connection.margin)


@inline
def syn_timeout(tcp: TcpState, connection: Record) -> float:
    return _backed_off(tcp, connection, FIRST_TIMEOUT * tcp.flows[connection.row].min_rto)


@inline
def back_off(connection: Record) -> None:
    connection.backoff = min(2 * connection.backoff, _MOST_BACKOFF)


@inline
def _backed_off(tcp: TcpState, connection: Record, first: float) -> float:
    return float(max(first, min(first * connection.backoff, LONGEST_TIMEOUT * tcp.second)))
