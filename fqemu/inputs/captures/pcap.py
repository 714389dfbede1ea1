"""A streaming reader of pcap and pcapng.

scapy's readers are too slow for replay, take a cut-off file silently and ignore if_tsoffset.
"""

import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fqemu.inputs.captures import pcap_walk as walk
from fqemu.inputs.compression import Source
from fqemu.inputs.signatures import foreign_bytes
from fqemu.model import limits
from fqemu.model.packets.events import Progress
from fqemu.model.units import SECOND
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.arrays import Ints, Records
from fqemu.support.errors import FqemuError

SECTION = 0x0A0D0D0A
INTERFACE = 1
BYTE_ORDER = 0x1A2B3C4D
COMMENT = 1
IF_NAME = 2
IF_TSRESOL = 9
IF_TSOFFSET = 14
PCAP_NANO_MAGIC = 0xA1B23C4D
OURS = b"fqemu "  # begins a section's comment in a capture that fqemu wrote
ENTER = "enter"  # there, begins the name of an interface at which packets enter


class _PcapKind(NamedTuple):
    order: str  # of bytes, as struct writes it
    ticks_per_second: int
    record_header: int  # bytes


_PCAP_MAGICS = {
    struct.pack(order + "I", magic): _PcapKind(order, ticks_per_second, record_header)
    for order in "<>"
    for magic, ticks_per_second, record_header in (
        (0xA1B2C3D4, 10**6, 16),
        (PCAP_NANO_MAGIC, SECOND, 16),
        (0xA1B2CD34, 10**6, 24),  # Kuznetzov's patched tcpdump
    )
}
_PCAPNG_MAGIC = SECTION.to_bytes(4)
_ORDERS = {struct.pack(order + "I", BYTE_ORDER): order for order in "<>"}
_READ_BYTES = 2**22
_LATEST_SECOND = 2**61

# Seconds stand apart from nanoseconds because some captures hold times that overflow both as one.
PACKET = np.dtype(
    [
        ("offset", "i8"),
        ("captured", "i8"),
        ("length", "i8"),
        ("seconds", "i8"),
        ("nanos", "i8"),
        ("interface", "i4"),  # counted through all sections
        ("link_type", "i4"),
        ("timed", "?"),
    ]
)


class Interface(NamedTuple):
    link_type: int
    snap_length: int
    ticks_per_second: int = 10**6
    offset_seconds: int = 0
    name: str = ""


class Original(NamedTuple):
    """A packet as it was captured."""

    link_type: int
    length: int  # on the wire
    data: bytes


