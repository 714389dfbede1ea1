"""Pings. The far end answers each one, and the answer returns as an acknowledgement does."""

from collections.abc import Sequence
from typing import NamedTuple

PING_BYTES = 84  # of a request, and of its answer


class PingFlow(NamedTuple):
    """Its fields are those of a `TcpFlow`."""

    flow: int
    way_there: int
    way_back: int
    varying_back: Sequence[int]
    ideal_links: Sequence[int]

    @property
    def least_rtt(self) -> int:
        return self.way_there + self.way_back

    @property
    def share_on_a_link(self) -> float:
        return 1
