"""When a router must look through its queues again. Both engines do that as a slot begins."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from fqemu.model.limits import NEVER
from fqemu.model.networks.contacts import spans_of
from fqemu.model.networks.layout import Layout
from fqemu.model.networks.network import Detours
from fqemu.model.runs.setup import Setup


class OutageNews:
    """A router learns late of each outage, and of its end. `next_slot` is when it next does."""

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


class ContactEnds:
    """`next_slot` is when the next of a plan's links goes out."""

    def __init__(self, layout: Layout) -> None:
        self._links: dict[int, list[int]] = defaultdict(list)  # by slot: their places
        for link, contacts in enumerate(layout.contacts):
            for end in spans_of(contacts).ends.tolist():
                self._links[end].append(link)
        self._slots = iter(sorted(self._links))
        self.next_slot = next(self._slots, NEVER)

    def take(self) -> list[int]:
        """The links that go out in `next_slot`."""
        links = self._links[self.next_slot]
        self.next_slot = next(self._slots, NEVER)
        return links
