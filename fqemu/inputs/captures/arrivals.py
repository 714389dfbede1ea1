"""A capture as a flow's traffic: how many packets in each slot, and the packets themselves."""

import os
import sqlite3
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import cached_property, lru_cache
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fqemu.inputs.captures.copies import Copies
from fqemu.inputs.captures.filter import PacketFilter
from fqemu.inputs.captures.labeller import Labeller
from fqemu.inputs.captures.pcap import CaptureReader, Chunk, Original
from fqemu.inputs.captures.spool import Spool
from fqemu.inputs.captures.streams import SEGMENT, Streams, has_tcp_data
from fqemu.inputs.captures.survey import Survey, survey
from fqemu.inputs.reading import Reading
from fqemu.inputs.trace import Trace
from fqemu.model.units import SECOND
from fqemu.model.warnings import Code
from fqemu.support.arrays import Bools, Bytes, Ints, Records
from fqemu.support.errors import FqemuError
from fqemu.support.files import content_digest

_DAY = 86_400 * SECOND
_LONGEST_SPAN = 30 * _DAY  # a longer one is nearly always several captures merged
_MOST_SLOTS = 10**7  # a longer span is allowed if it has no more slots than this

_CACHE_BYTES = 2**26
_KEPT_CAPTURES = 8
_SAMPLES = 100  # of a chunk


class Selection(NamedTuple):
    """Which of a capture's packets are the traffic."""

    window: tuple[int, int] | None = None  # in ns after the earliest packet
    only: PacketFilter | None = None
    for_tcp: bool = False  # finds its connections, and leaves out the segments with no new data
    is_labelled: bool = False  # its `labels` will be asked for


