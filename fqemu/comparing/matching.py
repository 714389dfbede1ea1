"""Pairs the packets of two captures by what a router leaves unchanged."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Hashable
from itertools import accumulate

import numpy as np

from fqemu.comparing.sides import FiveTuple
from fqemu.support.arrays import Ints, Records

UNMATCHED = -1
DUPLICATE = -2
MATCHED_BY = ("flow", "content", "identity")
_MIXER = -0x61C8864680B583EB  # 2**64 over the golden ratio


def keys_of(packets: Records, *fields: str) -> Ints:
    keys = np.zeros(len(packets), np.int64)
    for field in fields:
        keys = (keys ^ keys >> 29) * _MIXER + packets[field]
    return keys


def by_flow(flows: Ints) -> dict[int, Ints]:
    """The indices of each flow's packets."""
    order = np.argsort(flows, kind="stable")
    numbers, starts = np.unique(flows[order], return_index=True)
    return dict(zip(numbers.tolist(), np.split(order, starts[1:]), strict=False))


def unique_pairs(sent_keys: Ints, received_keys: Ints) -> tuple[Ints, Ints]:
    """The indices, on each side, of the keys that both sides have just once."""
    sent_once = _occurring_once(sent_keys)
    received_once = _occurring_once(received_keys)
    _, in_sent, in_received = np.intersect1d(
        sent_keys[sent_once], received_keys[received_once], return_indices=True
    )
    return sent_once[in_sent], received_once[in_received]


def _occurring_once(keys: Ints) -> Ints:
    _, indices, counts = np.unique(keys, return_index=True, return_counts=True)
    return np.asarray(indices[counts == 1])


def match(sent: Records, received: Records) -> tuple[Ints, int]:
    """For each received packet, the index of the one sent, or UNMATCHED or DUPLICATE.

    Also returns how many sent packets are identical to another.
    """
    sent_keys = keys_of(sent, *MATCHED_BY)
    received_keys = keys_of(received, *MATCHED_BY)
    sent_order = np.argsort(sent_keys, kind="stable")
    received_order = np.argsort(received_keys, kind="stable")
    # Each received key is a run in both orders: `counts` from `starts`, and `lows` to `highs`.
    keys, starts, counts = np.unique(
        received_keys[received_order], return_index=True, return_counts=True
    )
    sorted_keys = sent_keys[sent_order]
    lows = np.searchsorted(sorted_keys, keys, "left")
    highs = np.searchsorted(sorted_keys, keys, "right")
    one_to_one = (highs - lows == 1) & (counts == 1)
    partners = np.full(len(received), UNMATCHED)
    partners[received_order[starts[one_to_one]]] = sent_order[lows[one_to_one]]
    for group in np.flatnonzero(~one_to_one & (highs > lows)):
        copies = received_order[starts[group] : starts[group] + counts[group]]
        candidates = sent_order[lows[group] : highs[group]]
        if len(candidates) == len(copies):
            partners[copies] = candidates
        else:
            partners[copies] = _by_time(candidates.tolist(), sent["time"], received["time"][copies])
    _, repeats = np.unique(sent_keys, return_counts=True)
    return partners, int(repeats[repeats > 1].sum())


def _by_time(candidates: list[int], sent_at: Ints, received_at: Ints) -> list[int]:
    """Identical packets: each copy goes with the latest one sent before it and still free."""
    later = candidates[::-1]
    free: list[int] = []
    partners: list[int] = []
    for time in received_at:
        # The first copy gets a partner even if the clocks say that none was sent yet.
        while later and (sent_at[later[-1]] <= time or not (partners or free)):
            free.append(later.pop())
        partners.append(free.pop() if free else DUPLICATE)
    return partners


def reshaped(missing: Records, unexpected: Records, flows: list[FiveTuple]) -> list[bool]:
    """For each missing packet, whether its bytes seem to have arrived, cut up differently."""
    fields = ["flow", "identity", "fragment", "start", "end"]
    whole = set()
    fragmented = set()
    spans: dict[int, set[tuple[int, int]]] = defaultdict(set)
    for flow, identity, fragment, start, end in unexpected[fields].tolist():
        datagram = _datagram_key(flows[flow], identity)
        if fragment:
            fragmented.add(datagram)
        else:
            whole.add(datagram)
        if end > start:
            spans[flow].add((start, end))
    ordered = {flow: sorted(found) for flow, found in spans.items()}
    furthest_ends = {
        flow: list(accumulate((end for _, end in found), max)) for flow, found in ordered.items()
    }

    def is_reshaped(flow: int, identity: int, fragment: int, start: int, end: int) -> bool:
        datagram = _datagram_key(flows[flow], identity)
        if datagram in fragmented or (fragment and datagram in whole):
            return True
        if end <= start:  # no TCP data
            return False
        starting_before_end = bisect_left(ordered.get(flow, []), (end,))
        overlaps = starting_before_end > 0 and furthest_ends[flow][starting_before_end - 1] > start
        return overlaps and (start, end) not in spans[flow]

    return [is_reshaped(*packet) for packet in missing[fields].tolist()]


def _datagram_key(flow: FiveTuple, identity: int) -> Hashable:
    """What a datagram shares with its fragments. A whole IPv6 one has no identification."""
    is_ipv4 = len(flow.source) == 4
    return flow.source, flow.destination, flow.protocol, identity if is_ipv4 else 0
