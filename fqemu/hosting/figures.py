"""A live run's figures: as it goes, and in the end, when its length is known."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from fqemu.metrics.meter import measure
from fqemu.metrics.summary import Summary
from fqemu.model.packets.events import COST, DROP, EVENT, OUTSIDE, REAL, Batch
from fqemu.model.parts.tcp import NOTE
from fqemu.model.runs.setup import Setup
from fqemu.model.units import SECOND, rate_text
from fqemu.support.arrays import Records
from fqemu.support.display import cell

Status = Callable[[str], None]


@dataclass
class _Deliveries:
    packets: int = 0
    amount: int = 0  # bytes
    delay: int = 0  # slots, summed over the packets


class LateMeter:
    """A meter cuts the run into equal parts, so it must wait for the end. Batches wait on disk."""

    def __init__(
        self,
        setup: Setup,
        spool: IO[bytes],
        final_setup: Callable[[int], Setup],
        status: Status | None,
    ) -> None:
        self.setup = setup
        self._spool = spool
        self._final_setup = final_setup
        self._status = status
        self._lengths: list[tuple[int, ...]] = []  # by batch: its end, and its arrays' lengths
        self._leaves_network = setup.layout.moves["target"] == OUTSIDE  # by move
        self._slots = 0
        self._drops = 0
        self._last_shown = 0  # the slot of the last status line
        self._recent = _Deliveries()  # since then

    def add(self, batch: Batch) -> None:
        arrays = batch.events, batch.costs, batch.notes
        for array in arrays:
            self._spool.write(array.view(np.uint8).data)
        self._lengths.append((batch.end, *map(len, arrays)))
        self._slots = batch.end
        if self._status:
            self._show(batch, self._status)

    def summary(self, run: int | None = None, capture: str | None = None) -> Summary:
        self.setup = self._final_setup(self._slots)
        return measure(self.setup, self._batches()).summary(run, capture)

    def _batches(self) -> Iterator[Batch]:
        self._spool.seek(0)
        first = 0
        for end, *lengths in self._lengths:
            events, costs, notes = map(self._read, lengths, (EVENT, COST, NOTE))
            yield Batch(first, end, events, costs, notes)
            first = end

    def _read(self, count: int, kind: np.dtype[Any]) -> Records:
        return np.frombuffer(bytearray(self._spool.read(kind.itemsize * count)), kind)

    def _show(self, batch: Batch, status: Status) -> None:
        events = batch.events
        delivered = (events["kind"] == REAL) & self._leaves_network[events["move"]]
        recent = self._recent
        recent.packets += int(delivered.sum())
        recent.amount += int(events["count"][delivered].sum())
        recent.delay += int((events["slot"] - events["born"])[delivered].sum())
        self._drops += int((events["kind"] == DROP).sum())
        slot_ns = self.setup.slot_ns
        elapsed = (batch.end - self._last_shown) * slot_ns
        if elapsed < SECOND:
            return
        seconds = batch.end * slot_ns / SECOND
        rate = rate_text(recent.amount * 8e9 / elapsed)
        delay = "-"
        if recent.packets:
            delay = f"{cell(recent.delay / recent.packets * slot_ns / 1e6)} ms"
        status(f"{seconds:.0f} s   {rate}   delay {delay}   {self._drops:,} dropped")
        self._last_shown = batch.end
        self._recent = _Deliveries()
