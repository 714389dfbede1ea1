"""The network's state S(t) and the sources' offers, slot by slot in plain Python."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fqemu.engine.rates import Rates, tick
from fqemu.engine.sources import senders_of, source_parts
from fqemu.engine.sources.interface import Offers, collect_offers
from fqemu.engine.sources.processes import Processes
from fqemu.model.network import Network
from fqemu.model.setup import Setup
from fqemu.support.references import by_reference

_BLOCK_SLOTS = 500


class Conditions:
    """`states`, `rates` and `offers` are of the current slot, which `block` holds."""

    def __init__(self, network: Network, setup: Setup, sources: Sequence[Any] = ()) -> None:
        """`sources` act beside the network's processes."""
        self.slot = -1
        self.states = np.zeros(len(network.decisions), np.int32)
        self.rates = Rates.of(network)
        self.offers = by_reference(Offers.of(self.states, self.rates, len(network.sizes)))
        self._network = network
        self._others = sources
        self.senders = senders_of(network, setup)
        self._blocks = network.blocks(setup.seed, setup.slots, _BLOCK_SLOTS)

    def begin(self, slot: int) -> None:
        """The next slot; or the same again, as after a policy has failed in it."""
        if slot == self.slot:
            return
        self.slot = slot
        if slot % _BLOCK_SLOTS == 0:
            self.block = next(self._blocks)
            self._processes = Processes.of(self._network, self.block)
        tcp = [self.senders.with_room(slot)] if self.senders else []
        self.sources = source_parts([self._processes, *tcp, *self._others], self.offers)
        self.offers = by_reference(self.offers.with_room_for(self.sources))
        self.states[:] = self.block.states[:, slot - self.block.first]
        tick(self.rates)
        collect_offers(self.sources, self.offers, slot)
