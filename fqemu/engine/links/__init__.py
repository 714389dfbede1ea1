"""What a link does to the packets that cross it. interface.py says what an engine asks.

A new part is a file here, an entry in `_PARTS`, and its value in the layout's `Link`, whose
`has_wire` must know of it. If it changes a delay, so must `varies`, and auditing/wires.py.
"""

from typing import Any

from fqemu.engine.links import interface
from fqemu.engine.links.delay_trace import TracedDelay
from fqemu.engine.links.in_order import InOrder
from fqemu.engine.links.jitter import Jitter
from fqemu.engine.links.loss import Loss
from fqemu.engine.parts import Parts
from fqemu.model.runs.setup import Setup

_DELAYS = [TracedDelay, Jitter]
_PARTS = [*_DELAYS, InOrder, Loss]


def link_parts(setup: Setup) -> Parts:
    """Each holds its values for all links, and each has its say on every packet, in this order."""
    return _those_in_use(_PARTS, setup)


def delay_parts(setup: Setup) -> Parts:
    """Those that give a packet's own delay, whatever other packets do."""
    return _those_in_use(_DELAYS, setup)


def _those_in_use(kinds: list[Any], setup: Setup) -> Parts:
    parts = (kind.of(setup) for kind in kinds)
    return Parts(interface, [part for part in parts if part.is_used])
