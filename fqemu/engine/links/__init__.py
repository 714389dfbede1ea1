"""What a link does to the packets that cross it. interface.py says what an engine asks.

A new part is a file here, an entry in `_PARTS`, and its value in the layout's `Link`, whose
`has_wire` must know of it. If it changes a delay, so must `varies`, and auditing/wires.py.
"""

from fqemu.engine.links.delay import Delay
from fqemu.engine.links.delay_trace import TracedDelay
from fqemu.engine.links.in_order import InOrder
from fqemu.engine.links.jitter import Jitter
from fqemu.engine.links.loss import Loss
from fqemu.engine.parts import Parts
from fqemu.model.setup import Setup

_DELAYS = [Delay, TracedDelay, Jitter]
_PARTS = [*_DELAYS, InOrder, Loss]
_FEWEST_PARTS = [Delay, Loss]


def link_parts(setup: Setup) -> Parts:
    """Each holds its values for all links, and each has its say on every packet, in this order."""
    parts = _PARTS if setup.needs_all_parts else _FEWEST_PARTS
    return tuple(part.of(setup) for part in parts)  # type: ignore[attr-defined]


def delay_parts(setup: Setup) -> Parts:
    """Those that give a packet's own delay, whatever other packets do."""
    return tuple(part.of(setup) for part in _DELAYS)  # type: ignore[attr-defined]