class CapturedTraffic:
    """Slot 0 starts at the capture's earliest packet, or where the window does."""

    def __init__(
        self, paths: Sequence[Path], slot_ns: int, loop: bool, selection: Selection
    ) -> None:
        found = survey(paths)
        if found.earliest is None or found.latest is None:
            cause = "none of its packets has a time" if found.untimed else "it holds no packets"
            raise FqemuError(f"{found.path}: cannot give arrivals: {cause}")
        self._survey = found
        duration = found.latest - found.earliest
        start, end = selection.window or (0, duration + 1)
        self._span = min(end, duration + 1) - start
        if self._span > 1000 * _LONGEST_SPAN or (
            self._span > _LONGEST_SPAN and self._span > _MOST_SLOTS * slot_ns
        ):
            raise FqemuError(f"{found.path}: {window_advice(found, self._span)}")
        self.origin = min(found.earliest + start, found.latest + 1)
        self._only = selection.only
        self._loop = loop
        slots, counts = self._select(slot_ns, Streams() if selection.for_tcp else None)
        if self._streams and not self.connections:  # so its acknowledgements are the traffic
            slots, counts = self._select(slot_ns, None)
        if not len(slots):
            raise self._nothing_selected(duration)
        self.trace = Trace(slots, counts, self._last_time // slot_ns + 1, loop)
        self.reading = self._reading()

    def _select(self, slot_ns: int, streams: Streams | None) -> tuple[Ints, Ints]:
        """Chooses the packets. Returns the slots that have any, and how many each has."""
        self._streams = streams
        self._copies = Copies()
        self._segments: list[Records] = []  # for each chunk
        self._undecided = 0  # packets that show the filter too little
        self._kept: list[Bytes] = []  # for each chunk, a bit for each packet
        self._last_time = 0  # of any packet, though `streams` may leave it out
        self.largest = 0  # bytes captured of any one packet
        self.shortest = 2**32  # on the wire
        self.longest = 0
        self._tcp_bytes = 0.0  # in packets with TCP's data, by a sample
        self._bytes = 0
        return self._count(slot_ns)

    def _nothing_selected(self, duration: int) -> FqemuError:
        message = (
            f"{self._survey.path}: none of its {self._survey.packets:,} packets, which span "
            f"{duration / SECOND:g} s, is within the window and passes the filter; widen them"
        )
        if self._undecided:
            message += f". {self._undecided:,} show it no IP or no ports"
        return FqemuError(message)

    def _reading(self) -> Reading:
        found = self._survey
        how = f"{found.readers[0].format}, {self.trace.packets:,} packets"
        if self.trace.packets < found.packets:
            how += f" of {found.packets:,}"
        if len(found.readers) > 1:
            how += f" in {len(found.readers):,} files"
        if self._copies.count:
            how += f"; {self._copies.count:,} were seen again on another interface"
        if self._streams:
            how += f"; TCP connections: {self.connections:,}"
            how += f"; left out: {self._streams.resent:,} resent segments"
            how += f" and {self._streams.without_data:,} pure acknowledgements and handshakes"
        reading = Reading(found.path, how, found.warnings)
        if self._undecided:
            reading.warn(
                f"has {self._undecided:,} packets in which the filter finds no IP header or no "
                f"ports (fragments, encryption or a short snap length); they were left out",
                Code.FILTER_BLIND,
            )
        if 0 < self._copies.local < self.trace.packets:
            reading.warn(
                f"has {self._copies.local:,} packets of loopback traffic, which never left their "
                f"machine but arrive here with the rest; leave them out with a `filter`",
                Code.LOOPBACK,
            )
        return reading

    def _selected_chunks(self) -> Iterator[tuple[Chunk, Ints]]:
        for number, (reader, chunk) in enumerate(self._survey.timed_chunks()):
            times = chunk.nanoseconds_after(self.origin)
            if number == len(self._kept):
                self._kept.append(np.packbits(self._which_to_keep(reader, chunk, times)))
            keep = np.unpackbits(self._kept[number], count=len(times)).astype(np.bool_)
            yield Chunk(chunk.data, chunk.packets[keep]), times[keep]

    def _which_to_keep(self, reader: CaptureReader, chunk: Chunk, times: Ints) -> Bools:
        keep = (times >= 0) & (times < self._span)
        if self._only:
            inside = Chunk(chunk.data, chunk.packets[keep])
            verdicts = [self._only.matches(original) for original in inside.originals()]
            keep[keep] = [bool(verdict) for verdict in verdicts]
            self._undecided += verdicts.count(None)
        passed = Chunk(chunk.data, chunk.packets[keep])
        keep[keep] = self._copies.firsts(reader, passed, times[keep])
        self._last_time = int(times[keep].max(initial=self._last_time))
        if self._streams:
            originals = Chunk(chunk.data, chunk.packets[keep]).originals()
            segments = list(map(self._streams.segment_of, originals))
            keep[keep] = [segment is not None for segment in segments]
            self._segments.append(np.array(list(filter(None, segments)), SEGMENT))
        return keep

    def _count(self, slot_ns: int) -> tuple[Ints, Ints]:
        all_slots = []
        all_counts = []
        for chunk, times in self._selected_chunks():
            chunk_slots, chunk_counts = np.unique(times // slot_ns, return_counts=True)
            all_slots.append(chunk_slots)
            all_counts.append(chunk_counts)
            self.largest = max(self.largest, int(chunk.packets["captured"].max(initial=0)))
            self.shortest = int(chunk.packets["length"].min(initial=self.shortest))
            self.longest = int(chunk.packets["length"].max(initial=self.longest))
            self._sample_tcp(chunk)
        slots, where = np.unique(np.concatenate(all_slots), return_inverse=True)
        counts = np.bincount(where, np.concatenate(all_counts))
        return slots, counts.astype(np.int64)

    def _sample_tcp(self, chunk: Chunk) -> None:
        """Looks at the packets that hold some evenly spaced bytes."""
        ends = np.cumsum(chunk.packets["length"], dtype=np.int64)
        if len(ends):
            places = np.searchsorted(ends, np.linspace(0, ends[-1], _SAMPLES))
            sample = Chunk(chunk.data, chunk.packets[places]).originals()
            self._tcp_bytes += int(ends[-1]) * sum(map(has_tcp_data, sample)) / _SAMPLES
            self._bytes += int(ends[-1])

    @property
    def tcp_share(self) -> float:
        """About how much of its bytes is in packets that carry TCP's data."""
        return self._tcp_bytes / max(self._bytes, 1)

    @property
    def connections(self) -> int:
        return self._streams.connections if self._streams else 0

    def sizes(self) -> Ints:
        """The packets' lengths on the wire, in the order in which the flow offers them."""
        lengths = [chunk.packets["length"].copy() for chunk, _ in self._selected_chunks()]
        return np.asarray(np.maximum(np.concatenate(lengths)[self._order], 1))

    def segments(self) -> Records:
        """In that order too. Only `for_tcp` has any with data."""
        if not self._streams:
            return np.zeros(self.trace.packets, SEGMENT)
        return np.asarray(np.concatenate(self._segments)[self._order])

    @cached_property
    def labels(self) -> Ints:
        """In that order too."""
        return np.fromiter(map(Labeller().label_of, self._one_pass()), np.uint32)

    @cached_property
    def _order(self) -> Ints | slice:
        if self._survey.ordered:
            return slice(None)
        times = [times for _, times in self._selected_chunks()]
        return np.argsort(np.concatenate(times), kind="stable")

    def originals(self) -> Iterator[Original]:
        """The packets in the order in which the flow offers them."""
        if self._loop and self.trace.packets * (self.largest + 200) <= _CACHE_BYTES:
            yield from cycle(self._one_pass())  # which keeps them, so that the file is read once
        yield from self._one_pass()
        while self._loop:
            yield from self._one_pass()

    def spool(self) -> Spool:
        """The same packets, by number."""
        return Spool(self._one_pass(), self._survey.path)

    def _one_pass(self) -> Iterator[Original]:
        count = 0
        for original in self._in_file_order() if self._survey.ordered else self._sorted():
            count += 1
            yield original
        if count < self.trace.packets:
            raise FqemuError(f"{self._survey.path}: changed while it was being read")

    def _in_file_order(self) -> Iterator[Original]:
        for chunk, _ in self._selected_chunks():
            yield from chunk.originals()

    def _sorted(self) -> Iterator[Original]:
        # A nameless SQLite database sorts on disk, so memory stays small.
        try:
            with closing(sqlite3.connect("", check_same_thread=False)) as spool:
                spool.execute("CREATE TABLE packets (time, link_type, length, data)")
                for chunk, times in self._selected_chunks():
                    timed = zip(times.tolist(), chunk.originals(), strict=True)
                    rows = ((time, *original) for time, original in timed)
                    spool.executemany("INSERT INTO packets VALUES (?, ?, ?, ?)", rows)
                spool.execute("CREATE INDEX by_time ON packets (time)")
                ordered = "SELECT link_type, length, data FROM packets ORDER BY time, rowid"
                yield from map(Original._make, spool.execute(ordered))
        except sqlite3.Error as error:
            path = self._survey.path
            raise FqemuError(
                f"{path}: sorting it in the temporary folder failed: {error}"
            ) from error


def read_capture(
    paths: Sequence[Path], slot_ns: int, loop: bool, selection: Selection
) -> CapturedTraffic:
    """Reading each packet's headers is slow, so runs of the same capture share the result."""
    reads_headers = selection.for_tcp or selection.only or selection.is_labelled
    if not reads_headers or not all(map(os.path.isfile, paths)):
        return CapturedTraffic(paths, slot_ns, loop, selection)
    files = tuple((path, content_digest(path)) for path in paths)
    return _read_once(files, slot_ns, loop, selection)


@lru_cache(_KEPT_CAPTURES)
def _read_once(
    files: tuple[tuple[Path, str], ...], slot_ns: int, loop: bool, selection: Selection
) -> CapturedTraffic:
    """Each file comes with its digest, so that one that has changed is read again."""
    return CapturedTraffic([path for path, _ in files], slot_ns, loop, selection)


def is_too_long(found: Survey) -> bool:
    return (found.latest or 0) - (found.earliest or 0) > _LONGEST_SPAN


def window_advice(found: Survey, span: int) -> str:
    """Says how long a capture is, and offers a window on its busiest hour."""
    first_second, first_nanos = divmod(found.earliest or 0, SECOND)
    seconds: Counter[int] = Counter()
    for _, chunk in found.timed_chunks():
        elapsed = chunk.packets["seconds"] - first_second
        elapsed[chunk.packets["nanos"] < first_nanos] -= 1  # their last second is not yet whole
        values, counts = np.unique(elapsed, return_counts=True)
        seconds.update(dict(zip(values.tolist(), counts.tolist(), strict=True)))
    hours: Counter[int] = Counter()
    for second, count in seconds.items():
        hours[second // 3600] += count
    busiest, packets_then = hours.most_common(1)[0]
    inside = [second for second in seconds if second // 3600 == busiest]
    days = span / _DAY
    length = f"{days / 365.25:,.1f} years" if days > 365 else f"{days:,.0f} days"
    return (
        f"spans {length}; choose a window in seconds after its earliest packet, beside `capture` "
        f"in the scenario: window = [{min(inside)}, {max(inside) + 1}] holds {packets_then:,} of "
        f"its {found.packets:,} packets"
    )
