"""Shadow queues: their settings, and the readings that a run takes of their counters."""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fqemu.support.arrays import Records


class ShadowSettings(NamedTuple):
    """Lists by counter begin with an entry for outside, as those by queue do."""

    epsilon: float
    detour: float  # these two are in packets of an mtu
    ceiling: float | None
    counters: list[str]
    commodities: list[int]  # by counter. Those of a flow with many ends count as one
    of_flows: list[int]  # each flow's commodity
    start: list[int]  # in the run's unit
    multipliers: list[float] | None = None  # for 1 + epsilon times the load, in packets of an mtu
    ends: Sequence[tuple[str, str]] = ()  # of each of [[flows]]; empty with a path or transfers
    # For the audit. Runs before format 4 have none of these three.
    destinations: Sequence[str] = ()  # by flow of data; empty if it has several
    paths: Sequence[list[str]] = ()  # of each of [[flows]]; empty if it has none
    checksum: int | None = None  # of all the readings, once the run is stored


# A counter at the end of a slot, in the run's unit.
LEVEL = np.dtype([("slot", "i8"), ("counter", "i8"), ("level", "f8")])
NO_LEVELS = np.zeros(0, LEVEL)


def checksum_with(levels: Records, checksum: int) -> int:
    """`checksum` is that of the readings before them."""
    return zlib.crc32(levels.tobytes(), checksum)
