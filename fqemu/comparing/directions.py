"""Which way each 5-tuple runs: from the sender's capture to the receiver's, or back."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fqemu.comparing.matching import MATCHED_BY, keys_of
from fqemu.comparing.sides import FiveTuple, Hosts
from fqemu.support.arrays import Records


class _Evidence(NamedTuple):
    """Medians over the packets of a pair of hosts that both captures hold."""

    lag: float  # how much later the receiver's capture sees them
    hops: float  # how much lower their hop limit is there


def reversed_flows(sent: Records, received: Records, flows: list[FiveTuple]) -> list[int]:
    is_reverse = _directions(_evidence(sent, received, flows))
    if all(is_reverse.values()):  # the user says who sent, so these are swapped files or clocks
        return []
    near, far = _sides(is_reverse)
    only_near = near - far
    only_far = far - near
    return [
        number
        for number, flow in enumerate(flows)
        if is_reverse.get(flow.hosts, flow.source in only_far or flow.destination in only_near)
    ]


def _directions(evidence: dict[Hosts, _Evidence]) -> dict[Hosts, bool]:
    """For each pair of hosts, whether it sends from the receiver's side to the sender's."""
    is_reverse: dict[Hosts, bool] = {}
    # With traffic both ways the smaller lag is the reverse one, whatever the clocks' offset.
    for (source, target), seen in evidence.items():
        if source != target and (target, source) in evidence:
            is_reverse[source, target] = seen.lag < evidence[target, source].lag
    near, far = _sides(is_reverse)
    for source, target in evidence.keys() - is_reverse.keys():
        seen = evidence[source, target]
        seems_reverse = source in far or target in near
        seems_forward = source in near or target in far
        if seems_reverse != seems_forward:
            is_reverse[source, target] = seems_reverse
        elif seen.hops:
            is_reverse[source, target] = seen.hops < 0
        else:
            is_reverse[source, target] = seen.lag < 0
    return is_reverse


def _sides(is_reverse: dict[Hosts, bool]) -> tuple[set[bytes], set[bytes]]:
    """The hosts on the sender's side, and those on the receiver's."""
    near = set()
    far = set()
    for (source, target), reverse in is_reverse.items():
        near.add(target if reverse else source)
        far.add(source if reverse else target)
    return near, far


def _evidence(sent: Records, received: Records, flows: list[FiveTuple]) -> dict[Hosts, _Evidence]:
    sent_keys = keys_of(sent, *MATCHED_BY)
    received_keys = keys_of(received, *MATCHED_BY)
    _, sent_rows, received_rows = np.intersect1d(sent_keys, received_keys, return_indices=True)
    numbers = sent["flow"][sent_rows]
    lags = received["time"][received_rows] - sent["time"][sent_rows]
    hops = sent["hop_limit"][sent_rows] - received["hop_limit"][received_rows]
    hosts_of = [flow.hosts for flow in flows]
    samples = defaultdict(list)
    for number, lag, hop_count in zip(numbers.tolist(), lags.tolist(), hops.tolist(), strict=True):
        samples[hosts_of[number]].append((lag, hop_count))
    return {hosts: _Evidence(*np.median(rows, axis=0).tolist()) for hosts, rows in samples.items()}
