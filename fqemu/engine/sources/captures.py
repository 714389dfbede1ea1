"""The labels of captured packets. When they come, and their sizes, are for processes.py."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.sources.interface import Offers
from fqemu.model.network import Network
from fqemu.model.setup import Setup
from fqemu.support.arrays import Ints, Records, records_of

_FLOW = np.dtype(
    [
        ("first_label", "i8"),
        ("labels", "i8"),  # how many its capture has; 0 without one
        ("before", "i8"),  # the packets that it offered before this slot
        ("offered", "i8"),  # and with this slot
    ]
)


class Captures(NamedTuple):
    most: int  # it offers nothing of its own
    flows: Records  # up to the last that has labels
    labels: Ints

    @classmethod
    def of(cls, network: Network, setup: Setup) -> Self:
        tcp = {flow.flow for flow in network.tcp}  # which sends them in an order of its own
        numbers = sorted(network.captures.keys() - tcp) if setup.reads_headers else []
        labels = [network.captures[number].labels for number in numbers]
        flows = records_of(1 + max(numbers, default=-1), _FLOW)
        flows["labels"][numbers] = list(map(len, labels))
        flows["first_label"] = flows["labels"].cumsum() - flows["labels"]
        return cls(0, flows, np.concatenate([np.zeros(0, np.uint32), *labels]))

    def offer(self, offers: Offers, slot: int) -> None:
        for number in range(len(self.flows)):
            flow = self.flows[number]
            flow.before = flow.offered
            flow.offered += offers.counts[number]

    def label_of(self, number: int, turn: int, so_far: int) -> int:
        if number >= len(self.flows) or not self.flows[number].labels:
            return so_far
        flow = self.flows[number]
        return int(self.labels[flow.first_label + (flow.before + turn) % flow.labels])
