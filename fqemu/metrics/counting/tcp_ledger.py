"""What the notes of TCP and of pings add up to, since slot 0."""

from typing import NamedTuple

import numpy as np

from fqemu.metrics.counting.delays import Histograms
from fqemu.metrics.counting.tally import FLOW_SHIFT
from fqemu.metrics.counting.transfers import TransferTimes
from fqemu.model.parts.tcp import BULK, ENDED, HEARD, NOTE_KINDS, READ, RECEIVED
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Floats, Ints, Records
from fqemu.support.jit import kernel

_MIXER = 0x2545F4914F6CDD1D


class TcpReading(NamedTuple):
    """In a run without notes these are empty."""

    counts: Floats  # of notes, by flow and kind
    amounts: Floats  # likewise
    received: Floats  # bytes, by connection that always has data, flow after flow

    def since(self, earlier: "TcpReading") -> "TcpReading":
        return TcpReading(*(now - then for now, then in zip(self, earlier, strict=True)))


class _Sums(NamedTuple):
    short_round_trips: Ints  # by flow and slots
    reading: TcpReading
    first_connections: Ints  # by flow: its place in `received`, or -1
    checksum: Ints  # one entry


class TcpLedger:
    def __init__(self, setup: Setup) -> None:
        flows = len(setup.layout.flows) if setup.traffic.answered else 0
        bulk = np.zeros(flows, np.int64)  # by flow: its connections that always have data
        for flow in setup.traffic.tcp:
            bulk[flow.flow] = flow.connections if flow.kind == BULK else 0
        counts, amounts = np.zeros((2, flows, NOTE_KINDS))
        self.completions = Histograms(flows, short_cells=0)
        self.transfers = TransferTimes(flows)
        self.round_trips = Histograms(flows)
        self._sums = _Sums(
            short_round_trips=self.round_trips.short,
            reading=TcpReading(counts, amounts, np.zeros(bulk.sum())),
            first_connections=np.where(bulk, bulk.cumsum() - bulk, -1),
            checksum=np.zeros(1, np.int64),
        )

    @property
    def checksum(self) -> int:
        """Of all the notes; 0 without any."""
        return int(self._sums.checksum[0])

    def add(self, notes: Records) -> None:
        if len(notes):
            places, round_trips = np.empty((2, len(notes)), np.int64)
            completed, long = _add(self._sums, notes, places, round_trips)
            self.round_trips.add_long(round_trips[:long])
            if completed:
                self._complete(notes[places[:completed]])

    def _complete(self, notes: Records) -> None:
        self.completions.add_long(notes["flow"] << FLOW_SHIFT | notes["amount"])
        self.transfers.add(notes[notes["kind"] == ENDED])

    def clear_histograms(self) -> None:
        self.completions.clear()
        self.transfers.clear()
        self.round_trips.clear()

    def read(self) -> TcpReading:
        return TcpReading(*(array.copy() for array in self._sums.reading))


@kernel
def _add(sums: _Sums, notes: Records, places: Ints, round_trips: Ints) -> tuple[int, int]:
    """It fills the last two, and returns how far.

    `places` gets those of the notes that complete something, and `round_trips` gets keys for
    `Histograms.add_long`.
    """
    counts, amounts, received = sums.reading
    completed = long = 0
    checksum = sums.checksum[0]
    for place, note in enumerate(notes):
        counts[note.flow, note.kind] += 1
        amounts[note.flow, note.kind] += note.amount
        if note.kind == RECEIVED and sums.first_connections[note.flow] >= 0:
            received[sums.first_connections[note.flow] + note.connection] += note.amount
        elif note.kind in (ENDED, READ):
            places[completed] = place
            completed += 1
        elif note.kind == HEARD and note.amount < sums.short_round_trips.shape[1]:
            sums.short_round_trips[note.flow, note.amount] += 1
        elif note.kind == HEARD:
            round_trips[long] = note.flow << FLOW_SHIFT | note.amount
            long += 1
        word = note.slot << 24 | note.flow << 8 | note.kind
        for field in (note.connection, note.amount, note.seq, note.offset, note.arrival):
            word = word * _MIXER + field
        checksum = (checksum ^ checksum >> 32 ^ word) * _MIXER
    sums.checksum[0] = checksum
    return completed, long
