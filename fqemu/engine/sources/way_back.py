"""How the delay of an ideal acknowledgement varies.

It is no packet, but it meets the delays that a packet would where those vary.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.links import delay_parts
from fqemu.engine.links.interface import Crossing, landing_slot
from fqemu.engine.parts import Parts
from fqemu.model.parts.ping import PingFlow
from fqemu.model.parts.tcp import TcpFlow
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints
from fqemu.support.jit import inline

IDEAL = -1  # in place of a flow of acknowledgements or of answers
_FLOW_BIT = 48


class WaysBack(NamedTuple):
    usual: Ints  # by flow: the slots that it takes
    links: Ints  # those whose delays vary, flow after flow
    means: Ints  # likewise: the delay that `usual` counts for each
    edges: Ints  # by flow: where its links begin. They end where the next flow's begin
    delays: Parts

    @classmethod
    def of(cls, setup: Setup, flows: Sequence[TcpFlow | PingFlow]) -> Self:
        usual, counts = np.zeros((2, len(setup.layout.flows)), np.int64)
        for flow in flows:
            usual[flow.flow] = flow.way_back
            counts[flow.flow] = len(flow.varying_back)
        links = [link for flow in flows for link in flow.varying_back]
        return cls(
            usual=usual,
            links=np.array(links, np.int64),
            means=np.array([setup.layout.links[link].delay for link in links], np.int64),
            edges=np.append(0, counts.cumsum()),
            delays=delay_parts(setup),
        )


@inline
def extra_slots(ways: WaysBack, flow: int, number: int, slot: int) -> int:
    """Beyond the usual, for the flow's acknowledgement of that number that sets out then."""
    turn = -1 - (flow << _FLOW_BIT | number)  # which no packet on a link has
    slots = 0
    for place in range(ways.edges[flow], ways.edges[flow + 1]):
        crossing = Crossing(ways.links[place], slot, turn)
        mean = ways.means[place]
        slots += landing_slot(ways.delays, crossing, mean) - slot - mean
    return slots
