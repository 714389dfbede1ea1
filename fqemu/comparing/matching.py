"""Pairs the packets of two captures by what a router leaves unchanged."""

from bisect import bisect_left
from collections import defaultdict
from itertools import accumulate

import numpy as np

from fqemu.comparing.sides import FiveTuple
from fqemu.support.arrays import Ints, Records

UNMATCHED, DUPLICATE = -1, -2
MATCHED_BY = ("flow", "content", "identity")
_MIXER = -0x61C8864680B583EB  # 2**64 over the golden ratio


def keys_of(packets: Records, *fields: str) -> Ints:
    keys = np.zeros(len(packets), np.int64)
    for field in fields:
        keys = (keys ^ keys >> 29) * _MIXER + packets[field]
    return keys


def by_flow(flows: Ints) -> dict[int, Ints]:
    """The places of each flow's packets."""
    order = np.argsort(flows, kind="stable")
    numbers, starts = np.unique(flows[order], return_index=True)
    return dict(zip(numbers.tolist(), np.split(order, starts[1:]), strict=False))


def unique_pairs(ours: Ints, theirs: Ints) -> tuple[Ints, Ints]:
    """The places of the keys that each side has just once."""
    once = []
    for keys in (ours, theirs):
        _, places, counts = np.unique(keys, return_index=True, return_counts=True)
        once.append(places[counts == 1])
    _, near, far = np.intersect1d(ours[once[0]], theirs[once[1]], return_indices=True)
    return once[0][near], once[1][far]


def match(sent: Records, received: Records) -> tuple[Ints, int]:
    """For each received packet, the one sent, UNMATCHED or DUPLICATE; and how many have a twin."""
    ours, theirs = keys_of(sent, *MATCHED_BY), keys_of(received, *MATCHED_BY)
    partners = np.full(len(received), UNMATCHED)
    by_key, arrivals = np.argsort(ours, kind="stable"), np.argsort(theirs, kind="stable")
    keys, starts, counts = np.unique(theirs[arrivals], return_index=True, return_counts=True)
    lows, highs = (np.searchsorted(ours[by_key], keys, side) for side in ("left", "right"))
    simple = (highs - lows == 1) & (counts == 1)
    partners[arrivals[starts[simple]]] = by_key[lows[simple]]
    for group in np.flatnonzero(~simple & (highs > lows)):
        copies = arrivals[starts[group] : starts[group] + counts[group]]
        twins = by_key[lows[group] : highs[group]]
        if len(twins) == len(copies):
            partners[copies] = twins
        else:
            partners[copies] = _by_time(twins.tolist(), sent["time"], received["time"][copies])
    repeats = np.unique(ours, return_counts=True)[1]
    return partners, int(repeats[repeats > 1].sum())


def _by_time(twins: list[int], sent_at: Ints, received_at: Ints) -> list[int]:
    """Identical packets: each copy goes with the latest one sent before it and still free."""
    free, later, partners = list[int](), twins[::-1], list[int]()
    for time in received_at:
        while later and (sent_at[later[-1]] <= time or not (partners or free)):
            free.append(later.pop())
        partners.append(free.pop() if free else DUPLICATE)
    return partners


def reshaped(missing: Records, strangers: Records, flows: list[FiveTuple]) -> list[bool]:
    """For each missing packet, whether its bytes seem to have arrived, cut up differently."""
    fields = ["flow", "identity", "fragment", "start", "end"]
    whole, pieces = set[object](), set[object]()
    spans: dict[int, set[tuple[int, int]]] = defaultdict(set)
    for flow, identity, fragment, start, end in strangers[fields].tolist():
        (pieces if fragment else whole).add(
            (flows[flow][:3], identity * (len(flows[flow][0]) == 4))
        )
        if end > start:
            spans[flow].add((start, end))
    ordered = {flow: sorted(found) for flow, found in spans.items()}
    reach = {
        flow: list(accumulate((end for _, end in found), max)) for flow, found in ordered.items()
    }

    def is_reshaped(flow: int, identity: int, fragment: int, start: int, end: int) -> bool:
        datagram = flows[flow][:3], identity * (len(flows[flow][0]) == 4)
        if datagram in pieces or (fragment and datagram in whole):
            return True
        earlier = bisect_left(ordered.get(flow, []), (end,)) if end > start else 0
        return earlier > 0 and reach[flow][earlier - 1] > start and (start, end) not in spans[flow]

    return [is_reshaped(*packet) for packet in missing[fields].tolist()]
