"""The paper's Lemmas 1, 2 and 6, checked for one queue at the end of a slot."""

import numpy as np

from fqemu.auditing import faults
from fqemu.auditing.state import AuditState, note_fault
from fqemu.model.packets.events import FAKE, REAL
from fqemu.support.arrays import Ints, Records
from fqemu.support.jit import inline, kernel

# What one queue has served, or taken in, so far in a slot.
SLOT_SUM = np.dtype([("slot", "i8"), ("amount", "i8")])


@inline
def check_lemmas(state: AuditState, index: int, slot: int, was_fake: int) -> None:
    queue = state.queues[index]
    before = queue.standard
    served = queue.served + queue.fake_served
    queue.standard = max(before - served, 0) + queue.arrived + queue.fake_arrived
    if queue.standard != queue.real + queue.fake:
        note_fault(state, faults.LEMMA_1, slot, index, queue.real + queue.fake, queue.standard)
    if not queue.bounded or queue.memory or queue.limit < 2 * queue.peak:
        return
    if queue.dropped and queue.fake <= was_fake:
        note_fault(state, faults.LEMMA_2, slot, index, 0, 0)
    in_band = abs(before - queue.centre) <= queue.limit / 2 - queue.peak
    counted = queue.arrived if in_band else 0  # eq. 21
    queue.deficit = max(queue.deficit + counted - queue.arrived + queue.dropped, 0)
    if queue.deficit > queue.limit:
        note_fault(state, faults.LEMMA_6, slot, index, queue.deficit, 0)


@kernel
def raise_peaks(events: Records, moves: Records, sums: Records, peaks: Ints) -> None:
    """Raise `peaks` to the most that each queue serves or takes in a slot: the paper's delta.

    `sums` has two of SLOT_SUM for each queue: as a source, and as a target.
    """
    for event in events:
        if event.kind in (REAL, FAKE):
            move = moves[event.move]
            for side, index in enumerate((move.source, move.target)):
                total = sums[index, side]
                earlier = total.amount if total.slot == event.slot else 0
                total.amount = earlier + event.count
                total.slot = event.slot
                peaks[index] = max(peaks[index], total.amount)
