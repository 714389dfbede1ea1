"""What chance and the traces bring. It is all known before the run, so it is drawn in blocks."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fqemu.inputs.arrivals import arrivals_of, numbers_a_slot
from fqemu.model.networks.network import Network
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints

_USUAL_SLOTS = 100_000
_FEWEST_NUMBERS = 2**16
_MOST_NUMBERS = 2**21


class FlowArrivals(NamedTuple):
    """By packet, or by transfer."""

    slots: Ints
    sizes: Ints  # in the run's unit
    labels: Ints  # see model/packets/labels.py


NO_ARRIVALS = FlowArrivals(np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(0, np.uint32))


class Block(NamedTuple):
    first: int  # slot
    end: int
    states: Ints  # of the network state S(t): a row for each of `varying`, a column for each slot
    arrivals: list[FlowArrivals]  # by flow; but in the plain model a flow's count is its state


def varying(network: Network, setup: Setup) -> list[int]:
    """The decisions whose states are drawn for each slot."""
    decisions = range(len(_listed_flows(network, setup)), len(network.decisions))
    planned = network.planned_links
    return [n for n in decisions if not (network.processes[n].constant or n in planned)]


def block_length(network: Network, setup: Setup) -> int:
    """The slots that are best drawn at once."""
    flows = (network.processes[flow] for flow in _listed_flows(network, setup))
    numbers = len(varying(network, setup)) + sum(map(numbers_a_slot, flows))
    if not numbers:
        return setup.slots
    return math.ceil(min(max(_USUAL_SLOTS, _FEWEST_NUMBERS / numbers), _MOST_NUMBERS / numbers))


def blocks_of(network: Network, setup: Setup, length: int) -> Iterator[Block]:
    draws = [
        network.processes[decision].stream(f"{setup.seed}/{network.decisions[decision]}")
        for decision in varying(network, setup)
    ]
    flows = [_Flow(network, setup, flow) for flow in _listed_flows(network, setup)]
    for first in range(0, setup.slots, length):
        end = min(first + length, setup.slots)
        states = np.empty((len(draws), end - first), np.int32)
        for row, draw in zip(states, draws, strict=True):
            row[:] = draw(len(row))
        yield Block(first, end, states, [flow.arrivals(first, end) for flow in flows])


def _listed_flows(network: Network, setup: Setup) -> range:
    return range(0 if setup.is_plain else network.first_link)


class _Flow:
    def __init__(self, network: Network, setup: Setup, flow: int) -> None:
        owner = network.decisions[flow]
        self._arrive = arrivals_of(network.processes[flow], f"{setup.seed}/{owner}")
        self._sizes = None
        if setup.in_bytes:
            self._sizes = network.sizes[flow].stream(f"{setup.seed}/size of {owner}")
        self._labels = None
        if setup.reads_headers and flow in network.captures:
            self._labels = network.captures[flow].labels
        self._count = 0  # so far

    def arrivals(self, first: int, end: int) -> FlowArrivals:
        slots = first + self._arrive(end - first)
        count = len(slots)
        sizes = np.ones(count, np.int32)
        labels = np.zeros(count, np.uint32)
        if self._sizes:
            sizes[:] = self._sizes(count)
        if self._labels is not None and count:
            labels[:] = self._labels[(self._count + np.arange(count)) % len(self._labels)]
        self._count += count
        return FlowArrivals(slots, sizes, labels)
