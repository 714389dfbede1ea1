"""The rules that pick each slot's actions.

Drift-plus-penalty comes first in every slot. The parts of `Controls` then change what it picked, in
the steps that interface.py lists. A rival control is one function of gains, as a user's own is.
"""

from typing import NamedTuple, Self

from fqemu.engine.controls.budgets import Budgets
from fqemu.engine.controls.fairness import Fairness
from fqemu.engine.controls.forced import Forced
from fqemu.engine.controls.gains import Gains, gains_of
from fqemu.engine.controls.hold_back import HoldBack
from fqemu.engine.controls.hook import Hook
from fqemu.engine.controls.interference import Interference
from fqemu.engine.controls.sight import Sight
from fqemu.model.networks.network import Network
from fqemu.model.runs.setup import Setup


class Controls(NamedTuple):
    """The parts, in the order in which they act. One that the run does not use has no rows."""

    sight: Sight
    budgets: Budgets
    fairness: Fairness
    gains: Gains
    forced: Forced
    interference: Interference
    hold_back: HoldBack

    @classmethod
    def of(cls, network: Network, setup: Setup, forced: bool = False) -> tuple[Self, Hook | None]:
        """Also returns the control's function of gains, if it has one, which must be kept alive."""
        budgets = Budgets.of(network, setup)
        fairness = Fairness.of(network, setup)
        gains, hook = gains_of(network, setup, budgets, fairness)
        controls = cls(
            sight=Sight.of(network, setup),
            budgets=budgets,
            fairness=fairness,
            gains=gains,
            forced=Forced.of(network, forced),
            interference=Interference.of(network),
            hold_back=HoldBack.of(setup),
        )
        return controls, hook
