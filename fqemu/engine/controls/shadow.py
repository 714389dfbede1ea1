"""Shadow queues (Athanasopoulou, Bui, Ji, Srikant and Stolyar, 2013).

Backpressure runs on counters alone, in a network of their own. The real network is a router's, and
follows the counters in two ways. Its nodes deal packets to the links that the counters have moved
over (engine/routes.py). Its flows, and its links with a cost or a conflict, do as the counters' do.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.controls.backpressure import Menus
from fqemu.engine.controls.budgets import Budgets
from fqemu.engine.controls.controller import Controller, amount_chosen, idling
from fqemu.engine.controls.decide import decide, settle_all
from fqemu.engine.controls.fairness import Fairness
from fqemu.engine.controls.gauge import Gauge, take_reading
from fqemu.engine.controls.interference import Interference
from fqemu.engine.controls.turns import Turns, line_up
from fqemu.engine.rates import Rates
from fqemu.engine.routes import Dealer
from fqemu.model.events import OUTSIDE
from fqemu.model.network import FREE, Network
from fqemu.model.setup import Setup
from fqemu.support.arrays import Floats, Ints, Records
from fqemu.support.jit import inline, kernel

_KEPT = 0.999  # of what a link remembers, in each slot
_FORGOTTEN = 1e-6  # packets of an mtu


class Shadow(NamedTuple):
    # Backpressure on the counters, whose levels P are the controller's `backlog`:
    controller: Controller
    menus: Menus
    parts: tuple[Budgets, Fairness, Interference]
    turns: Turns
    details: Records
    arriving: Floats  # by counter, in this slot
    inflation: float  # 1 + epsilon
    ceilings: Floats  # by flow
    # What the real network takes from it:
    branches: Ints  # these two are the `ShadowNetwork`'s
    real_actions: Ints
    moved: Floats  # the `Dealer`'s
    gauge: Gauge

    @classmethod
    def of(cls, network: Network, setup: Setup, dealer: Dealer) -> Self | None:
        shadow = network.shadow
        settings = setup.control.shadow
        if not (shadow and settings):
            return None
        counters = shadow.counters
        controller = Controller.of(counters, setup)
        controller.backlog[:] = settings.start
        ceilings = np.full(len(setup.layout.flows), np.inf)
        if settings.ceiling is not None:
            ceilings[:] = settings.ceiling * setup.full_size
            ceilings[list(counters.utilities)] = np.inf  # they are admitted against the counter
        return cls(
            controller=controller,
            menus=Menus.of(counters, setup),
            parts=(
                Budgets.of(counters, setup),
                Fairness.of(counters, setup),
                Interference.of(counters),
            ),
            turns=Turns.of(counters, practical=True),
            details=counters.details,
            arriving=np.zeros(len(controller.backlog)),
            inflation=1.0 + settings.epsilon,
            ceilings=ceilings,
            branches=shadow.branches,
            real_actions=shadow.real_actions,
            moved=dealer.moved,
            gauge=Gauge.of(setup, len(controller.backlog)),
        )

    def overrule(self, controller: Controller, rates: Rates, slot: int) -> bool:
        _run_slot(self, controller, rates, slot)
        return True


@kernel
def _run_slot(shadow: Shadow, real: Controller, real_rates: Rates, slot: int) -> None:
    """A kernel, so that it is compiled once for all slot loops."""
    counters = shadow.controller
    amounts, fractions, uneven, _, full_size = real_rates
    rates = Rates(amounts, fractions, uneven, shadow.details, full_size)
    for decision in counters.varying:
        counters.states[decision] = real.states[decision]

    decide(shadow.menus, shadow.parts, counters, rates, slot)
    _fade(shadow.moved, _FORGOTTEN * full_size)
    for decision in shadow.turns.order[: line_up(shadow.turns, counters)]:
        amount = amount_chosen(counters, rates, decision)
        if decision < counters.first_link:
            _admit(shadow, decision, amount)
        else:
            _move(shadow, decision, amount)
    _arrive(counters.backlog, shadow.arriving)
    settle_all(shadow.parts, counters, rates)

    for decision, action in enumerate(counters.chosen):
        if shadow.real_actions[action] != FREE:
            real.chosen[decision] = shadow.real_actions[action]
    take_reading(shadow.gauge, counters.backlog, slot)


@inline
def _fade(moved: Floats, least: float) -> None:
    for branch in range(len(moved)):
        faded = moved[branch] * _KEPT
        moved[branch] = faded if faded >= least else 0.0


@inline
def _admit(shadow: Shadow, flow: int, amount: float) -> None:
    counters = shadow.controller
    target = counters.tables.actions[counters.chosen[flow]].target
    if counters.backlog[target] <= shadow.ceilings[flow]:
        shadow.arriving[target] += shadow.inflation * amount


@inline
def _move(shadow: Shadow, link: int, capacity: float) -> None:
    counters = shadow.controller
    chosen = counters.chosen[link]
    action = counters.tables.actions[chosen]
    held = counters.backlog[action.source]
    if not held:  # another link took it all, so this one pays nothing
        counters.chosen[link] = idling(counters.tables.decisions, link)
        return
    amount = min(capacity, held)
    counters.backlog[action.source] -= amount
    shadow.arriving[action.target] += amount
    shadow.moved[shadow.branches[chosen]] += amount


@inline
def _arrive(levels: Floats, arriving: Floats) -> None:
    arriving[OUTSIDE] = 0
    for counter in range(len(levels)):
        levels[counter] += arriving[counter]
        arriving[counter] = 0
