"""The paper's Lemmas 1, 2 and 6, checked for one queue at the end of a slot."""

from fqemu.auditing import faults
from fqemu.auditing.state import Books, note
from fqemu.model.events import FAKE
from fqemu.support.arrays import Ints, Records
from fqemu.support.jit import inline, kernel


@inline
def check_lemmas(books: Books, index: int, slot: int, was_fake: int) -> None:
    queue = books.queues[index]
    before, served = queue.standard, queue.served + queue.fake_served
    queue.standard = max(before - served, 0) + queue.arrived + queue.fake_arrived
    if queue.standard != queue.real + queue.fake:
        note(books, faults.LEMMA_1, slot, index, queue.real + queue.fake, queue.standard)
    if not books.rule.bounded or queue.limit < 2 * queue.peak:
        return
    if queue.dropped and queue.fake <= was_fake:
        note(books, faults.LEMMA_2, slot, index, 0, 0)
    in_band = abs(before - queue.centre) <= queue.limit / 2 - queue.peak
    counted = queue.arrived if in_band else 0  # eq. 21
    queue.deficit = max(queue.deficit + counted - queue.arrived + queue.dropped, 0)
    if queue.deficit > queue.limit:
        note(books, faults.LEMMA_6, slot, index, queue.deficit, 0)


@kernel
def raise_peaks(events: Records, moves: Records, sums: Ints, peaks: Ints) -> None:
    """The most that each queue serves or takes in a slot. `sums` has a slot and a sum for each."""
    for event in events:
        if event.kind <= FAKE:
            move = moves[event.move]
            for side in range(2):
                index = move.target if side else move.source
                total = sums[index, side]
                total[1] = event.count + total[1] * (total[0] == event.slot)
                total[0], peaks[index] = event.slot, max(peaks[index], total[1])
