"""The network's state S(t) and the sources' offers, slot by slot in plain Python."""

import math
from collections.abc import Sequence
from typing import Any

from fqemu.engine.blocks import blocks_of, varying
from fqemu.engine.controls.controller import Controller, show_offers
from fqemu.engine.sources import Sources
from fqemu.engine.sources.interface import collect_offers
from fqemu.model.networks.network import Network
from fqemu.model.runs.setup import Setup
from fqemu.support.references import by_reference

_BLOCK_SLOTS = 500


class Conditions:
    """It shows them to its `controller`. `block` holds the current slot."""

    def __init__(self, network: Network, setup: Setup, others: Sequence[Any] = ()) -> None:
        """`others` are sources beside the network's own."""
        self.slot = -1
        self.controller = by_reference(Controller.of(network, setup))
        self.sources = Sources(network, setup, others)
        self._is_plain = setup.is_plain
        self._varying = varying(network, setup)
        self._planned = {link: network.processes[link].stream("") for link in network.planned_links}
        self._rates = {number: network.rates[number] for number in network.uneven_rates}
        self._blocks = blocks_of(network, setup, _BLOCK_SLOTS)

    def begin(self, slot: int) -> None:
        """The next slot; or the same again, as after a policy has failed in it."""
        if slot == self.slot:
            return
        self.slot = slot
        if slot % _BLOCK_SLOTS == 0:
            self.block = next(self._blocks)
            self.sources.begin_block(self.block)
        self.controller.states[self._varying] = self.block.states[:, slot - self.block.first]
        for link, draw in self._planned.items():
            (self.controller.states[link],) = draw(1)
        for number, rate in self._rates.items():
            so_far = math.floor(rate * slot)
            self.controller.amounts[number] = math.floor(rate * (slot + 1)) - so_far
        if not self._is_plain:
            self.sources.make_ready(slot)
            collect_offers(self.sources.parts, self.sources.offers, slot)
            show_offers(self.controller, self.sources.offers)
