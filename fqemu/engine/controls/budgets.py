"""Budgets (Neely 2006): a counter for each holds the mean cost of its links to a limit."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.controls.controller import Controller
from fqemu.model.networks.network import Network
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Floats, Ints

NO_BUDGET = -1


class Budgets(NamedTuple):
    limits: Floats  # by budget
    counters: Floats  # likewise: Z
    payers: Ints  # by action: the budget that pays its cost, or NO_BUDGET
    costs: Floats  # by action
    full_size: int

    @classmethod
    def of(cls, network: Network, setup: Setup) -> Self:
        budgets = setup.objectives.budgets
        spends = network.spends() if budgets else np.zeros(0, np.int64)
        # NO_BUDGET picks the last entry of each list.
        payers = np.array([*(spend.budget for spend in network.layout.spends), NO_BUDGET])
        costs = np.array([*(spend.cost for spend in network.layout.spends), 0.0])
        return cls(
            limits=np.array([budget.limit for budget in budgets], float),
            counters=np.array(setup.start.budgets or [0] * len(budgets), float),
            payers=payers[spends],
            costs=costs[spends],
            full_size=setup.full_size,
        )

    @property
    def is_used(self) -> bool:
        return len(self.limits) > 0

    def set_prices(self, controller: Controller) -> None:
        """Z takes the place of V in the weights of a budget's links."""
        for action in range(len(self.payers)):
            if self.payers[action] != NO_BUDGET:
                price = self.counters[self.payers[action]] * self.full_size**2
                controller.tables.actions[action].penalty = price * self.costs[action]

    def end_slot(self, controller: Controller) -> None:
        """Z becomes max(Z - limit, 0) + cost."""
        for budget in range(len(self.limits)):
            self.counters[budget] = max(self.counters[budget] - self.limits[budget], 0.0)
        for action in controller.chosen:
            if self.payers[action] != NO_BUDGET:
                self.counters[self.payers[action]] += self.costs[action]
