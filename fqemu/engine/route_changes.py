"""When a router learns of an outage or of its end. Both engines act on that as a slot begins."""

from collections.abc import Callable

import numpy as np

from fqemu.model.limits import NEVER
from fqemu.model.networks.network import Detours
from fqemu.model.runs.setup import Setup


class OutageNews:
    """`next_slot` is when there is next something to learn."""

    def __init__(self, detours: Callable[[tuple[int, ...]], Detours], setup: Setup) -> None:
        self._detours = detours
        self._outages = setup.layout.outages
        self._lateness = setup.control.reroute
        self._changes = np.array([outage.begin for outage in self._outages])  # the next of each
        self._holding: set[int] = set()
        self.next_slot = self._next_slot()

    def learn(self) -> Detours:
        """The routes from `next_slot` on."""
        slot = self.next_slot - self._lateness
        for number in np.flatnonzero(self._changes == slot).tolist():
            self._holding ^= {number}
            self._changes[number] = self._outages[number].next_change(slot)
        self.next_slot = self._next_slot()
        out = {link for number in self._holding for link in self._outages[number].links}
        return self._detours(tuple(sorted(out)))

    def _next_slot(self) -> int:
        return min(int(self._changes.min()) + self._lateness, NEVER)
