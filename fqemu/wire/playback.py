"""Reads a run's capture back as events, with the whole network seen as one queue."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from fqemu.inputs.captures import pcap
from fqemu.model.events import DROP, EVENT, MOVE, OUTSIDE, REAL, Batch, Progress, whole_slots
from fqemu.model.settings import Layout, Setup
from fqemu.support.arrays import Bytes, Ints, Records
from fqemu.support.errors import FqemuError
from fqemu.support.jit import inline, kernel
from fqemu.wire import format, pcapng
from fqemu.wire.format import CARRIED_AT, FLOW_AT, HEADER_AT, SEQ_AT, SLOT_AT
from fqemu.wire.frame_bytes import add_mark
from fqemu.wire.manifest import SETTINGS, Manifest

_ENTERS, _LEAVES, _DROPS, _PASSES, _FOREIGN = range(5)
_ROLES = {format.ENTER: _ENTERS, format.LEAVE: _LEAVES, format.DROPS: _DROPS, format.LINK: _PASSES}
_MOVES = np.array([(OUTSIDE, 1, 1, 0, 0), (1, OUTSIDE, 1, 0, 0)], MOVE)
_SIGNATURE = int.from_bytes(format.MAGIC)


@inline
def _get(data: Bytes, at: int, size: int) -> int:
    value = np.int64(0)
    for byte in range(size):
        value = value << 8 | data[at + byte]
    return int(value)


@kernel
def _read_frames(
    data: Bytes,
    packets: Records,
    slots: Ints,
    roles: Ints,
    flows: int,
    events: Records,
    total: Ints,
) -> tuple[int, int]:
    """Returns how many frames were sound, and how many events they made."""
    made = 0
    for index in range(len(packets)):
        packet, event = packets[index], events[made]
        role, at = roles[packet.interface], packet.offset
        if role == _FOREIGN or packet.captured < CARRIED_AT:
            return index, made
        event.slot, event.flow = slots[index], _get(data, at + FLOW_AT, 2)
        event.seq, event.born = _get(data, at + SEQ_AT, 8), _get(data, at + SLOT_AT, 8)
        event.since, event.count = event.born, 1
        event.kind, event.move = DROP if role == _DROPS else REAL, role == _LEAVES
        is_ours = _get(data, at + HEADER_AT, 4) == _SIGNATURE and event.flow < flows
        if not (is_ours and 0 <= event.born <= event.slot):
            return index, made
        add_mark(total, event, packet.interface)
        made += role != _PASSES
    return len(packets), made


class Playback:
    def __init__(self, path: Path, progress: Progress | None = None) -> None:
        self._path, self._reader = path, pcap.CaptureReader(path, progress)
        chunks = iter(self._reader)
        first = next(chunks, None)  # which reads the header
        self._chunks = chain([first] if first else [], chunks)
        if not (text := pcapng.joined(self._reader.comments)):
            raise FqemuError(
                f"{path}: has no header of fqemu's; compare two such captures with `replay "
                "--sent A --received B`, or send this one through a network with `run --arrivals`"
            )
        self.manifest = Manifest.from_json(text, path)
        if len(self.manifest.offered) != len(self.manifest.flows):
            raise FqemuError(
                f"{path}: is not whole, as its run never finished; replay the run's log"
            )
        layout = Layout(["", "network"], ["", ""], self.manifest.flows, {}, _MOVES)
        settings = {key: getattr(self.manifest, key) for key in SETTINGS}
        self.setup = Setup(layout, **settings, start=[0, 0], peaks=[0, 0])

    def batches(self) -> Iterator[Batch]:
        return whole_slots(self._events(), self.setup.slots)

    def _events(self) -> Iterator[Records]:
        setup, latest, total = self.setup, 0, np.zeros(1, np.int64)
        for chunk in self._chunks:
            names = (interface.name.split(" ")[0] for interface in self._reader.interfaces)
            roles = np.array([_ROLES.get(name, _FOREIGN) for name in names])
            slots, packets = chunk.nanoseconds_after(0) // setup.slot_ns, chunk.packets
            data, events = np.frombuffer(chunk.data, np.uint8), np.empty(len(packets), EVENT)
            flows = len(setup.layout.flows)
            sound, made = _read_frames(data, packets, slots, roles, flows, events, total)
            misplaced = (np.diff(slots, prepend=latest) < 0) | (slots >= setup.slots)
            if sound < len(packets) or misplaced.any():
                index = min([sound, *np.flatnonzero(misplaced)[:1]])
                number = self._reader.packets - len(packets) + index + 1
                raise self._not_whole(f"frame {number:,} is not as fqemu wrote it")
            latest = slots[-1]
            yield events[:made]
        if self._reader.packets != self.manifest.frames or self._reader.cut:
            count = f"{self._reader.packets:,} of its {self.manifest.frames or 0:,} frames"
            raise self._not_whole(f"it was cut off or filtered, and holds {count}")
        if total[0] != self.manifest.frame_sum:
            raise self._not_whole("its frames do not match the checksum in its header")

    def _not_whole(self, cause: str) -> FqemuError:
        return FqemuError(f"{self._path}: is not whole: {cause}; `export --capture` writes it anew")
