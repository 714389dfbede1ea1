"""Undoes what a path did to packets: NAT, new IP identifications, and other TCP segments."""

from collections import Counter

import numpy as np

from fqemu.comparing.matching import by_flow, keys_of, unique_pairs
from fqemu.support.arrays import Ints, Records

_SEQUENCE_SPACE = 2**32
_MIN_SEGMENT = 88
_MAX_SEGMENT = 9216


def undo_nat(sent: Records, received: Records) -> bool:
    """Gives each flow that was only received the number of the sent flow with its contents."""
    found = False
    for fields in (("content", "identity"), ("content",), ("start",)):
        originals = _original_flows(sent, received, fields)
        if originals:
            received["flow"] = [originals.get(flow, flow) for flow in received["flow"].tolist()]
            found = True
    return found


def _original_flows(sent: Records, received: Records, fields: tuple[str, ...]) -> dict[int, int]:
    """For each translated flow, the sent flow that most of its packets match in `fields`."""
    only_sent = _in_unshared_flows(sent, received, fields[0])
    only_received = _in_unshared_flows(received, sent, fields[0])
    sent_rows, received_rows = unique_pairs(
        keys_of(only_sent, *fields), keys_of(only_received, *fields)
    )
    sent_flows = only_sent["flow"][sent_rows].tolist()
    received_flows = only_received["flow"][received_rows].tolist()
    votes = Counter(zip(sent_flows, received_flows, strict=True))
    originals: dict[int, int] = {}
    taken = set()
    for (before, after), _ in votes.most_common():
        if after not in originals and before not in taken:
            originals[after] = before
            taken.add(before)
    return originals


def _in_unshared_flows(side: Records, other: Records, field: str) -> Records:
    """The packets that have a value in `field`, of the flows that the other side lacks."""
    is_unshared = ~np.isin(side["flow"], other["flow"])
    return np.asarray(side[is_unshared & (side[field] != 0)])


def forget_identities(sent: Records, received: Records) -> bool:
    """Clears the IP identification in the flows whose packets match only without it."""
    matching_without = _flows_with_a_match(sent, received, "flow", "content")
    matching_with = _flows_with_a_match(sent, received, "flow", "content", "identity")
    rewritten = list(matching_without - matching_with)
    for side in (sent, received):
        side["identity"][np.isin(side["flow"], rewritten)] = 0
    return bool(rewritten)


def _flows_with_a_match(sent: Records, received: Records, *fields: str) -> set[int]:
    has_match = np.isin(keys_of(sent, *fields), keys_of(received, *fields))
    return set(sent["flow"][has_match].tolist())


def resegment(sent: Records, received: Records) -> tuple[Records, Records, bool]:
    """Where offloading shows other segments than the wire had, cuts both sides into the wire's."""
    sent_rows = _data_rows(sent)
    received_rows = _data_rows(received)
    sizes: dict[int, int] = {}
    for flow in sent_rows.keys() & received_rows.keys():
        origin = int(sent["start"][sent_rows[flow][0]])
        _unwrap(sent, sent_rows[flow], origin)
        _unwrap(received, received_rows[flow], origin)
        if size := _segment_size(sent[sent_rows[flow]], received[received_rows[flow]]):
            sizes[flow] = size
    if not sizes:
        return sent, received, False
    return _cut(sent, sizes), _cut(received, sizes), True


def _data_rows(side: Records) -> dict[int, Ints]:
    """The indices of each flow's packets that carry TCP data."""
    rows = np.flatnonzero(side["end"] > side["start"])
    return {flow: rows[indices] for flow, indices in by_flow(side["flow"][rows]).items()}


def _unwrap(side: Records, rows: Ints, origin: int) -> None:
    """Lets sequence numbers count on from `origin`, without wrapping at 32 bits."""
    starts = side["start"][rows]
    half = _SEQUENCE_SPACE // 2
    steps = (np.diff(starts, prepend=origin) + half) % _SEQUENCE_SPACE - half
    shift = origin + np.cumsum(steps) - starts
    side["start"][rows] += shift
    side["end"][rows] += shift


def _segment_size(sent: Records, received: Records) -> int:
    """The size of a flow's segments on the wire; 0 if both sides have the same segments."""
    offsets = _offsets_within(sent, received) + _offsets_within(received, sent)
    if not offsets:
        return 0
    size = int(np.gcd.reduce(offsets))
    if size < _MIN_SEGMENT:  # an odd retransmission spoils the divisor
        lengths = np.concatenate([side["end"] - side["start"] for side in (sent, received)])
        size = _best_divisor(lengths, offsets)
    return size if _MIN_SEGMENT <= size <= _MAX_SEGMENT else 0


def _offsets_within(side: Records, other: Records) -> list[int]:
    """How far into this side's unmatched segments the other side's begin and end."""
    unmatched = np.sort(side[~np.isin(side["content"], other["content"])], order="start")
    if not len(unmatched):
        return []
    offsets = []
    for edges in (other["start"], other["end"]):
        around = unmatched[np.maximum(np.searchsorted(unmatched["start"], edges) - 1, 0)]
        inside = (around["start"] < edges) & (edges < around["end"])
        offsets += (edges - around["start"])[inside].tolist()
    return offsets


def _best_divisor(lengths: Ints, offsets: list[int]) -> int:
    """Of the commonest lengths, the one that divides the most offsets; of equals, the longest."""

    def score(length: int) -> tuple[int, int]:
        if length < _MIN_SEGMENT:
            return 0, length
        return sum(offset % length == 0 for offset in offsets), length

    counts = Counter(lengths[lengths <= _MAX_SEGMENT].tolist())
    commonest: list[int] = [length for length, _ in counts.most_common(5)]
    return max(commonest, key=score, default=0)


def _cut(side: Records, sizes: dict[int, int]) -> Records:
    """Cuts the TCP data of each flow in `sizes` into segments of that size."""
    lengths = side["end"] - side["start"]
    flow_sizes = np.array([sizes.get(flow, 0) for flow in side["flow"].tolist()], np.int64)
    cut_sizes = np.where(lengths > 0, flow_sizes, 0)  # 0 leaves a packet whole
    counts = np.where(cut_sizes, -(-lengths // np.maximum(cut_sizes, 1)), 1)
    pieces = side.repeat(counts)
    piece_sizes = cut_sizes.repeat(counts)
    first_pieces = np.cumsum(counts) - counts
    index_in_packet = np.arange(len(pieces)) - first_pieces.repeat(counts)
    pieces["start"] += piece_sizes * index_in_packet
    is_cut = piece_sizes > 0
    pieces["end"][is_cut] = np.minimum(pieces["end"], pieces["start"] + piece_sizes)[is_cut]
    pieces["content"][is_cut] = keys_of(pieces[is_cut], "start", "end")
    pieces["identity"][is_cut] = 0
    return pieces
