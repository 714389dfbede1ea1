"""Pairs the packets of two captures by what a router leaves unchanged."""

import hashlib
from array import array
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from fqemu.inputs.captures.headers import TCP, UDP, Datagram, datagram_of
from fqemu.inputs.captures.survey import Survey
from fqemu.support.arrays import Bools, Ints

UNMATCHED, DUPLICATE = -1, -2
_CHECKSUM_AT = {1: 2, TCP: 16, UDP: 6, 58: 2}

Shape = tuple[int, int, int]  # address length, protocol, payload size
FiveTuple = tuple[bytes, bytes, int, int | None, int | None]


class Side(NamedTuple):
    """The IP packets of one capture, in order of time."""

    keys: Ints
    times: Ints
    flows: Ints
    fragments: Bools
    identities: Ints  # IPv4's identification
    starts: Ints  # of the TCP data, by sequence number
    ends: Ints
    skipped: int  # not IP, or without a time


class Matches(NamedTuple):
    partners: Ints  # for each received packet: the one sent, UNMATCHED or DUPLICATE
    ambiguous: int  # sent packets that have a twin


class Digester:
    """Boils each packet down to a key, from as many of its bytes as both captures kept."""

    def __init__(self, surveys: Iterable[Survey], origin: int) -> None:
        self._origin = origin
        self._kept: dict[Shape, int] = {}
        self.flows: dict[FiveTuple, int] = {}
        for found in surveys:
            for _, datagram in self._datagrams(found):
                if datagram and len(datagram.payload) < self._kept.get(
                    _shape(datagram), datagram.size
                ):
                    self._kept[_shape(datagram)] = len(datagram.payload)

    def side(self, found: Survey) -> Side:
        rows, skipped = array("q"), 0
        for time, datagram in self._datagrams(found):
            if datagram is None:
                skipped += 1
                continue
            ports = datagram.ports
            flow = self.flows.setdefault((*datagram[:3], ports[0], ports[1]), len(self.flows))
            identity = datagram.identification if len(datagram.source) == 4 else 0
            rows.extend((self._key(datagram), time, flow, datagram.fragment is not None, identity))
            rows.extend(_tcp_span(datagram))
        table = np.frombuffer(rows, np.int64).reshape(-1, 7)
        keys, times, flows, fragments, identities, starts, ends = table[
            np.argsort(table[:, 1], kind="stable")
        ].T
        return Side(keys, times, flows, fragments > 0, identities, starts, ends, skipped)

    def _datagrams(self, found: Survey) -> Iterator[tuple[int, Datagram | None]]:
        for chunk in found.timed_chunks():
            times, timed = chunk.nanoseconds_after(self._origin), chunk.packets["timed"]
            for time, has_time, original in zip(
                times.tolist(), timed, chunk.originals(), strict=True
            ):
                yield time, datagram_of(original) if has_time else None

    def _key(self, datagram: Datagram) -> int:
        payload = datagram.payload[: self._kept.get(_shape(datagram))]
        if datagram.protocol in _CHECKSUM_AT and not datagram.fragment:
            at = _CHECKSUM_AT[datagram.protocol]  # offloading leaves it blank at the sender
            payload = payload[:at] + payload[at + 2 :]
        digest = hashlib.blake2b(repr(datagram[:6]).encode() + payload, digest_size=8).digest()
        return int.from_bytes(digest, signed=True)


def _tcp_span(datagram: Datagram) -> tuple[int, int]:
    if datagram.protocol != TCP or datagram.fragment is not None or len(datagram.payload) < 13:
        return 0, 0
    start = int.from_bytes(datagram.payload[4:8])
    return start, start + max(datagram.size - 4 * (datagram.payload[12] >> 4), 0)


def _shape(datagram: Datagram) -> Shape:
    return len(datagram.source), datagram.protocol, datagram.size


def match(sent: Side, received: Side) -> Matches:
    partners = np.full(len(received.keys), UNMATCHED)
    by_key, arrivals = (np.argsort(side.keys, kind="stable") for side in (sent, received))
    keys, starts, counts = np.unique(received.keys[arrivals], return_index=True, return_counts=True)
    lows, highs = (np.searchsorted(sent.keys[by_key], keys, side) for side in ("left", "right"))
    simple = (highs - lows == 1) & (counts == 1)
    partners[arrivals[starts[simple]]] = by_key[lows[simple]]
    for group in np.flatnonzero(~simple & (highs > lows)):
        copies = arrivals[starts[group] : starts[group] + counts[group]]
        twins = by_key[lows[group] : highs[group]]
        if len(twins) == len(copies):
            partners[copies] = twins
        else:
            partners[copies] = _by_time(twins.tolist(), sent.times, received.times[copies])
    return Matches(partners, sum(n for n in Counter(sent.keys.tolist()).values() if n > 1))


def _by_time(twins: list[int], sent_at: Ints, received_at: Ints) -> list[int]:
    """Identical packets: each copy goes with the latest one sent before it and still free."""
    free, later, partners = list[int](), twins[::-1], list[int]()
    for time in received_at:
        while later and (sent_at[later[-1]] <= time or not (partners or free)):
            free.append(later.pop())
        partners.append(free.pop() if free else DUPLICATE)
    return partners


def reshaped(
    sent: Side, missing: Ints, received: Side, strangers: Ints, flows: list[FiveTuple]
) -> list[int]:
    """Those of the missing packets whose bytes seem to have arrived, cut up differently."""
    whole, pieces = set[object](), set[object]()
    spans: dict[int, set[tuple[int, int]]] = defaultdict(set)
    for index in strangers:
        flow = received.flows[index]
        (pieces if received.fragments[index] else whole).add(
            (flows[flow][:3], received.identities[index])
        )
        if received.ends[index] > received.starts[index]:
            spans[flow].add((received.starts[index], received.ends[index]))
    ordered = {flow: sorted(found) for flow, found in spans.items()}
    reach = {
        flow: list(accumulate((end for _, end in found), max)) for flow, found in ordered.items()
    }

    def is_reshaped(index: int) -> bool:
        flow, start, end = sent.flows[index], sent.starts[index], sent.ends[index]
        datagram = flows[flow][:3], sent.identities[index]
        if datagram in pieces or (sent.fragments[index] and datagram in whole):
            return True
        earlier = bisect_left(ordered.get(flow, []), (end,)) if end > start else 0
        return earlier > 0 and reach[flow][earlier - 1] > start and (start, end) not in spans[flow]

    return list(filter(is_reshaped, missing.tolist()))
