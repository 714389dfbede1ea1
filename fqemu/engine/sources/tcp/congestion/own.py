"""A user's own congestion control: what its methods are shown, and the use of what they set."""

import math
from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.chance import key_of
from fqemu.engine.own.code import Code, Refused, accept, ask, begin, seconds
from fqemu.engine.own.compiling import compiled
from fqemu.engine.sources.tcp.congestion import reno
from fqemu.engine.sources.tcp.pacing import burst_for
from fqemu.engine.sources.tcp.state import has_losses, is_falling
from fqemu.model.limits import NEVER
from fqemu.model.parts.disciplines import UNBOUNDED
from fqemu.model.parts.own import CONGESTION_CONTROL, TCP, OwnClass
from fqemu.model.runs.setup import Setup
from fqemu.support.addresses import NOTHING
from fqemu.support.arrays import Ints, Record, Records, lengthened
from fqemu.support.jit import inline

_ON_ACK, _ON_LOSS, _ON_TIMEOUT = range(len(CONGESTION_CONTROL.methods))
_STATE = np.dtype(
    [
        ("next_window", "f8"),  # once it has fallen, if the class has set that; else 0
        ("is_first_timeout", "?"),  # of its round of losses
    ],
    align=True,
)


class Own(NamedTuple):
    code: Code
    states: Records
    views: Records  # by connection, like `states`
    keys: Ints  # of random numbers, by the row of a flow
    mtu: int
    slot_ns: int

    @classmethod
    def of(cls, setup: Setup, own: OwnClass) -> Self:
        names = [setup.layout.flows[flow.flow] for flow in setup.traffic.tcp]
        return cls(
            code=Code.of(own, compiled(own).addresses, states=0),
            states=np.zeros(0, _STATE),
            views=np.zeros(0, TCP.dtype),
            keys=np.array([key_of(setup, "tcp", f"class of {name}") for name in names]),
            mtu=setup.mtu,
            slot_ns=setup.slot_ns,
        )

    def with_room(self, connections: int) -> Self:
        return self._replace(
            code=self.code.with_states(connections),
            states=lengthened(self.states, connections),
            views=lengthened(self.views, connections),
        )

    def on_open(self, connection: Record, rtt: int) -> None:
        self.states[connection.entry] = self.states[0]  # which is all zeros
        self.views[connection.entry] = self.views[0]
        tcp = self.views[connection.entry]
        tcp["_key"] = self.keys[connection.row]
        tcp["_stream"] = connection.number
        tcp.mtu = self.mtu
        tcp.rtt = seconds(rtt, self.slot_ns)
        begin(self.code, connection.entry, (tcp,))

    def on_ack(self, connection: Record, feedback: Record) -> None:
        """As for the built-in ones, a window does not grow while it falls, or is not used."""
        tcp = _show(self, connection, feedback)
        if not self.code.has[_ON_ACK]:
            reno.grow(connection, feedback)
            return
        _call(self, _ON_ACK, connection)
        connection.ssthresh = tcp.ssthresh
        connection.window = tcp.window if feedback.may_grow else min(tcp.window, connection.window)

    def on_congestion(self, connection: Record, feedback: Record) -> None:
        state = self.states[connection.entry]
        state.next_window = 0
        if feedback.is_timeout:
            state.is_first_timeout = True
        elif self.code.has[_ON_LOSS]:
            _follow_loss(self, connection, feedback)
        else:
            reno.halve(connection)

    def on_recovered(self, connection: Record) -> None:
        connection.window = self.states[connection.entry].next_window or connection.ssthresh

    def on_timeout(self, connection: Record, slot: int) -> None:
        """`ssthresh` falls once in a round, however many timeouts that has (RFC 5681, 3.1)."""
        state = self.states[connection.entry]
        tcp = _show_connection(self, connection, slot)
        if self.code.has[_ON_TIMEOUT]:
            _call(self, _ON_TIMEOUT, connection)
        if state.is_first_timeout and tcp["_ssthresh_place"]:
            connection.ssthresh = tcp.ssthresh
        elif state.is_first_timeout:
            reno.halve(connection)
        state.is_first_timeout = False
        state.next_window = tcp.window if tcp["_window_place"] else 1

    def window_after_timeout(self, connection: Record) -> float:
        return float(self.states[connection.entry].next_window)


