"""The batch of events that joins every stage."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from fqemu.model.parts.shadow import NO_LEVELS
from fqemu.model.parts.tcp import NO_NOTES
from fqemu.support.arrays import Records

OUTSIDE = 0  # queues count from 1, as in the paper

REAL = 0  # one real packet makes a move: a service at its source, an arrival at its target
FAKE = 1  # `count` fake packets or bytes make a move
DROP = 2  # the move's target drops one real packet
DECLINED = 3  # admission control turns `count` packets away
MARK = 4  # the move's target marks one real packet, and keeps it
REROUTE = 5  # one real packet goes to another queue of its node, which is no hop
KINDS = 6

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

COST = np.dtype([("slot", "i8"), ("cost", "f8")])
NO_COSTS = np.zeros(0, COST)

_OPAQUE = np.dtype((np.void, EVENT.itemsize))  # numpy copies records field by field, but not these

Progress = Callable[[int, int], None]  # work done, work in all


class Batch(NamedTuple):
    """The slots from `first` up to `end`. In each, service comes before arrivals and their drops.

    Its arrays are in order of slot, and hold nothing for a slot in which nothing happens.
    """

    first: int
    end: int
    events: Records
    costs: Records = NO_COSTS
    notes: Records = NO_NOTES  # of TCP
    levels: Records = NO_LEVELS  # of the counters of shadow queues
    frames: Sequence[Any] | None = None  # by event, from the frames engine: a real one's packet

    def split(self, slot: int) -> tuple["Batch", "Batch"]:
        """The slots before `slot`, and the rest."""
        events, later_events = _split(self.events, slot)
        costs, later_costs = _split(self.costs, slot)
        notes, later_notes = _split(self.notes, slot)
        levels, later_levels = _split(self.levels, slot)
        frames = self.frames and self.frames[: len(events)]
        later_frames = self.frames and self.frames[len(events) :]
        before = Batch(self.first, slot, events, costs, notes, levels, frames)
        after = Batch(
            slot, self.end, later_events, later_costs, later_notes, later_levels, later_frames
        )
        return before, after


def _split(records: Records, slot: int) -> tuple[Records, Records]:
    count = bisect_left(records["slot"], slot)
    return records[:count], records[count:]


def joined(batches: Sequence[Batch]) -> Batch:
    """Those that follow each other, as one."""
    events = np.concatenate([batch.events.view(_OPAQUE) for batch in batches]).view(EVENT)
    costs = np.concatenate([NO_COSTS, *(batch.costs for batch in batches if len(batch.costs))])
    notes = np.concatenate([NO_NOTES, *(batch.notes for batch in batches if len(batch.notes))])
    levels = np.concatenate([NO_LEVELS, *(batch.levels for batch in batches if len(batch.levels))])
    return Batch(batches[0].first, batches[-1].end, events, costs, notes, levels)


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
        if first < complete:
            whole, waiting = _split(waiting, complete)
            yield Batch(first, complete, whole)
            first = complete
