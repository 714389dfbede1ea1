"""Which way each 5-tuple runs: from the sender's capture to the receiver's, or back."""

from collections import defaultdict

import numpy as np

from fqemu.comparing.matching import MATCHED_BY, keys_of
from fqemu.comparing.sides import FiveTuple
from fqemu.support.arrays import Records

Hosts = tuple[bytes, bytes]


def reversed_flows(sent: Records, received: Records, flows: list[FiveTuple]) -> list[int]:
    lags, hops = _evidence(sent, received, flows)
    back: dict[Hosts, bool] = {}
    for (source, target), lag in lags.items():
        if source != target and (target, source) in lags:  # which holds whatever the clocks say
            back[source, target] = lag < lags[target, source]
    near, far = _hosts(back)
    for hosts in lags.keys() - back.keys():
        placed = (hosts[0] in far or hosts[1] in near) - (hosts[0] in near or hosts[1] in far)
        back[hosts] = (placed or -hops[hosts] or -lags[hosts]) > 0
    if all(back.values()):  # the user says who sent, so these are swapped files or clocks
        return []
    near, far = _hosts(back)
    return [
        number
        for number, (source, target, *_) in enumerate(flows)
        if back.get((source, target), source in far - near or target in near - far)
    ]


def _hosts(back: dict[Hosts, bool]) -> tuple[set[bytes], set[bytes]]:
    """Those on the sender's side, and those on the receiver's."""
    return {hosts[is_back] for hosts, is_back in back.items()}, {
        hosts[not is_back] for hosts, is_back in back.items()
    }


def _evidence(
    sent: Records, received: Records, flows: list[FiveTuple]
) -> tuple[dict[Hosts, float], dict[Hosts, float]]:
    """By pair of hosts: how much later the receiver's capture sees it, and after how many hops."""
    keys = keys_of(sent, *MATCHED_BY), keys_of(received, *MATCHED_BY)
    _, near, far = np.intersect1d(*keys, return_indices=True)
    seen = defaultdict(list)
    lags = received["time"][far] - sent["time"][near]
    hops = sent["hop_limit"][near] - received["hop_limit"][far]
    for flow, *facts in zip(sent["flow"][near].tolist(), lags.tolist(), hops.tolist(), strict=True):
        seen[flows[flow][:2]].append(facts)
    medians = {hosts: np.median(facts, axis=0) for hosts, facts in seen.items()}
    return {h: float(m[0]) for h, m in medians.items()}, {
        h: float(m[1]) for h, m in medians.items()
    }
