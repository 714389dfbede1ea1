"""One pass over a capture, or over its rotated files, to learn what it holds and when."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fqemu.inputs.captures.pcap import CaptureReader, Chunk
from fqemu.model import limits
from fqemu.model.units import SECOND
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.arrays import Records
from fqemu.support.errors import FqemuError


@dataclass
class Survey:
    """Times are nanoseconds since the epoch, over the packets that have one."""

    readers: list[CaptureReader]  # each after its pass
    bytes: int = 0
    untimed: int = 0
    first: int | None = None  # in the file's order
    last: int | None = None
    earliest: int | None = None
    latest: int | None = None
    ordered: bool = True

    @property
    def path(self) -> Path:
        return self.readers[0].path

    @property
    def packets(self) -> int:
        return sum(reader.packets for reader in self.readers)

    def timed_chunks(self) -> Iterator[tuple[CaptureReader, Chunk]]:
        """The capture again; a packet without a time takes that of the packet before it."""
        seconds, nanos = divmod(self.first or 0, SECOND)
        for reader in self.readers:
            again = CaptureReader(reader.path)
            for chunk in again:
                packets = chunk.packets
                if self.untimed:
                    _fill_in_times(packets, seconds, nanos)
                    seconds = packets["seconds"][-1]
                    nanos = packets["nanos"][-1]
                # The first pass knows every interface, unless the file has grown since.
                yield (reader if len(reader.interfaces) >= len(again.interfaces) else again), chunk

    @property
    def cuts(self) -> list[CodedWarning]:
        return [warning for reader in self.readers for warning in reader.warnings]

    @property
    def warnings(self) -> list[CodedWarning]:
        if not self.untimed or self.first is None:
            return self.cuts
        untimed = (
            f"{self.untimed:,} packets of {self.path} have no time; each is given that of "
            "the packet before it."
        )
        return [*self.cuts, CodedWarning(Code.UNTIMED_PACKETS, untimed)]

    def extend(self, later: "Survey") -> None:
        self.readers += later.readers
        self.bytes += later.bytes
        self.untimed += later.untimed
        if later.first is None:
            return
        self.ordered &= later.ordered and (self.last is None or self.last <= later.first)
        if self.first is None:
            self.first = later.first
        self.last = later.last
        ends = [self.earliest, self.latest, later.earliest, later.latest]
        times = [time for time in ends if time is not None]
        self.earliest = min(times)
        self.latest = max(times)


def _fill_in_times(packets: Records, seconds: int, nanos: int) -> None:
    """Gives each untimed packet the time before it. The arguments are the time before them all."""
    positions = np.where(packets["timed"], np.arange(1, len(packets) + 1), 0)
    last_timed = np.maximum.accumulate(positions)
    packets["seconds"] = np.append(seconds, packets["seconds"])[last_timed]
    packets["nanos"] = np.append(nanos, packets["nanos"])[last_timed]


def survey(paths: Sequence[Path]) -> Survey:
    """Orders files by their first packets' times, since a ring of files reuses its names."""
    if len(paths) > limits.ROTATED_FILES:
        raise FqemuError(f"{paths[0]}: is one of over {limits.ROTATED_FILES:,} files, the limit")
    whole = Survey([])
    for part in sorted(map(_of_file, dict.fromkeys(paths)), key=lambda part: part.first or 0):
        whole.extend(part)
    return whole


def _of_file(path: Path) -> Survey:
    reader = CaptureReader(path)
    found = Survey([reader])
    for chunk in reader:
        found.extend(_of_packets(chunk.packets))
    return found


def _of_packets(packets: Records) -> Survey:
    timed = packets if packets["timed"].all() else packets[packets["timed"]]
    part = Survey([], bytes=int(packets["length"].sum()), untimed=len(packets) - len(timed))
    if not len(timed):
        return part
    steps = np.diff(timed["seconds"])
    goes_back = (steps < 0) | ((steps == 0) & (np.diff(timed["nanos"]) < 0))
    part.ordered = not goes_back.any()
    part.first = _time(timed, 0)
    part.last = _time(timed, -1)
    order = [0, -1] if part.ordered else np.lexsort((timed["nanos"], timed["seconds"]))
    part.earliest = _time(timed, order[0])
    part.latest = _time(timed, order[-1])
    return part


def _time(packets: Records, index: int) -> int:
    return int(packets["seconds"][index]) * SECOND + int(packets["nanos"][index])
