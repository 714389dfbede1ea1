"""Backlogs over the course of a run, thinned to a fixed number of points."""

import numpy as np

from fqemu.arrays import Floats
from fqemu.events import Batch
from fqemu.metrics.ledger import Ledger, even_marks
from fqemu.setup import Setup

_MOST_POINTS, _MOST_CELLS = 400, 2**22


class Timeline:
    """`real` and `fake` have a row for each stretch between `marks`: each queue's mean."""

    def __init__(self, setup: Setup) -> None:
        queues = len(setup.layout.queues) - 1
        self.marks = even_marks(0, setup.slots, min(_MOST_POINTS, _MOST_CELLS // queues))
        self.real, self.fake = np.zeros((2, len(self.marks) - 1, queues))
        self._ledger = Ledger(setup)
        self._previous, self._filled = self._ledger.read(), 0

    def add(self, batch: Batch) -> None:
        for reading in self._ledger.add(batch, self.marks):
            slots = reading.slot - self._previous.slot
            for part, means in (("real", self.real), ("fake", self.fake)):
                means[self._filled] = (reading.area(part) - self._previous.area(part)) / slots
            self._previous, self._filled = reading, self._filled + 1

    def settled_at(self) -> int | None:
        """Where MSER cuts the total backlog; None if it has not settled by 4/5 of the run."""
        latest = 4 * len(self.real) // 5
        cut = int(_marginal_errors((self.real + self.fake).sum(axis=1))[: latest + 1].argmin())
        return None if 0 < cut == latest else self.marks[cut]


def _marginal_errors(series: Floats) -> Floats:
    """White's MSER statistic, for each number of points left out."""
    return np.array([series[cut:].var() / (len(series) - cut) for cut in range(len(series))])
