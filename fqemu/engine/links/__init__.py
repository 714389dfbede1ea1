"""What a link does to the packets that cross it. interface.py says what an engine asks.

A new part is a file here, an entry in `_PARTS`, and its value in the layout's `Link`, whose
`has_wire` must know of it. The audit and the scenario's limits take each link's delay to be fixed.
"""

from fqemu.engine.links.delay import Delay
from fqemu.engine.links.loss import Loss
from fqemu.engine.parts import Parts
from fqemu.model.setup import Setup

_PARTS = [Delay, Loss]


def link_parts(setup: Setup) -> Parts:
    """Each holds its values for all links, and each has its say on every packet, in this order."""
    return tuple(part.of(setup) for part in _PARTS)  # type: ignore[attr-defined]
