"""Undoes what a path did to packets: NAT, new IP identifications, and other TCP segments."""

from collections import Counter

import numpy as np

from fqemu.comparing.matching import by_flow, keys_of, unique_pairs
from fqemu.support.arrays import Ints, Records

_SEQUENCE = 2**32
_LEAST_SEGMENT, _MOST_SEGMENT = 88, 9216


def undo_nat(sent: Records, received: Records) -> bool:
    """A 5-tuple that one capture alone has takes the name of the one whose contents it has."""
    found = False
    for fields in (("content", "identity"), ("content",), ("start",)):
        ours, theirs = (
            np.flatnonzero(~np.isin(one["flow"], other["flow"]) & (one[fields[0]] != 0))
            for one, other in ((sent, received), (received, sent))
        )
        near, far = unique_pairs(keys_of(sent[ours], *fields), keys_of(received[theirs], *fields))
        flows = sent["flow"][ours[near]].tolist(), received["flow"][theirs[far]].tolist()
        names: dict[int, int] = {}
        taken = set()
        for (before, after), _ in Counter(zip(*flows, strict=True)).most_common():
            if after not in names and before not in taken:
                names[after] = before
                taken.add(before)
        if names:
            received["flow"] = [names.get(flow, flow) for flow in received["flow"].tolist()]
            found = True
    return found


def forget_identities(sent: Records, received: Records) -> bool:
    """In the flows whose packets match only without their IP identification."""
    shared = [
        set(sent["flow"][np.isin(keys_of(sent, *fields), keys_of(received, *fields))].tolist())
        for fields in (("flow", "content"), ("flow", "content", "identity"))
    ]
    rewritten = list(shared[0] - shared[1])
    for side in (sent, received):
        side["identity"][np.isin(side["flow"], rewritten)] = 0
    return bool(rewritten)


def resegment(sent: Records, received: Records) -> tuple[Records, Records, bool]:
    """Where offloading shows other segments than the wire had, cuts both sides into the wire's."""
    sizes: dict[int, int] = {}
    data = [np.flatnonzero(side["end"] > side["start"]) for side in (sent, received)]
    ours, theirs = by_flow(sent["flow"][data[0]]), by_flow(received["flow"][data[1]])
    for flow in ours.keys() & theirs.keys():
        rows = data[0][ours[flow]], data[1][theirs[flow]]
        origin = int(sent["start"][rows[0][0]])
        for side, chosen in zip((sent, received), rows, strict=True):
            _unwrap(side, chosen, origin)
        if size := _segment_size(sent[rows[0]], received[rows[1]]):
            sizes[flow] = size
    if not sizes:
        return sent, received, False
    return _cut(sent, sizes), _cut(received, sizes), True


def _unwrap(side: Records, rows: Ints, origin: int) -> None:
    starts = side["start"][rows]
    steps = (np.diff(starts, prepend=origin) + _SEQUENCE // 2) % _SEQUENCE - _SEQUENCE // 2
    shift = origin + np.cumsum(steps) - starts
    side["start"][rows] += shift
    side["end"][rows] += shift


def _segment_size(sent: Records, received: Records) -> int:
    """From where one side's segments begin and end within the other's; 0 if they are the same."""
    offsets = []
    for whole, parts in ((sent, received), (received, sent)):
        whole = np.sort(whole[~np.isin(whole["content"], parts["content"])], order="start")
        for edges in (parts["start"], parts["end"]) if len(whole) else ():
            around = whole[np.maximum(np.searchsorted(whole["start"], edges) - 1, 0)]
            inside = (around["start"] < edges) & (edges < around["end"])
            offsets += (edges - around["start"])[inside].tolist()
    if not offsets:
        return 0
    size = int(np.gcd.reduce(offsets))
    if size < _LEAST_SEGMENT:  # an odd retransmission spoils the divisor
        lengths = np.concatenate([side["end"] - side["start"] for side in (sent, received)])
        common = [n for n, _ in Counter(lengths[lengths <= _MOST_SEGMENT].tolist()).most_common(5)]
        size = max(
            common,
            key=lambda n: (sum(o % n == 0 for o in offsets) * (n >= _LEAST_SEGMENT), n),
            default=0,
        )
    return size if _LEAST_SEGMENT <= size <= _MOST_SEGMENT else 0


def _cut(side: Records, sizes: dict[int, int]) -> Records:
    size = np.array([sizes.get(flow, 0) for flow in side["flow"].tolist()], np.int64)
    size *= side["end"] > side["start"]
    counts = np.where(size, -((side["start"] - side["end"]) // np.maximum(size, 1)), 1)
    pieces, size = side.repeat(counts), size.repeat(counts)
    pieces["start"] += size * (np.arange(len(pieces)) - (np.cumsum(counts) - counts).repeat(counts))
    cut = size > 0
    pieces["end"][cut] = np.minimum(pieces["end"], pieces["start"] + size)[cut]
    pieces["content"][cut], pieces["identity"][cut] = keys_of(pieces[cut], "start", "end"), 0
    return pieces
