"""Long stalls of TCP on a link that loses packets in bursts, which a run may happen to miss.

A burst lasts for a number of packets. If it takes all that are in flight, only the resends after
each timeout wear it down, and the timeout doubles each time.
"""

from typing import NamedTuple

import numpy as np

from fqemu.metrics.counting.window import Window
from fqemu.metrics.warnings.remedy import Shortfall
from fqemu.model.networks.layout import Link
from fqemu.model.networks.process import SHOWINGS
from fqemu.model.parts.tcp import LONGEST_TIMEOUT, TRANSFERS, TcpFlow
from fqemu.model.runs.setup import Setup

_MOST_TIMEOUTS = 1000  # in one stall
_LOW_FLIGHT = 0.7  # of the mean flight. Stalls begin when a window is small
_NEGLIGIBLE = 0.01  # share of the time


class _Stalls(NamedTuple):
    rate: float  # a slot, while TCP is sending
    mean: float  # length, in slots
    mean_square: float

    @property
    def window_needed(self) -> float:
        """The more that their lengths differ, the more of them it takes."""
        return SHOWINGS * self.mean_square / self.mean**2 * (1 / self.rate + self.mean)


def rare_stalls(setup: Setup, window: Window) -> Shortfall | None:
    flows = [flow for flow in setup.traffic.tcp if flow.kind != TRANSFERS]
    if not flows or _has_other_lossy_traffic(flows, setup, window):
        return None
    for link, load in zip(setup.layout.links.values(), window.loads, strict=True):
        if not (link.loss and link.burst > 1 and load):
            continue
        stalls = _stalls_on(link, load / window.packet_size, flows, setup)
        if stalls.rate * stalls.mean > _NEGLIGIBLE and window.slots < stalls.window_needed:
            return Shortfall(
                f"The run is too short for TCP's stalls: now and then a burst of losses on link "
                f"{link.name} takes every packet in flight, and then the resends, while the "
                f"timeout doubles. A few such stalls can decide the long-run throughput",
                setup.warmup + stalls.window_needed,
            )
    return None


def _has_other_lossy_traffic(flows: list[TcpFlow], setup: Setup, window: Window) -> bool:
    """Packets that keep coming whatever is lost end a burst within moments."""
    dropped = window.closing.flows["dropped"][: setup.layout.data_flows]
    others = np.delete(dropped, [flow.flow for flow in flows])
    return bool(others.any())


def _stalls_on(link: Link, packets: float, flows: list[TcpFlow], setup: Setup) -> _Stalls:
    """`packets` is how many the link carries in a slot."""
    second = 1e9 / setup.slot_ns
    goes_on = 1 - 1 / link.burst  # the chance that a burst takes the next packet too
    round_trip = min(flow.least_rtt for flow in flows)
    connections = min(flow.connections for flow in flows)
    flight = _LOW_FLIGHT * packets * round_trip + connections  # with their probes
    rate = packets * link.loss / link.burst * goes_on**flight

    turns = np.arange(_MOST_TIMEOUTS)
    first_timeout = round_trip + min(flow.min_rto for flow in flows) * second
    timeouts = np.minimum(first_timeout * 2.0 ** np.minimum(turns, 30), LONGEST_TIMEOUT * second)
    lengths = timeouts.cumsum()
    chances = goes_on ** (connections * turns)
    chances /= chances.sum()
    return _Stalls(rate, float(chances @ lengths), float(chances @ lengths**2))
