"""How the measured window went: what intervals, warnings and sizing judge a run by."""

from typing import NamedTuple

import numpy as np

from fqemu.metrics.counting.ledger import Reading
from fqemu.metrics.counting.tcp_ledger import TcpReading
from fqemu.model.parts.tcp import BEGAN, ENDED
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Floats, Ints


class Window(NamedTuple):
    parts: dict[str, Floats]  # each figure's change over each stretch of it
    opening: Reading
    middle: Reading
    closing: Reading
    highest: Ints  # real backlog, by queue
    lowest: Ints  # likewise, but only of the moments between its stretches
    loss_burst: float  # the longest mean run of any link's losses
    levels: Floats  # of shadow queues: by mark, the sum of each commodity's counters
    transfers: Ints  # that ended, by flow and class of size

    @property
    def slots(self) -> int:
        return self.closing.slot - self.opening.slot

    def mean(self, part: str) -> Floats:
        """Of each queue's `real` or `fake` backlog."""
        return (self.closing.area(part) - self.opening.area(part)) / self.slots

    def by_flow(self, count: str) -> Floats:
        return np.asarray(self.closing.flows[count] - self.opening.flows[count], float)

    def by_queue(self, count: str) -> Ints:
        return np.asarray(self.closing.queues[count] - self.opening.queues[count])

    @property
    def tcp(self) -> TcpReading:
        return self.closing.tcp.since(self.opening.tcp)

    @property
    def usually_under_way(self) -> Floats:
        """Transfers by flow, as Little's law expects."""
        return np.asarray(self.tcp.amounts[:, ENDED] / self.slots)

    @property
    def overdue(self) -> Floats:
        """By flow: the transfers under way at the end, beyond those."""
        counts = self.closing.tcp.counts
        return np.asarray(counts[:, BEGAN] - counts[:, ENDED] - self.usually_under_way)

    @property
    def loads(self) -> Floats:
        """The real traffic of each link, in the run's unit a slot."""
        return np.asarray(
            (self.closing.links["carried"] - self.opening.links["carried"]) / self.slots
        )

    def budget_use(self, setup: Setup) -> list[float]:
        """The mean cost of each budget's links."""
        spends = setup.layout.spends
        made = self.closing.spends - self.opening.spends
        paid = made * np.array([spend.cost for spend in spends]) / self.slots
        budgets = np.array([spend.budget for spend in spends], np.int64)
        return list(
            np.bincount(budgets, paid, len(setup.objectives.budgets)).astype(float).tolist()
        )

    @property
    def packet_size(self) -> float:
        """The mean size of those delivered, in the run's unit."""
        return float(self.parts["amount"].sum() / max(self.parts["delivered"].sum(), 1)) or 1.0

    @property
    def burst(self) -> float:
        """The drops to allow for in one burst that was not seen.

        A backlog that passes the buffer overshoots by about the scale of its own swings, and its
        highest swing in the window is larger than that.
        """
        highest_swing = float((self.highest - self.mean("real")).max())
        return max(highest_swing / self.packet_size - 1, self.loss_burst, 1.0)