class Chunk(NamedTuple):
    data: bytes
    packets: Records

    def originals(self) -> Iterator[Original]:
        fields = self.packets[["offset", "captured", "length", "link_type"]].tolist()
        for offset, captured, length, link_type in fields:
            yield Original(link_type, length, self.data[offset : offset + captured])

    def nanoseconds_after(self, origin: int) -> Ints:
        """Each packet's time after `origin`, clipped to about 285 years either way."""
        seconds = np.clip(self.packets["seconds"] - origin // SECOND, -9 * 10**9, 9 * 10**9)
        return np.asarray(seconds * SECOND + self.packets["nanos"] - origin % SECOND)


def is_capture(head: bytes) -> bool:
    return head[:4] in _PCAP_MAGICS or head[:4] == _PCAPNG_MAGIC


class CaptureReader:
    """One pass over a capture. The attributes fill in as its chunks are read."""

    def __init__(self, path: Path, progress: Progress | None = None) -> None:
        self.path = path
        self.format = ""
        self.interfaces: list[Interface] = []
        self.places: list[int] = []  # each interface's index within its section
        self.comments: list[bytes] = []  # of sections
        self.packets = 0
        self.cut = False
        self._progress = progress
        self._order = "<"
        self._section_start = 0  # the index of this section's first interface
        self._buffer_offset = 0  # bytes before the buffer

    @property
    def warnings(self) -> list[CodedWarning]:
        cut = (
            f"{self.path} is cut off; the {self.packets:,} whole packets before the cut were read."
        )
        return [CodedWarning(Code.CAPTURE_CUT, cut)] if self.cut else []

    def __iter__(self) -> Iterator[Chunk]:
        found = np.empty(2**15, walk.FOUND)
        with Source(self.path) as source:
            data = source.read(_READ_BYTES)
            at = self._read_file_header(data)
            step: Any = walk.walk_pcapng
            if self.format == "pcap":
                step = partial(walk.walk_pcap, header=_PCAP_MAGICS[data[:4]].record_header)
            while True:
                count, at, stop = step(np.frombuffer(data, np.uint8), at, self._order == ">", found)
                if count:
                    yield Chunk(data, self._packets_of(found[:count]))
                if stop == walk.DAMAGED:
                    raise self._damaged(at, "its lengths are impossible")
                size = self._read_block(data, at) if stop == walk.OTHER_BLOCK else 0
                if size:
                    at += size
                elif stop != walk.FULL:
                    more = source.read(_READ_BYTES)
                    if not more:
                        break
                    data = data[at:] + more
                    self._buffer_offset += at
                    at = 0
                    if self._progress:
                        self._progress(source.position, source.size)
            self.cut = source.cut or at < len(data)

    def _damaged(self, at: int, cause: str) -> FqemuError:
        return FqemuError(
            f"{self.path}: the record at byte {self._buffer_offset + at:,}, after {self.packets:,} "
            f"packets, is damaged: {cause}; editcap or pcapfix can save what comes before it"
        )

    def _read_file_header(self, data: bytes) -> int:
        if not is_capture(data):
            what = foreign_bytes(data) if b"\0" in data else "is not a pcap or pcapng capture"
            raise FqemuError(f"{self.path}: {what}")
        if len(data) < 24:
            raise FqemuError(f"{self.path}: is cut off within its header, before any packet")
        if data[:4] == _PCAPNG_MAGIC:
            self.format = "pcapng"
            return 0
        self.format = "pcap"
        kind = _PCAP_MAGICS[data[:4]]
        self._order = kind.order
        snap_length, link_type = struct.unpack_from(self._order + "II", data, 16)
        self.interfaces.append(Interface(link_type & 0xFFFF, snap_length, kind.ticks_per_second))
        self.places.append(0)
        return 24

    def _read_block(self, data: bytes, at: int) -> int:
        """Take in a block that holds no packet. Returns its size, or 0 if more bytes are needed."""
        if data[at : at + 4] == _PCAPNG_MAGIC:
            if data[at + 8 : at + 12] not in _ORDERS:
                raise self._damaged(at, "its byte-order mark is wrong")
            self._order = _ORDERS[data[at + 8 : at + 12]]
        kind, size = struct.unpack_from(self._order + "II", data, at)
        if size < 12 or size % 4 or size > limits.BLOCK_BYTES:
            raise self._damaged(at, "its length is impossible")
        if at + size > len(data):
            return 0
        if data[at + 4 : at + 8] != data[at + size - 4 : at + size]:
            raise self._damaged(at, "its two lengths differ")
        try:
            self._parse_block(kind, data[at + 8 : at + size - 4])
        except struct.error as error:
            raise self._damaged(at, "a field has the wrong size") from error
        return int(size)

    def _parse_block(self, kind: int, body: bytes) -> None:
        if kind == SECTION:
            (major,) = struct.unpack_from(self._order + "H", body, 4)
            if major != 1:
                raise FqemuError(f"{self.path}: is pcapng version {major}; only 1 is defined")
            self._section_start = len(self.interfaces)
            self.comments += [value for code, value in self._options(body[16:]) if code == COMMENT]
        if kind == INTERFACE:
            link_type, _, snap_length = struct.unpack_from(self._order + "HHI", body)
            given = dict(self._options(body[8:]))
            (power,) = struct.unpack("B", given.get(IF_TSRESOL, b"\6"))
            (offset,) = struct.unpack(self._order + "q", given.get(IF_TSOFFSET, bytes(8)))
            ticks = 2 ** (power & 0x7F) if power & 0x80 else 10**power
            name = given.get(IF_NAME, b"").decode(errors="replace")
            self.places.append(len(self.interfaces) - self._section_start)
            self.interfaces.append(Interface(link_type, snap_length, ticks, offset, name))

    def _options(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        at = 0
        while at + 4 <= len(data):
            code, size = struct.unpack_from(self._order + "HH", data, at)
            if code == 0:
                return
            yield code, data[at + 4 : at + 4 + size]
            at += 4 + size + -size % 4

    def _packets_of(self, found: Records) -> Records:
        numbers = found["interface"] + self._section_start
        unknown = numbers >= len(self.interfaces)
        if unknown.any():
            self.packets += int(unknown.argmax())
            at = int(found["offset"][unknown][0])
            raise self._damaged(at, "it names an interface that was never described")
        packets = np.empty(len(found), PACKET)
        for name in ("offset", "captured", "length"):
            packets[name] = found[name]
        packets["interface"] = numbers
        packets["timed"] = found["high"] != walk.UNTIMED
        used = np.flatnonzero(np.bincount(numbers)).tolist()
        # Interfaces that differ in name alone, as ours do, are converted in one go.
        kinds: dict[Interface, list[int]] = {}
        for number in used:
            kinds.setdefault(self.interfaces[number]._replace(name=""), []).append(number)
        for interface, members in kinds.items():
            rows = slice(None) if len(kinds) == 1 else np.isin(numbers, members)
            packets["link_type"][rows] = interface.link_type
            seconds, nanos = self._times(found[rows], interface)
            packets["seconds"][rows] = seconds
            packets["nanos"][rows] = nanos
        snap_length = self.interfaces[self._section_start].snap_length
        if snap_length and not packets["timed"].all():
            simple = ~packets["timed"]  # a simple block does not say where its padding starts
            packets["captured"][simple] = np.minimum(packets["captured"][simple], snap_length)
        self.packets += len(packets)
        return packets

    def _times(self, found: Records, interface: Interface) -> tuple[Ints, Ints]:
        rate = interface.ticks_per_second
        high = np.maximum(found["high"], 0).astype(np.uint64)
        low = found["low"].astype(np.uint64)
        ticks = high * np.uint64(rate) + low if self.format == "pcap" else high << 32 | low
        if rate > 10**10:  # the product below would overflow
            ticks = ticks.astype(object)
        seconds = ticks // rate
        nanos = ticks % rate * SECOND // rate
        if max(int(seconds.max()), abs(interface.offset_seconds)) > _LATEST_SECOND:
            raise self._damaged(int(found["offset"][0]), "a time there is beyond any calendar")
        return seconds.astype(np.int64) + interface.offset_seconds, nanos.astype(np.int64)
