"""A slot's decisions, step by step. Both engines take these steps.

The frames engine has a `choose` of its own, and calls the others through the kernels at the end.
"""

from typing import NamedTuple, Self

from fqemu.engine.controls import Controls
from fqemu.engine.controls.backpressure import Menus, choose
from fqemu.engine.controls.controller import Controller
from fqemu.engine.controls.interface import limit, overrule, set_prices, settle
from fqemu.engine.parts import Parts
from fqemu.engine.rates import Rates
from fqemu.model.network import Network
from fqemu.model.setup import Setup
from fqemu.support.jit import inline, kernel


class Rules(NamedTuple):
    """All that turns Q(t) and S(t) into actions."""

    menus: Menus
    parts: Parts  # the `Controls`, or none of them

    @classmethod
    def of(cls, network: Network, setup: Setup, controls: Controls) -> Self:
        parts = controls if controls.are_used else ()
        return cls(Menus.of(network, setup), parts)


@inline
def decide(rules: Rules, controller: Controller, rates: Rates | None, slot: int) -> bool:
    """Fill in `chosen`, given the backlog and the states. False if a control failed."""
    for which in range(len(rules.parts)):
        set_prices(rules.parts, which, controller)
    choose(rules.menus, controller, rates)
    return _amend(rules.parts, controller, rates, slot)


@inline
def _amend(parts: Parts, controller: Controller, rates: Rates | None, slot: int) -> bool:
    for which in range(len(parts)):
        if not overrule(parts, which, controller, rates, slot):
            return False
    for which in range(len(parts)):
        limit(parts, which, controller, rates)
    return True


@kernel
def decide_slot(rules: Rules, controller: Controller, rates: Rates, slot: int) -> bool:
    return decide(rules, controller, rates, slot)


@kernel
def price_slot(parts: Parts, controller: Controller) -> None:
    for which in range(len(parts)):
        set_prices(parts, which, controller)


@kernel
def amend_slot(parts: Parts, controller: Controller, rates: Rates, slot: int) -> bool:
    return _amend(parts, controller, rates, slot)


@kernel
def settle_slot(parts: Parts, controller: Controller, rates: Rates) -> None:
    for which in range(len(parts)):
        settle(parts, which, controller, rates)
