"""Everything counted since slot 0. A window's figures are the difference of two readings."""

import hashlib
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fqemu.metrics.delays import Histograms
from fqemu.metrics.tally import FLOW, LINK, PASSAGE, QUEUE, Births, Counts, tally
from fqemu.model.events import OUTSIDE, Batch
from fqemu.model.layout import Layout
from fqemu.model.setup import Setup
from fqemu.support.arrays import Floats, Ints, Records


class Reading(NamedTuple):
    slot: int
    cost: float
    queues: Records  # from queue 1 on
    flows: Records
    links: Records
    spends: Ints

    @property
    def backlog(self) -> Ints:
        return np.asarray(self.queues["real"] + self.queues["fake"])

    def area(self, part: str) -> Floats:
        """Each queue's `real` or `fake` backlog, summed over the starts of the slots so far."""
        return np.asarray(self.queues[part] * float(self.slot) - self.queues[f"{part}_moment"])


class Ledger:
    def __init__(self, setup: Setup) -> None:
        layout = setup.layout
        queues, flows = np.zeros(layout.wire + 1, QUEUE), np.zeros(len(layout.flows), FLOW)
        queues["fake"][:-1] = setup.buffers.start
        links = np.zeros(len(layout.links) + 1, LINK)
        self.delays = Histograms(len(flows))
        cost, hashes = np.zeros(1), np.ones(2, np.uint64)
        self._counts = Counts(
            _passages(layout),
            setup.rule.keeps_fakes,
            queues,
            flows,
            links,
            np.zeros(len(layout.spends) + 1, np.int64),
            self.delays.short,
            cost,
            hashes,
        )
        self._births, self._born = np.zeros((2, 0), np.int64)
        self.slot = 0

    def add(self, batch: Batch, marks: Sequence[int]) -> Iterator[Reading]:
        """Count a batch, stopping for a reading at each mark that it reaches."""
        for mark in marks[bisect_right(marks, batch.first) : bisect_right(marks, batch.end)]:
            head, batch = batch.split(mark)
            self._count(head)
            yield self.read()
            queues = self._counts.queues
            queues["highest"] = queues["real"]
        self._count(batch)

    def read(self) -> Reading:
        counts = self._counts
        return Reading(
            self.slot,
            float(counts.cost[0]),
            counts.queues[1:-1].copy(),
            counts.flows.copy(),
            counts.links[1:].copy(),
            counts.spends[1:].copy(),
        )

    @property
    def oldest_in_flight(self) -> int | None:
        return self.slot - int(self._births[0]) if len(self._births) else None

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(str(self._counts.hashes.tolist()).encode()).hexdigest()[:16]

    def _count(self, batch: Batch) -> None:
        recent = np.zeros(len(batch.costs), np.int32)
        births = Births(batch.first, recent, self._births, self._born)
        long_delays = np.empty(len(batch.events), np.int64)
        long = tally(self._counts, births, batch.events, batch.costs, long_delays)
        self.delays.add_long(long_delays[:long])
        kept, new = self._born > 0, np.flatnonzero(recent > 0)
        self._births = np.concatenate([self._births[kept], batch.first + new])
        self._born = np.concatenate([self._born[kept], recent[new]])
        self.slot = batch.end


def _passages(layout: Layout) -> Records:
    moves = layout.moves
    passages = np.zeros(len(moves), PASSAGE)
    passages["source"], passages["target"] = moves["source"], moves["target"]
    numbers = np.zeros(max([int(moves["decision"].max()), *layout.links]) + 1, np.int64)
    numbers[list(layout.links)] = np.arange(1, len(layout.links) + 1)
    passages["link"] = numbers[moves["decision"]] * (moves["source"] != layout.wire)
    ends = np.roll(moves["target"], -layout.landings)
    passages["goes_on"] = np.where(moves["target"] == layout.wire, ends, moves["target"]) != OUTSIDE
    passages["spend"][layout.is_spend()] = np.arange(1, len(layout.spends) + 1)
    return passages


def even_marks(start: int, end: int, parts: int) -> list[int]:
    """Both ends, and the slots that cut what lies between into at most so many parts."""
    return sorted({start + (end - start) * part // parts for part in range(parts + 1)})
