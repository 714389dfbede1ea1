"""One pass over a capture, to learn what it holds and when."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fqemu.inputs.captures.pcap import SECOND, CaptureReader, Chunk
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.arrays import Records


@dataclass
class Survey:
    """Times are nanoseconds since the epoch, over the packets that have one."""

    reader: CaptureReader
    bytes: int = 0
    untimed: int = 0
    first: int | None = None  # in the file's order
    earliest: int | None = None
    latest: int | None = None
    ordered: bool = True

    def timed_chunks(self) -> Iterator[Chunk]:
        """The capture again; a packet without a time takes that of the packet before it."""
        seconds, nanos = divmod(self.first or 0, SECOND)
        for chunk in CaptureReader(self.reader.path):
            packets = chunk.packets
            if self.untimed:
                donors = np.maximum.accumulate(packets["timed"] * np.arange(1, len(packets) + 1))
                packets["seconds"] = np.append(seconds, packets["seconds"])[donors]
                packets["nanos"] = np.append(nanos, packets["nanos"])[donors]
                seconds, nanos = packets["seconds"][-1], packets["nanos"][-1]
            yield chunk

    @property
    def warnings(self) -> list[CodedWarning]:
        untimed = (
            f"{self.untimed:,} packets of {self.reader.path} have no time; each is given that of "
            "the packet before it."
        )
        applies = bool(self.untimed) and self.first is not None
        return self.reader.warnings + [CodedWarning(Code.UNTIMED_PACKETS, untimed)] * applies


def survey(path: Path) -> Survey:
    found = Survey(CaptureReader(path))
    previous = None
    for _, packets in found.reader:
        found.bytes += int(packets["length"].sum())
        timed = packets if packets["timed"].all() else packets[packets["timed"]]
        found.untimed += len(packets) - len(timed)
        if not len(timed):
            continue
        steps = np.diff(timed["seconds"])
        falls = (steps < 0) | ((steps == 0) & (np.diff(timed["nanos"]) < 0))
        order = np.lexsort((timed["nanos"], timed["seconds"])) if falls.any() else [0, -1]
        low, high, first = _time(timed, order[0]), _time(timed, order[-1]), _time(timed, 0)
        if found.earliest is None or found.latest is None or previous is None:
            found.first, found.earliest, found.latest, previous = first, low, high, first
        found.earliest, found.latest = min(found.earliest, low), max(found.latest, high)
        found.ordered &= not falls.any() and previous <= first
        previous = _time(timed, -1)
    return found


def _time(packets: Records, index: int) -> int:
    return int(packets["seconds"][index]) * SECOND + int(packets["nanos"][index])
