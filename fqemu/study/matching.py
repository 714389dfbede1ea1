"""Pairs the packets of two captures by what a router leaves unchanged."""

import hashlib
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fqemu.arrays import Bools, Ints
from fqemu.inputs.headers import TCP, UDP, Datagram, datagram_of
from fqemu.inputs.survey import Survey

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
            rows.extend((self._key(datagram), time, flow, datagram.fragment is not None))
        table = np.frombuffer(rows, np.int64).reshape(-1, 4)
        keys, times, flows, fragments = table[np.argsort(table[:, 1], kind="stable")].T
        return Side(keys, times, flows, fragments > 0, skipped)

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
