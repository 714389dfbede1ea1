"""Traffic that does not react: a random process, a trace or a capture.

It is all known before the run, so it is drawn or read ahead, a block of slots at a time.
"""

from typing import NamedTuple, Self

from fqemu.engine.sources.interface import Offers, put
from fqemu.model.network import Block, Network
from fqemu.support.arrays import Ints


class Processes(NamedTuple):
    most: int
    sizes: Ints  # of the block's packets, flow after flow; empty unless the run is in bytes
    cursors: Ints  # by flow: where its next size is

    @classmethod
    def of(cls, network: Network, block: Block) -> Self:
        return cls(network.most_admitted, block.sizes, block.first_sizes.copy())

    def offer(self, offers: Offers, slot: int) -> None:
        """How many packets a flow offers is its state, which the engine has read from the block."""
        for flow in range(len(self.cursors)):
            if not offers.counts[flow]:
                offers.amounts[flow] = 0
                continue
            first = self.cursors[flow]
            self.cursors[flow] = first + offers.counts[flow]
            put(offers, flow, self.sizes[first : self.cursors[flow]])
