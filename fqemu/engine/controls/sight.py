"""What backpressure sees of the backlogs: some divided by a scale, and far ones late.

The backlogs themselves do not change, so Lemma 1 still holds.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.controls.controller import Controller
from fqemu.model.networks.network import Network
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Floats


class Sight(NamedTuple):
    scales: Floats  # by queue
    history: Floats  # a ring of rows: what was seen in this slot, and in `staleness` before it

    @classmethod
    def of(cls, network: Network, setup: Setup) -> Self:
        """Under shadow queues, `network` is the counters'."""
        control = setup.control
        if not control.has_own_sight or network.shadow:
            return cls(np.zeros(0), np.zeros((0, 0)))
        scales = np.array(control.scales_at(network.layout.nodes))
        start = control.shadow.start if control.shadow else setup.start.backlogs
        return cls(scales, np.tile(start / scales, (1 + control.staleness, 1)))

    @property
    def is_used(self) -> bool:
        return len(self.scales) > 0

    def observe(self, controller: Controller, slot: int) -> None:
        now = slot % len(self.history)
        then = now + 1 if now + 1 < len(self.history) else 0
        for queue in range(len(self.scales)):
            seen = controller.backlog[queue] / self.scales[queue]
            self.history[now, queue] = controller.near[queue] = seen
            controller.far[queue] = self.history[then, queue]