@inline
def _follow_loss(own: Own, connection: Record, feedback: Record) -> None:
    """The class may set `ssthresh`, `window`, both or neither."""
    tcp = _show(own, connection, feedback)
    is_loss = has_losses(connection) or feedback.needed_probe
    tcp.marked = 0 if is_loss else max(feedback.marked, 1)
    _call(own, _ON_LOSS, connection)
    connection.ssthresh = tcp.ssthresh if tcp["_ssthresh_place"] else tcp.window
    if tcp["_window_place"]:
        own.states[connection.entry].next_window = tcp.window


@inline
def _show(own: Own, connection: Record, feedback: Record) -> Record:
    tcp = _show_connection(own, connection, feedback.slot)
    if feedback.acked:  # else a timer has found the loss
        tcp.acked = feedback.acked
        tcp.marked = feedback.marked
        tcp.rtt = seconds(feedback.rtt, own.slot_ns)
        tcp.delivery_rate = feedback.rate * _packet_a_slot(own)
    return tcp


@inline
def _show_connection(own: Own, connection: Record, slot: int) -> Record:
    tcp = own.views[connection.entry]
    tcp.window = connection.window
    tcp.ssthresh = connection.ssthresh
    tcp.acked = tcp.marked = 0
    tcp.in_flight = connection.in_flight
    tcp.srtt = seconds(connection.smoothed_rtt, own.slot_ns)
    has_sample = connection.least_rtt != NEVER
    tcp.min_rtt = seconds(connection.least_rtt, own.slot_ns) if has_sample else tcp.rtt
    tcp.recovering = is_falling(connection)
    tcp.now = seconds(slot, own.slot_ns)
    tcp["_window_place"] = tcp["_ssthresh_place"] = tcp["_pacing_rate_place"] = 0
    return tcp


@inline
def _call(own: Own, method: int, connection: Record) -> None:
    """It leaves a sound `window` and `ssthresh` in the view, and sets the pace."""
    code = own.code
    tcp = own.views[connection.entry]
    if ask(code, method, connection.entry, (tcp,)) != NOTHING:
        raise Refused("it returned {}; return nothing, and set `tcp.window` or `tcp.ssthresh`")
    if not math.isfinite(tcp.window):
        _blame(code, tcp.window, tcp["_window_place"])
        raise Refused("`tcp.window` is set to {}, and not to a number of packets")
    if math.isnan(tcp.ssthresh):
        _blame(code, tcp.ssthresh, tcp["_ssthresh_place"])
        raise Refused("`tcp.ssthresh` is set to {}, and not to a number of packets")
    if not (tcp.pacing_rate == 0 or 1 <= tcp.pacing_rate < math.inf):
        _blame(code, tcp.pacing_rate, tcp["_pacing_rate_place"])
        raise Refused("`tcp.pacing_rate` is set to {}; give it in bit/s, or 0 for no pacing")
    accept(code)
    tcp.window = min(max(tcp.window, 1), UNBOUNDED)
    tcp.ssthresh = min(max(tcp.ssthresh, 1), UNBOUNDED)
    if tcp["_pacing_rate_place"]:
        _pace(own, connection, tcp.pacing_rate)


@inline
def _blame(code: Code, value: float, place: int) -> None:
    code.call.answer = value
    code.call.place = place


@inline
def _pace(own: Own, connection: Record, rate: float) -> None:
    connection.gap = 0
    if rate:
        connection.gap = _packet_a_slot(own) / rate
        connection.burst = burst_for(connection.gap, 1e9 / own.slot_ns)


@inline
def _packet_a_slot(own: Own) -> float:
    """In bit/s."""
    return 8e9 * own.mtu / own.slot_ns
