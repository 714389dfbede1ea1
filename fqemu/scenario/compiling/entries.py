"""How a flow's packets come into the network: its ways in, and the queues that they can enter."""

from collections.abc import Callable

import numpy as np

from fqemu.model.networks.network import WAY_IN
from fqemu.scenario.topology.routes import Traffic
from fqemu.support.arrays import Ints, Records, records_of

# For packets of some commodities at a node: the queues that they can join, and each one's fork.
Junction = Callable[[int, Ints], tuple[list[int], Ints]]


def entries_of(
    traffic: list[Traffic], destinations: Ints, junction: Junction
) -> tuple[list[int], Records]:
    """Returns the targets of the flow's moves, and its ways in. `destinations` is by commodity."""
    queues: list[int] = []
    parts = []
    for origins, numbers in traffic:
        commodities = np.array(numbers, np.int64)
        ways = records_of(len(origins) * len(commodities), WAY_IN)
        for node, own in zip(origins.tolist(), np.split(ways, len(origins)), strict=True):
            own["commodity"] = commodities
            own["turn"] = len(queues)
            is_elsewhere = destinations[commodities] != node
            if is_elsewhere.any():
                row, own["fork"][is_elsewhere] = junction(node, commodities[is_elsewhere])
                queues += row
        parts.append(ways)
    return queues, np.concatenate(parts)
