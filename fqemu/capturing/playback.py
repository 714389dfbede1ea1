"""Reads a run's capture back as events, with the whole network seen as one queue."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fqemu.capturing import format, pcapng
from fqemu.capturing.format import CARRIED_AT, FLOW_AT, HEADER_AT, PACKET_ID, SEQ_AT, SLOT_AT
from fqemu.capturing.frame_bytes import add_to_sum
from fqemu.capturing.manifest import Manifest
from fqemu.inputs.captures import pcap
from fqemu.model.networks.layout import Layout
from fqemu.model.packets.events import (
    DROP,
    EVENT,
    MARK,
    MOVE,
    OUTSIDE,
    REAL,
    Batch,
    Progress,
    whole_slots,
)
from fqemu.model.packets.tracing import Tracer
from fqemu.support.arrays import Bytes, Ints, Record, Records
from fqemu.support.errors import FqemuError
from fqemu.support.jit import inline, kernel

_ENTERS, _LEAVES, _DROPS, _MARKS, _PASSES, _FOREIGN = range(6)
_ROLES = {
    format.ENTER: _ENTERS,
    format.LEAVE: _LEAVES,
    format.DROPS: _DROPS,
    format.MARKS: _MARKS,
    format.LINK: _PASSES,
}
_KINDS = (REAL, REAL, DROP, MARK, REAL, REAL)  # of event, by role
_NETWORK = 1  # the one queue
_ARRIVAL, _DEPARTURE = range(2)  # its moves
_SIGNATURE = int.from_bytes(format.MAGIC)


class _Frames(NamedTuple):
    """One chunk of a capture."""

    data: Bytes
    packets: Records
    slots: Ints  # by frame
    roles: Ints  # by interface


@inline
def _get(data: Bytes, at: int, size: int) -> int:
    value = np.int64(0)
    for byte in range(size):
        value = value << 8 | data[at + byte]
    return int(value)


@inline
def _get_little(data: Bytes, at: int, size: int) -> int:
    value = np.int64(0)
    for byte in range(size):
        value |= np.int64(data[at + byte]) << 8 * byte
    return int(value)


@inline
def _read_header(data: Bytes, packet: Record, event: Record) -> bool:
    at = packet.offset
    if packet.captured < CARRIED_AT or _get(data, at + HEADER_AT, 4) != _SIGNATURE:
        return False
    event.flow = _get(data, at + FLOW_AT, 2)
    event.seq = _get(data, at + SEQ_AT, 8)
    event.born = event.since = _get(data, at + SLOT_AT, 8)
    event.count = 1
    return bool(0 <= event.born <= event.slot)


@inline
def _read_option(data: Bytes, packet: Record, event: Record) -> bool:
    """Wireshark may put other options before the packet id when it saves a file."""
    at = packet.offset + (packet.captured + 3 & ~3)
    while at + 12 <= len(data) and _get_little(data, at, 2):
        if _get_little(data, at, 2) == PACKET_ID:
            event.seq = _get_little(data, at + 4, 6)
            event.flow = _get_little(data, at + 10, 2)
            event.count = packet.length
            return bool(0 < packet.length < 2**31)
        at += 4 + (_get_little(data, at + 2, 2) + 3 & ~3)
    return False


@kernel
def _read_frames(
    frames: _Frames, flows: int, in_bytes: bool, events: Records, checksum: Ints
) -> tuple[int, int]:
    """Returns how many frames were sound, and how many events they made."""
    data, packets, slots, roles = frames
    made = 0
    for index in range(len(packets)):
        packet = packets[index]
        role = roles[packet.interface]
        event = events[made]
        event.slot = slots[index]
        event.hops = 0
        event.is_marked = False
        event.kind = _KINDS[role]
        event.move = _DEPARTURE if role == _LEAVES else _ARRIVAL
        is_ours = (
            _read_option(data, packet, event) if in_bytes else _read_header(data, packet, event)
        )
        if role == _FOREIGN or not (is_ours and event.flow < flows):
            return index, made
        add_to_sum(checksum, event, packet.interface, in_bytes)
        if role != _PASSES:
            made += 1
    return len(packets), made


def _layout_of(manifest: Manifest) -> Layout:
    moves = np.zeros(2, MOVE)
    moves["source"] = [OUTSIDE, _NETWORK]
    moves["target"] = [_NETWORK, OUTSIDE]
    moves["count"] = 1
    return Layout(
        queues=["", "network"],
        nodes=["", ""],
        flows=manifest.flows,
        links={},
        moves=moves,
        answered=manifest.answered,
    )


class Playback:
    def __init__(self, path: Path, progress: Progress | None = None) -> None:
        self._path = path
        self._reader = pcap.CaptureReader(path, progress)
        chunks = iter(self._reader)
        first = next(chunks, None)  # which reads the header
        self._chunks = chain([first] if first else [], chunks)
        text = pcapng.joined(self._reader.comments)
        if not text:
            raise FqemuError(
                f"{path}: has no header of fqemu's; compare two such captures with `replay "
                "--sent A --received B`, or send this one through a network with `run --arrivals`"
            )
        self.manifest = Manifest.from_json(text, path)
        if len(self.manifest.offered) != self.manifest.data_flows:
            raise FqemuError(
                f"{path}: is not whole, as its run never finished; replay the run's log"
            )
        self.setup = self.manifest.setup(_layout_of(self.manifest))

    def batches(self) -> Iterator[Batch]:
        return whole_slots(self._events(), self.setup.slots)

    def _events(self) -> Iterator[Records]:
        setup = self.setup
        flows = len(setup.layout.flows)
        tracer = Tracer(setup.layout)
        latest_slot = 0
        checksum = np.zeros(1, np.int64)
        for chunk in self._chunks:
            frames = self._frames_of(chunk)
            count = len(frames.packets)
            events = np.empty(count, EVENT)
            sound, made = _read_frames(frames, flows, setup.in_bytes, events, checksum)
            slots = frames.slots
            misplaced = (np.diff(slots, prepend=latest_slot) < 0) | (slots >= setup.slots)
            if sound < count or misplaced.any():
                index = min([sound, *np.flatnonzero(misplaced)[:1]])
                number = self._reader.packets - count + index + 1
                raise self._not_whole(f"frame {number:,} is not as fqemu wrote it")
            latest_slot = slots[-1]
            events = events[:made]
            # A frame does not say who marked it, nor in bytes when its packet was admitted.
            if setup.in_bytes or setup.ecn:
                tracer.trace(events, events["seq"] * flows + events["flow"])
            yield events
        self._require_whole(checksum[0])

    def _frames_of(self, chunk: pcap.Chunk) -> _Frames:
        names = (interface.name.split(" ")[0] for interface in self._reader.interfaces)
        return _Frames(
            data=np.frombuffer(chunk.data, np.uint8),
            packets=chunk.packets,
            slots=chunk.nanoseconds_after(0) // self.setup.slot_ns,
            roles=np.array([_ROLES.get(name, _FOREIGN) for name in names]),
        )

    def _require_whole(self, checksum: int) -> None:
        if self._reader.packets != self.manifest.frames or self._reader.cut:
            count = f"{self._reader.packets:,} of its {self.manifest.frames or 0:,} frames"
            raise self._not_whole(f"it was cut off or filtered, and holds {count}")
        if checksum != self.manifest.frame_sum:
            raise self._not_whole("its frames do not match the checksum in its header")

    def _not_whole(self, cause: str) -> FqemuError:
        return FqemuError(f"{self._path}: is not whole: {cause}; `export --capture` writes it anew")
