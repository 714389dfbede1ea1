"""Actions that come from outside, as those of an agent in the Gymnasium environment do."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.controls.controller import Controller, idling, is_open
from fqemu.model.networks.network import Network
from fqemu.support.arrays import Ints


class Forced(NamedTuple):
    actions: Ints  # by decision, for the next slot

    @classmethod
    def of(cls, network: Network, forced: bool) -> Self:
        return cls(np.zeros(len(network.decisions) if forced else 0, np.int64))

    @property
    def is_used(self) -> bool:
        return len(self.actions) > 0

    def overrule(self, controller: Controller, slot: int) -> bool:
        """For an action that is not open, a link idles and a table takes its best one."""
        tables = controller.tables
        for decision in range(len(self.actions)):
            action = self.actions[decision]
            state = controller.states[decision]
            idle = idling(tables.decisions, decision)
            if is_open(controller, action, state):
                controller.chosen[decision] = action
            elif controller.first_link <= decision < controller.end_link:
                controller.chosen[decision] = idle
            # With equal weights, the scheduler lets as many rival links send as it can.
            controller.weights[decision] = 0.0 if controller.chosen[decision] == idle else -1.0
        return True
