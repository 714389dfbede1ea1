"""Interference in the linear program: schedules, made as the solver asks for them.

A column is one way to schedule a group of joint channel states. It says, for each link and state,
in what share of all slots the link may then send.
"""

import itertools
import math

import numpy as np
from scipy import sparse

from fqemu.engine.scheduler import Scheduler, schedule_each
from fqemu.inputs.processes import random_words
from fqemu.model.networks.network import Conflicts
from fqemu.optimum.program import Matrix, Program
from fqemu.support.arrays import Floats, Ints

JOINT_STATES = 2_000
_GROUPS = 16


class Schedules:
    def __init__(self, conflicts: Conflicts, program: Program) -> None:
        self._scheduler = Scheduler.of(conflicts)
        self._case_count = len(program.shares)
        first_case = program.first_case
        choices = [range(first_case[link], first_case[link + 1]) for link in conflicts.members]
        self.cases = np.array([case for cases in choices for case in cases], np.int64)
        self.sampled = math.prod(map(len, choices)) > JOINT_STATES
        if self.sampled:
            self._joint = np.stack([_sample(cases, program.shares) for cases in choices], axis=1)
            self._weights = np.full(JOINT_STATES, 1 / JOINT_STATES)
        else:
            self._joint = np.array(list(itertools.product(*choices)), np.int64)
            self._weights = program.shares[self._joint].prod(axis=1)
        self.group_count = min(_GROUPS, len(self._joint)) if choices else 0
        self._columns = np.zeros((len(self.cases), 0))
        self._groups = np.zeros(0, np.int64)

    def matrices(self) -> tuple[Matrix, Matrix]:
        """What each column grants each case, and which group it is for."""
        count = len(self._groups)
        entries = (np.ones(count), (self._groups, np.arange(count)))
        return sparse.csr_array(self._columns), sparse.csr_array(entries, (self.group_count, count))

    def take(self, other: "Schedules") -> None:
        self._columns = other._columns  # noqa: SLF001
        self._groups = other._groups  # noqa: SLF001

    def improve(self, case_prices: Floats, group_prices: Floats) -> float:
        """Add each group's max-weight column. Returns the most that they can save together."""
        if not self.group_count:
            return 0.0
        prices = np.zeros(self._case_count)
        prices[self.cases] = case_prices
        active = np.zeros(self._joint.shape, np.bool_)
        schedule_each(self._scheduler, prices[self._joint], active)
        states, links = np.nonzero(active)
        columns = np.zeros((self._case_count, self.group_count))
        where = self._joint[states, links], states % self.group_count
        np.add.at(columns, where, self._weights[states])
        savings = prices @ columns - group_prices
        better = np.flatnonzero(savings > 0)
        self._columns = np.hstack([self._columns, columns[self.cases][:, better]])
        self._groups = np.concatenate([self._groups, better])
        return float(savings[better].sum())


def _sample(cases: range, shares: Floats) -> Ints:
    """Stratified, so that each link sees its states in their true proportions."""
    order = np.argsort(random_words(f"joint states/{cases.start}")(JOINT_STATES))
    places = np.searchsorted(np.cumsum(shares[cases])[:-1], (order + 0.5) / JOINT_STATES)
    return np.asarray(cases.start + places)
