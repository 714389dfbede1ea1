"""The steady links, whose choices under backpressure follow from the backlogs alone.

While none of the queues that such a link looks at changes, its choice stands.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.model.networks.network import Network
from fqemu.model.packets.events import OUTSIDE
from fqemu.support.arrays import Bools, Ints
from fqemu.support.jit import inline


class SteadyLinks(NamedTuple):
    links: Ints  # decisions
    watchers: Ints  # those of them that look at each queue, queue after queue
    edges: Ints  # by queue: where its watchers begin. They end where the next queue's begin

    @classmethod
    def among(cls, links: list[int], network: Network) -> Self:
        """Below one unit a slot, a link carries nothing in some slots, and then chooses to idle."""
        steady = [
            link
            for link in links
            if network.is_steady(link) and network.speeds[link][0].amount >= 1
        ]
        moves = network.tables.moves[np.isin(network.tables.moves["decision"], steady)]
        queues = np.concatenate([moves["source"], moves["target"]]).astype(np.int64)
        decisions = len(network.decisions)
        pairs = queues * decisions + np.tile(moves["decision"], 2)
        queues, watchers = np.divmod(np.unique(pairs[queues != OUTSIDE]), decisions)
        edges = np.searchsorted(queues, np.arange(len(network.layout.queues) + 1))
        return cls(np.array(steady, np.uint32), watchers, edges)


@inline
def note_change(steady: SteadyLinks, stands: Bools, queue: int) -> None:
    """Its watchers must be weighed again. A number past the last queue is a wire's."""
    if queue < len(steady.edges) - 1:
        for place in range(steady.edges[queue], steady.edges[queue + 1]):
            stands[steady.watchers[place]] = False
