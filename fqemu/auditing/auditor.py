"""Feeds a log's batches to the checks of slots.py, and puts what they find into words."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fqemu.auditing import faults, slots
from fqemu.auditing.queues import NOWHERE, empty_lists, with_room
from fqemu.auditing.state import QUEUE, Books
from fqemu.model.events import Batch
from fqemu.model.setup import Setup
from fqemu.support.arrays import Ints, Record, Records


class Breach(NamedTuple):
    slot: int | None
    queue: str | None
    detail: str


class Auditor:
    def __init__(self, setup: Setup, centres: Sequence[float], peaks: Sequence[int]) -> None:
        """By queue: `centres` has the lower-bound policy's gamma, and `peaks` the paper's delta."""
        self._setup, layout = setup, setup.layout
        queues = np.zeros(len(layout.queues), QUEUE)
        queues["limit"], queues["in_bytes"] = zip(*setup.limits(), strict=True)
        queues["in_bytes"] |= setup.rule.placeholder
        queues["start"] = queues["fake"] = queues["standard"] = setup.buffers.start
        queues["centre"], queues["peak"], queues["slot"] = centres, peaks, -1
        delays = np.zeros(max([int(layout.moves["decision"].max()), *layout.links]) + 1, np.int64)
        delays[list(layout.links)] = [link.delay for link in layout.links.values()]
        self._books = Books(
            setup.rule,
            setup.practical,
            not setup.in_bytes,
            layout.moves,
            layout.head_drops,
            delays,
            queues,
            empty_lists(len(queues) + len(delays)),
            np.zeros(len(layout.flows), np.int64),
            np.zeros(len(queues) + 1, np.int64),
            np.full((len(faults.FAULTS), 4), -1),
        )
        # A link's packets land together, whichever of its moves they make.
        decisions, numbers = layout.moves["decision"].astype(np.int64), np.arange(len(layout.moves))
        self._turns = decisions * len(numbers) + numbers * ~np.isin(decisions, list(layout.links))
        self._turns = np.unique(self._turns, return_inverse=True)[1]

    def add(self, batch: Batch) -> None:
        lists, events = self._books.lists, batch.events
        if (lacking := len(events) - int(lists.unused[0])) > 0:
            more = max(lacking, len(lists.entries) // 2)
            self._books = self._books._replace(lists=with_room(lists, more))
        slots.check(self._books, events, self._landing_order(events, batch.first))

    @property
    def breaches(self) -> dict[str, Breach]:
        """The first of each check. Ask once the whole log is in."""
        layout, found = self._setup.layout, self._books.found.copy()
        for decision, link in layout.links.items():
            oldest = next(self._entries(layout.wire + decision), None)
            due = oldest["entered"] + link.delay if oldest is not None else self._setup.slots
            if due < self._setup.slots and found[faults.MISTIMED, 0] < 0:
                found[faults.MISTIMED] = due, 0, decision, 0
        breaches: dict[str, Breach] = {}
        for fault in sorted(np.flatnonzero(found[:, 0] >= 0), key=lambda fault: found[fault, 0]):
            (check, sentence), (slot, queue, first, second) = (
                faults.FAULTS[fault],
                found[fault].tolist(),
            )
            packet = f"packet {second} of flow '{layout.flows[first % len(layout.flows)]}'"
            name = layout.links[first].name if first in layout.links else "a link"
            detail = sentence.format(first, second, packet=packet, link=name)
            breaches.setdefault(check, Breach(slot, layout.queues[queue] or None, detail))
        return breaches

    def time_queued(self, index: int) -> float:
        """The slots that real packets spent in a queue, counted packet by packet, times size."""
        last = self._setup.slots - 1
        waiting = (
            float(entry["size"]) * (last - entry["entered"]) for entry in self._entries(index)
        )
        return float(self._books.queues["waited"][index] + sum(waiting))

    def _entries(self, index: int) -> Iterator[Record]:
        lists = self._books.lists
        number = lists.ends["oldest"][index]
        while number != NOWHERE:
            yield lists.entries[number]
            number = lists.entries["after"][number]

    def _landing_order(self, events: Records, first: int) -> Ints:
        """File order, and in the practical model its reverse in odd slots."""
        if not (self._setup.practical or self._setup.layout.landings):
            return np.arange(len(events))
        turns, count = self._turns[events["move"]], len(self._turns)
        if self._setup.practical:
            turns = np.where(events["slot"] % 2, count - 1 - turns, turns)
        return np.argsort((events["slot"] - first) * count + turns, kind="stable")
