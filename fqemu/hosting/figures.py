"""A live run's figures: as it goes, and in the end, when its length is known."""

from collections.abc import Callable, Iterator
from typing import IO

import numpy as np

from fqemu.metrics.meter import measure
from fqemu.metrics.summary import Summary
from fqemu.model.events import DROP, EVENT, OUTSIDE, REAL, Batch
from fqemu.model.setup import Setup
from fqemu.model.units import rate_text
from fqemu.support.display import cell

Status = Callable[[str], None]
_SECOND = 10**9


class LateMeter:
    """A meter cuts the run into equal parts, so it must wait for the end. Batches wait on disk."""

    def __init__(
        self, setup: Setup, spool: IO[bytes], settled: Callable[[int], Setup], status: Status | None
    ) -> None:
        self.setup, self._spool, self._settled, self._status = setup, spool, settled, status
        self._lengths: list[tuple[int, int]] = []
        self._leaves = setup.layout.moves["target"] == OUTSIDE
        self._slots = self._shown = self._drops = 0
        self._recent = np.zeros(3)  # packets, bytes and delay

    def add(self, batch: Batch) -> None:
        self._spool.write(batch.costs.data)
        self._spool.write(batch.events.view(np.uint8).data)
        self._lengths.append((len(batch.costs), len(batch.events)))
        self._slots = batch.end
        if self._status:
            self._show(batch, self._status)

    def summary(self, run: int | None = None, capture: str | None = None) -> Summary:
        self.setup = self._settled(self._slots)
        return measure(self.setup, self._batches()).summary(run, capture)

    def _batches(self) -> Iterator[Batch]:
        first = self._spool.seek(0)
        for slots, count in self._lengths:
            costs = np.frombuffer(bytearray(self._spool.read(8 * slots)))
            events = np.frombuffer(bytearray(self._spool.read(EVENT.itemsize * count)), EVENT)
            yield Batch(first, costs, events)
            first += slots

    def _show(self, batch: Batch, status: Status) -> None:
        events, slot_ns = batch.events, self.setup.slot_ns
        out = (events["kind"] == REAL) & self._leaves[events["move"]]
        self._recent += (
            out.sum(),
            events["count"][out].sum(),
            (events["slot"] - events["born"])[out].sum(),
        )
        self._drops += int((events["kind"] == DROP).sum())
        if (elapsed := (batch.end - self._shown) * slot_ns) < _SECOND:
            return
        packets, amount, waited = self._recent.tolist()
        delay = f"{cell(waited / packets * slot_ns / 1e6)} ms" if packets else "-"
        status(
            f"{batch.end * slot_ns / _SECOND:.0f} s   {rate_text(amount * 8e9 / elapsed)}   delay "
            f"{delay}   {self._drops:,} dropped"
        )
        self._shown, self._recent = batch.end, np.zeros(3)
