"""Reads a run's capture back as events, with the whole network seen as one queue."""

import json
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Annotated, TypeVar

import numpy as np
from pydantic import BaseModel, Field

from fqemu import limits
from fqemu.arrays import Bytes, Ints, Records
from fqemu.errors import FqemuError
from fqemu.events import DROP, EVENT, MOVE, OUTSIDE, REAL, Batch, Progress, whole_slots
from fqemu.inputs import pcap
from fqemu.jit import inline, kernel
from fqemu.setup import Layout, Setup
from fqemu.wire import blocks, format
from fqemu.wire.format import CARRIED_AT, FLOW_AT, HEADER_AT, SEQ_AT, SLOT_AT

_ENTERS, _LEAVES, _DROPS, _PASSES, _FOREIGN = range(5)
_ROLES = {format.ENTER: _ENTERS, format.LEAVE: _LEAVES, format.DROPS: _DROPS, format.LINK: _PASSES}
_MOVES = np.array([(OUTSIDE, 1, 1, 0, 0), (1, OUTSIDE, 1, 0, 0)], MOVE)
_SIGNATURE = int.from_bytes(format.MAGIC)
Facts = TypeVar("Facts", bound=BaseModel)


class _Version(BaseModel):
    format: int


class _Header(BaseModel):
    name: str
    slots: Annotated[int, Field(ge=1, le=limits.SLOTS)]
    warmup: Annotated[int, Field(ge=0, le=limits.SLOTS)]
    seed: int
    slot_ns: Annotated[int, Field(ge=1, le=limits.RUN_NANOSECONDS)]
    V: float
    buffer: int
    discipline: str
    flows: Annotated[list[str], Field(min_length=1, max_length=limits.FLOWS)]


class Trailer(BaseModel):
    frames: int
    offered: list[int]
    warnings: list[str]


@inline
def _get(data: Bytes, at: int, size: int) -> int:
    value = np.int64(0)
    for byte in range(size):
        value = value << 8 | data[at + byte]
    return int(value)


@kernel
def _read_frames(
    data: Bytes, packets: Records, slots: Ints, roles: Ints, flows: int, events: Records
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
        is_ours = _get(data, at + HEADER_AT, 2) == _SIGNATURE and event.flow < flows
        if not (is_ours and 0 <= event.born <= event.slot):
            return index, made
        made += role != _PASSES
    return len(packets), made


class Playback:
    def __init__(self, path: Path, progress: Progress | None = None) -> None:
        self._path, self._reader = path, pcap.CaptureReader(path, progress)
        chunks = iter(self._reader)
        first = next(chunks, None)  # which reads the header
        self._chunks = chain([first] if first else [], chunks)
        if not self._comments(pcap.SECTION):
            raise FqemuError(
                f"{path}: was not recorded by fqemu; compare two such captures with `replay "
                "--sent A --received B`, or send this one through a network with `run --arrivals`"
            )
        format.require_known(self._facts(pcap.SECTION, _Version).format, path)
        header = self._facts(pcap.SECTION, _Header).model_dump()
        if header["warmup"] >= header["slots"]:
            raise self._damaged("its warm-up outlasts its slots")
        layout = Layout(["", "network"], ["", ""], header.pop("flows"), {}, _MOVES)
        self.setup = Setup(layout, **header, start=[0, 0], peaks=[0, 0])

    def batches(self) -> Iterator[Batch]:
        return whole_slots(self._events(), self.setup.slots)

    def trailer(self) -> Trailer:
        """What was written last. Ask once the frames are read."""
        if self._reader.cut or not self._comments(pcap.STATISTICS):
            raise FqemuError(
                f"{self._path}: is not whole: it stops after {self._reader.packets:,} frames, "
                "without fqemu's closing block; replay the run from its database"
            )
        trailer = self._facts(pcap.STATISTICS, Trailer)
        if trailer.frames != self._reader.packets:
            raise self._damaged(f"it holds {self._reader.packets:,} of {trailer.frames:,} frames")
        if len(trailer.offered) != len(self.setup.layout.flows):
            raise self._damaged("its closing block is for other flows")
        return trailer

    def _events(self) -> Iterator[Records]:
        setup, latest = self.setup, 0
        for chunk in self._chunks:
            names = (interface.name.split(" ")[0] for interface in self._reader.interfaces)
            roles = np.array([_ROLES.get(name, _FOREIGN) for name in names])
            slots, packets = chunk.nanoseconds_after(0) // setup.slot_ns, chunk.packets
            data, events = np.frombuffer(chunk.data, np.uint8), np.empty(len(packets), EVENT)
            sound, made = _read_frames(data, packets, slots, roles, len(setup.layout.flows), events)
            misplaced = (np.diff(slots, prepend=latest) < 0) | (slots >= setup.slots)
            if sound < len(packets) or misplaced.any():
                index = min([sound, *np.flatnonzero(misplaced)[:1]])
                number = self._reader.packets - len(packets) + index + 1
                raise self._damaged(f"frame {number:,} is not as fqemu wrote it")
            latest = slots[-1]
            yield events[:made]
        self.trailer()

    def _comments(self, block: int) -> bytes:
        return blocks.joined(text for kind, text in self._reader.comments if kind == block)

    def _facts(self, block: int, model: type[Facts]) -> Facts:
        try:
            return model.model_validate(json.loads(self._comments(block)))
        except (ValueError, RecursionError):
            raise self._damaged("fqemu's comments in it cannot be read") from None

    def _damaged(self, cause: str) -> FqemuError:
        return FqemuError(f"{self._path}: was damaged, filtered or merged: {cause}")
