"""The congestion controls. interface.py says what a sender asks of them.

A new one is a file here, and a row in model/parts/congestion.py.
"""

import numpy as np

from fqemu.engine.parts import Parts, part_class
from fqemu.engine.sources.tcp import state
from fqemu.engine.sources.tcp.congestion import interface
from fqemu.model.parts.congestion import CONGESTION_CONTROLS
from fqemu.model.runs.setup import Setup


def congestion_parts(setup: Setup) -> Parts:
    """Those that its flows use."""
    kinds = (part_class(__name__, CONGESTION_CONTROLS[name].part) for name in _names(setup))
    return Parts(
        interface,
        [kind.of(setup) for kind in kinds],
        connection=np.zeros(1, state.CONNECTION)[0],
        feedback=np.zeros(1, state.FEEDBACK)[0],
    )


def parts_by_flow(setup: Setup) -> list[int]:
    """Which of those each TCP flow uses."""
    names = _names(setup)
    return [names.index(flow.congestion_control) for flow in setup.traffic.tcp]


def _names(setup: Setup) -> list[str]:
    return sorted({flow.congestion_control for flow in setup.traffic.tcp})
