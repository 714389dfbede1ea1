"""Checks the readings of the counters of shadow queues against the packets that were admitted."""

import numpy as np

from fqemu.auditing.auditor import Breach
from fqemu.model.packets.events import OUTSIDE, REAL, Batch
from fqemu.model.parts.shadow import checksum_with
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Records

_ROUNDING = 1e-9


class CounterCheck:
    """A commodity's counters only pass amounts among themselves, or lose them at its destination.

    So their sum can rise by no more than 1 + epsilon times what its flows admit.
    """

    def __init__(self, setup: Setup) -> None:
        shadow = setup.control.shadow
        assert shadow
        self._setup = setup
        self._shadow = shadow
        self._commodities = np.array(shadow.commodities[1:])  # by counter, from 1 on
        self._of_flows = np.array(shadow.of_flows[: setup.layout.data_flows])
        self._is_admission = setup.layout.moves["source"] == OUTSIDE  # by move
        self._most = np.bincount(self._commodities, shadow.start[1:]).astype(float)  # by commodity
        self._checksum = 0
        self.breach: Breach | None = None

    def add(self, batch: Batch) -> None:
        self._checksum = checksum_with(batch.levels, self._checksum)
        events = batch.events
        is_of_data = (events["kind"] == REAL) & (events["flow"] < len(self._of_flows))
        admissions = events[is_of_data & self._is_admission[events["move"]]]
        slots, firsts = np.unique(batch.levels["slot"], return_index=True)
        stretches = np.split(admissions, np.searchsorted(admissions["slot"], slots, side="right"))
        for admitted, reading in zip(stretches, np.split(batch.levels, firsts)[1:], strict=False):
            self._allow_for(admitted)
            self.breach = self.breach or self._read(reading)
        self._allow_for(stretches[-1])
        is_last = batch.end == self._setup.slots
        if is_last and not self.breach and self._shadow.checksum not in (None, self._checksum):
            self.breach = Breach(None, None, "their readings are not as they were written")

    def _allow_for(self, admissions: Records) -> None:
        commodities = self._of_flows[admissions["flow"]]
        admitted = np.bincount(commodities, admissions["count"], len(self._most))
        self._most += (1 + self._shadow.epsilon) * admitted

    def _read(self, reading: Records) -> Breach | None:
        slot = int(reading["slot"][0])
        if len(reading) != len(self._commodities):
            return Breach(slot, None, "a counter has no reading")
        sums = np.bincount(self._commodities, reading["level"])
        excess = sums - self._most
        self._most = sums
        worst = int(np.argmax(excess - _ROUNDING * sums))
        if excess[worst] <= _ROUNDING * sums[worst]:
            return None
        highest = np.argmax(np.where(self._commodities == worst, reading["level"], -1))
        detail = f"its destination's counters gain {excess[worst]:,.6g} more than its flows bring"
        return Breach(slot, self._shadow.counters[1 + highest], detail)
