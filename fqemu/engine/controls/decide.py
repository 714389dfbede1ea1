"""A slot's decisions, step by step. Both engines take these steps.

The frames engine has a `choose` of its own, and calls the others through the kernels at the end.
"""

from typing import TYPE_CHECKING, NamedTuple, Self

from fqemu.engine.controls import Controls
from fqemu.engine.controls.backpressure import Menus, choose
from fqemu.engine.controls.controller import Controller
from fqemu.engine.controls.interface import overrule, set_prices, settle
from fqemu.engine.parts import Parts
from fqemu.engine.rates import Rates
from fqemu.model.network import Network
from fqemu.model.setup import Setup
from fqemu.support.jit import inline, kernel, shared

if TYPE_CHECKING:
    from fqemu.engine.controls.shadow import Shadow


def parts_in_use(controls: Controls, shadow: "Shadow | None") -> Parts | None:
    """Shadow queues stand in for the other parts, and run those on their counters."""
    if shadow:
        return (shadow,)
    return controls if controls.are_used else None


class Decider(NamedTuple):
    """All that turns Q(t) and S(t) into actions."""

    menus: Menus
    parts: Parts | None  # with None, numba leaves out what would use them

    @classmethod
    def of(
        cls, network: Network, setup: Setup, controls: Controls, shadow: "Shadow | None" = None
    ) -> Self:
        return cls(Menus.of(network, setup), parts_in_use(controls, shadow))


@shared  # numba would take an `inline` one for recursive, as shadow.py calls it from within
def decide(
    menus: Menus, parts: Parts | None, controller: Controller, rates: Rates | None, slot: int
) -> bool:
    """Fill in `chosen`, given the backlog and the states. False if a control failed."""
    if parts is not None:
        for which in range(len(parts)):
            set_prices(parts, which, controller)
    choose(menus, controller, rates)
    if parts is not None:
        for which in range(len(parts)):
            if not overrule(parts, which, controller, rates, slot):
                return False
    return True


@inline
def settle_all(parts: Parts | None, controller: Controller, rates: Rates | None) -> None:
    if parts is not None:
        for which in range(len(parts)):
            settle(parts, which, controller, rates)


@kernel
def decide_slot(decider: Decider, controller: Controller, rates: Rates, slot: int) -> bool:
    return decide(decider.menus, decider.parts, controller, rates, slot)


@kernel
def price_slot(parts: Parts, controller: Controller) -> None:
    for which in range(len(parts)):
        set_prices(parts, which, controller)


@kernel
def overrule_slot(parts: Parts, controller: Controller, rates: Rates, slot: int) -> bool:
    went_well = True
    for which in range(len(parts)):
        went_well = went_well and overrule(parts, which, controller, rates, slot)
    return went_well


@kernel
def settle_slot(parts: Parts, controller: Controller, rates: Rates) -> None:
    settle_all(parts, controller, rates)
