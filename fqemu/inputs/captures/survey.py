"""One pass over a capture, or over its rotated files, to learn what it holds and when."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fqemu.inputs.captures.pcap import SECOND, CaptureReader, Chunk
from fqemu.model import limits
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
            for chunk in (again := CaptureReader(reader.path)):
                packets = chunk.packets
                if self.untimed:
                    places = packets["timed"] * np.arange(1, len(packets) + 1)
                    donors = np.maximum.accumulate(places)
                    packets["seconds"] = np.append(seconds, packets["seconds"])[donors]
                    packets["nanos"] = np.append(nanos, packets["nanos"])[donors]
                    seconds, nanos = packets["seconds"][-1], packets["nanos"][-1]
                yield (reader if len(reader.interfaces) >= len(again.interfaces) else again), chunk

    @property
    def cuts(self) -> list[CodedWarning]:
        return [warning for reader in self.readers for warning in reader.warnings]

    @property
    def warnings(self) -> list[CodedWarning]:
        untimed = (
            f"{self.untimed:,} packets of {self.path} have no time; each is given that of "
            "the packet before it."
        )
        applies = bool(self.untimed) and self.first is not None
        return self.cuts + [CodedWarning(Code.UNTIMED_PACKETS, untimed)] * applies

    def extend(self, later: "Survey") -> None:
        self.readers += later.readers
        self.bytes, self.untimed = self.bytes + later.bytes, self.untimed + later.untimed
        if later.first is None:
            return
        self.ordered &= later.ordered and (self.last is None or self.last <= later.first)
        self.first, self.last = later.first if self.first is None else self.first, later.last
        ends = [self.earliest, self.latest, later.earliest, later.latest]
        self.earliest, self.latest = (f(t for t in ends if t is not None) for f in (min, max))


def survey(paths: Sequence[Path]) -> Survey:
    """Files go by their first packets' times, whatever their names: a ring overwrites the first."""
    if len(paths) > limits.ROTATED_FILES:
        raise FqemuError(f"{paths[0]}: is one of over {limits.ROTATED_FILES:,} files, the limit")
    whole = Survey([])
    for part in sorted(map(_of_file, dict.fromkeys(paths)), key=lambda part: part.first or 0):
        whole.extend(part)
    return whole


def _of_file(path: Path) -> Survey:
    found = Survey([CaptureReader(path)])
    for _, packets in found.readers[0]:
        timed = packets if packets["timed"].all() else packets[packets["timed"]]
        part = Survey([], int(packets["length"].sum()), len(packets) - len(timed))
        if len(timed):
            steps = np.diff(timed["seconds"])
            part.ordered = not ((steps < 0) | ((steps == 0) & (np.diff(timed["nanos"]) < 0))).any()
            order = [0, -1] if part.ordered else np.lexsort((timed["nanos"], timed["seconds"]))
            part.first, part.last = _time(timed, 0), _time(timed, -1)
            part.earliest, part.latest = _time(timed, order[0]), _time(timed, order[-1])
        found.extend(part)
    return found


def _time(packets: Records, index: int) -> int:
    return int(packets["seconds"][index]) * SECOND + int(packets["nanos"][index])
