"""The advice to run longer."""

import math

from fqemu.model import limits
from fqemu.model.runs.setup import Setup


def remedy(setup: Setup, slots: float) -> str:
    """How long would do, rounded up to two digits."""
    if slots > limits.SLOTS:
        return "no run is long enough"
    length = math.ceil(slots * setup.slot_ns / 1e9 if setup.in_bytes else slots)
    step = 10 ** max(len(str(length)) - 2, 0)
    length = -(-length // step) * step
    return f"--duration {length}s would do" if setup.in_bytes else f"--slots {length} would do"
