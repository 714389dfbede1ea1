"""The batch of events that joins every stage."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from fqemu.model.shadow import NO_LEVELS
from fqemu.model.tcp import NO_NOTES
from fqemu.support.arrays import Floats, Records

OUTSIDE = 0  # queues count from 1, as in the paper

REAL = 0  # one real packet makes a move: a service at its source, an arrival at its target
FAKE = 1  # `count` fake packets or bytes make a move
DROP = 2  # the move's target drops one real packet
DECLINED = 3  # admission control turns `count` packets away
MARK = 4  # the move's target marks one real packet, and keeps it
KINDS = 5

EVENT = np.dtype(
    [
        ("slot", "i8"),
        ("seq", "i8"),
        ("born", "i8"),  # the slot of admission
        ("since", "i8"),  # the slot of the packet's previous move, or of its admission
        ("move", "u4"),  # a row of the layout's moves
        ("count", "i4"),  # in the run's unit: a real packet counts 1, or its bytes
        ("hops", "u4"),  # the queues that have served the packet
        ("flow", "u2"),
        ("kind", "u1"),
        ("is_marked", "?"),  # by this event or an earlier one
    ],
    align=True,
)

MOVE = np.dtype(
    [
        ("source", "u4"),
        ("target", "u4"),
        ("count", "i4"),
        ("flow", "u4"),  # of the new packets, where the source is outside
        ("decision", "u4"),
    ]
)

_OPAQUE = np.dtype((np.void, EVENT.itemsize))  # numpy copies records field by field, but not these
_MOST_SLOTS = 2**18

Progress = Callable[[int, int], None]  # work done, work in all


class Batch(NamedTuple):
    """Whole slots from `first` on. In each, service comes before arrivals and their drops."""

    first: int
    costs: Floats  # one a slot
    events: Records
    frames: Sequence[Any] | None = None  # by event, from the frames engine: a real one's packet
    notes: Records = NO_NOTES  # of TCP, in order of slot
    levels: Records = NO_LEVELS  # of the counters of shadow queues, likewise

    @property
    def end(self) -> int:
        return self.first + len(self.costs)

    def split(self, slot: int) -> tuple["Batch", "Batch"]:
        """The slots before `slot`, and the rest."""
        slots = slot - self.first
        events = bisect_left(self.events["slot"], slot)
        notes = bisect_left(self.notes["slot"], slot)
        levels = bisect_left(self.levels["slot"], slot)
        before = Batch(
            first=self.first,
            costs=self.costs[:slots],
            events=self.events[:events],
            frames=self.frames and self.frames[:events],
            notes=self.notes[:notes],
            levels=self.levels[:levels],
        )
        after = Batch(
            first=slot,
            costs=self.costs[slots:],
            events=self.events[events:],
            frames=self.frames and self.frames[events:],
            notes=self.notes[notes:],
            levels=self.levels[levels:],
        )
        return before, after


def joined(batches: Sequence[Batch]) -> Batch:
    """Those that follow each other, as one."""
    events = np.concatenate([batch.events.view(_OPAQUE) for batch in batches]).view(EVENT)
    costs = np.concatenate([batch.costs for batch in batches])
    notes = np.concatenate([NO_NOTES, *(batch.notes for batch in batches if len(batch.notes))])
    levels = np.concatenate([NO_LEVELS, *(batch.levels for batch in batches if len(batch.levels))])
    return Batch(batches[0].first, costs, events, notes=notes, levels=levels)


def reported(batches: Iterable[Batch], slots: int, progress: Progress | None) -> Iterator[Batch]:
    for batch in batches:
        yield batch
        if progress:
            progress(batch.end, slots)


def whole_slots(pieces: Iterable[Records], slots: int) -> Iterator[Batch]:
    """Batches without costs, from events in order of slot that were cut anywhere."""
    first = 0
    waiting = np.empty(0, EVENT)
    for piece in chain(pieces, [None]):
        if piece is not None:
            waiting = np.concatenate([waiting.view(_OPAQUE), piece.view(_OPAQUE)]).view(EVENT)
        complete = slots if piece is None else int(waiting["slot"][-1:].max(initial=0))
        while first < complete:
            end = min(complete, first + _MOST_SLOTS)
            batch, rest = Batch(first, np.zeros(end - first), waiting).split(end)
            yield batch
            first = end
            waiting = rest.events
