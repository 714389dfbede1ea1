"""How an acknowledgement's delay varies. `on_delivery` in source.py sends it on its way.

It is no packet, but it meets the delays that a packet would where those vary.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.links import delay_parts
from fqemu.engine.links.interface import Crossing, landing_slot
from fqemu.engine.parts import Parts
from fqemu.engine.sources.interface import News
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints
from fqemu.support.jit import inline

_FLOW_BIT = 48


class WaysBack(NamedTuple):
    links: Ints  # those whose delays vary, flow after flow
    means: Ints  # likewise: the delay that a flow's `way_back` counts for each
    edges: Ints  # by TCP flow: where its links begin. They end where the next flow's begin
    delays: Parts

    @classmethod
    def of(cls, setup: Setup) -> Self:
        by_flow = [flow.varying_back for flow in setup.traffic.tcp]
        links = [link for each in by_flow for link in each]
        return cls(
            links=np.array(links, np.int64),
            means=np.array([setup.layout.links[link].delay for link in links], np.int64),
            edges=np.cumsum([0, *map(len, by_flow)]),
            delays=delay_parts(setup),
        )


@inline
def variation(ways: WaysBack, row: int, delivery: News) -> int:
    """How many slots longer than usual that delivery's acknowledgement takes."""
    turn = -1 - (delivery.flow << _FLOW_BIT | delivery.seq)  # which no packet on a link has
    slots = 0
    for place in range(ways.edges[row], ways.edges[row + 1]):
        crossing = Crossing(ways.links[place], delivery.slot, turn)
        mean = ways.means[place]
        slots += landing_slot(ways.delays, crossing, mean) - delivery.slot - mean
    return slots
