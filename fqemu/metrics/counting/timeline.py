"""Backlogs and deliveries over the course of a run, thinned to a fixed number of points."""

import numpy as np

from fqemu.metrics.counting.ledger import Ledger, even_marks
from fqemu.model.limits import points_over_time
from fqemu.model.packets.events import Batch
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Floats


class Timeline:
    """Its arrays have a row for each stretch between `marks`.

    `real` and `fake` have each queue's mean, and `levels` the last reading of each counter of
    shadow queues. The others have sums over what each flow of data delivered: the packets, their
    amount and their delays. `memory_means` and `memory_peaks` have each memory's use.
    """

    def __init__(self, setup: Setup) -> None:
        queues = len(setup.layout.queues) - 1
        self._ledger = Ledger(setup)
        self._previous = self._ledger.read()
        counters = len(self._previous.levels)
        points = points_over_time(max(queues, counters))
        self.marks = even_marks(0, setup.slots, points)
        self.real = np.zeros((len(self.marks) - 1, queues))
        self.fake = np.zeros_like(self.real)
        by_flow = np.zeros((3, len(self.real), setup.layout.data_flows))
        self.delivered, self.amounts, self.delays = by_flow
        self.levels = np.zeros((len(self.real), counters))
        memories = len(self._previous.memories)
        self.memory_means, self.memory_peaks = np.zeros((2, len(self.real), memories))
        self._filled = 0

    def add(self, batch: Batch) -> None:
        for reading in self._ledger.add(batch, self.marks):
            slots = reading.slot - self._previous.slot
            for part, means in (("real", self.real), ("fake", self.fake)):
                means[self._filled] = (reading.area(part) - self._previous.area(part)) / slots
            sums = {"delivered": self.delivered, "amount": self.amounts, "delay": self.delays}
            for name, by_flow in sums.items():
                change = reading.flows[name] - self._previous.flows[name]
                by_flow[self._filled] = change[: by_flow.shape[1]]
            self.levels[self._filled] = reading.levels
            area = reading.memory_area - self._previous.memory_area
            self.memory_means[self._filled] = area / slots
            self.memory_peaks[self._filled] = reading.memories["highest"]
            self._previous = reading
            self._filled += 1

    def settled_at(self) -> int:
        """Where MSER cuts the total backlog, the real one or the counters, whichever is last."""
        kinds = (self.real + self.fake, self.real, self.levels)
        return self.marks[max(_cut(backlogs.sum(axis=1)) for backlogs in kinds)]


def _cut(series: Floats) -> int:
    """White's MSER rule. The last fifth is too short to judge, and stays."""
    cuts = range(4 * len(series) // 5 + 1)
    return min(cuts, key=lambda cut: float(series[cut:].var()) / (len(series) - cut))
