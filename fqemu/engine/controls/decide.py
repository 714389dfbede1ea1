"""A slot's decisions, step by step. Both engines take these steps.

The frames engine has a `choose` of its own, and takes the other steps from here.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

from fqemu.engine.controls import interface
from fqemu.engine.controls.backpressure import Menus, choose
from fqemu.engine.controls.controller import Controller
from fqemu.engine.controls.interface import end_slot, observe, overrule, set_prices
from fqemu.engine.controls.steady import SteadyLinks
from fqemu.engine.controls.turns import Turns
from fqemu.engine.parts import Parts
from fqemu.model.networks.network import Network
from fqemu.model.runs.setup import Setup
from fqemu.support.jit import inline, kernel
from fqemu.support.references import by_reference


class Decider(NamedTuple):
    """All that turns Q(t) and S(t) into actions."""

    menus: Menus
    parts: Parts
    turns: Turns
    steady: SteadyLinks  # none if there are parts, which may overrule any link
    is_steady: bool  # all its choices follow from the backlogs and the offers alone

    @classmethod
    def of(
        cls, network: Network, setup: Setup, parts: Iterable[Any], controller: Controller
    ) -> Self:
        turns = Turns.of(network, setup.practical)
        table = table_of(parts, controller)
        has_tables = controller.end_link < len(network.decisions)
        steady = SteadyLinks.among([] if len(table) else turns.links.tolist(), network)
        is_steady = not (len(table) or has_tables) and len(steady.links) == len(turns.links)
        return cls(Menus.of(network, setup), table, turns, steady, is_steady)


def table_of(parts: Iterable[Any], controller: Controller) -> Parts:
    """Of those that the run uses."""
    used = [part for part in parts if part.is_used]
    return Parts(interface, used, controller=by_reference(controller))


@inline
def decide(decider: Decider, controller: Controller, slot: int, is_plain: bool) -> bool:
    """Fill in `chosen`, given the backlog and the states. False if a control failed."""
    prepare_all(decider.parts, controller, slot)
    choose(decider.menus, controller, is_plain)
    return overrule_all(decider.parts, controller, slot)


@inline
def prepare_all(parts: Parts, controller: Controller, slot: int) -> None:
    for which in range(len(parts)):
        observe(parts, which, controller, slot)
        set_prices(parts, which, controller)


@inline
def overrule_all(parts: Parts, controller: Controller, slot: int) -> bool:
    went_well = True
    for which in range(len(parts)):
        went_well = went_well and overrule(parts, which, controller, slot)
    return went_well


@inline
def update_counters(parts: Parts, controller: Controller) -> None:
    for which in range(len(parts)):
        end_slot(parts, which, controller)


@kernel
def decide_slot(decider: Decider, controller: Controller, slot: int) -> bool:
    return decide(decider, controller, slot, is_plain=False)
