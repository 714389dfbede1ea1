"""Shadow queues (Athanasopoulou, Bui, Ji, Srikant and Stolyar, 2013).

Backpressure runs on counters alone, in a network of their own. The real network is a router's, and
follows the counters in two ways. Its nodes deal packets to the links that the counters have moved
over (engine/forwarding.py). Its flows, and its links with a cost or a conflict, do as the counters'
do.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.controls.budgets import Budgets
from fqemu.engine.controls.controller import Controller, amount_chosen, idling
from fqemu.engine.controls.decide import Decider, decide, update_counters
from fqemu.engine.controls.fairness import Fairness
from fqemu.engine.controls.gauge import Gauge, take_reading
from fqemu.engine.controls.interference import Interference
from fqemu.engine.controls.sight import Sight
from fqemu.engine.controls.turns import line_up
from fqemu.engine.forwarding import ForwardingTable
from fqemu.model.networks.network import FREE, Network
from fqemu.model.packets.events import OUTSIDE
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Floats, Ints
from fqemu.support.jit import inline

_KEPT = 0.999  # of what a link remembers, in each slot
_FORGOTTEN = 1e-6  # packets of an mtu


class Shadow(NamedTuple):
    # Backpressure on the counters, whose levels P are the controller's `backlog`:
    controller: Controller
    decider: Decider
    arriving: Floats  # by counter, in this slot
    inflation: float  # 1 + epsilon
    ceiling: float
    ceilings: Floats  # by flow
    single_flows: Ints  # those with one pair of ends. The others add to `entering`
    entering: Floats  # the real controller's
    # What the real network takes from it:
    branches: Ints  # these two are the `ShadowNetwork`'s
    real_actions: Ints
    moved: Floats  # the `ForwardingTable`'s
    gauge: Gauge
    least_moved: float  # that a link remembers

    @classmethod
    def of(
        cls, network: Network, setup: Setup, forwarding_table: ForwardingTable, real: Controller
    ) -> Self | None:
        shadow = network.shadow
        settings = setup.control.shadow
        if not (shadow and settings):
            return None
        counters = shadow.counters
        # Both networks meet the same states and rates.
        controller = Controller.of(counters, setup)._replace(
            states=real.states, amounts=real.amounts
        )
        controller.backlog[:] = settings.start
        ceiling = np.inf if settings.ceiling is None else float(settings.ceiling * setup.full_size)
        ceilings = np.full(len(setup.layout.flows), ceiling)
        ceilings[list(counters.utilities)] = np.inf  # they are admitted against the counter
        with_many_ends = [flow.flow for flow in network.tcp if flow.has_many_ends]
        parts = (
            Sight.of(counters, setup),
            Budgets.of(counters, setup),
            Fairness.of(counters, setup),
            Interference.of(counters),
        )
        return cls(
            controller=controller,
            decider=Decider.of(counters, setup, parts, controller),
            arriving=np.zeros(len(controller.backlog)),
            inflation=1.0 + settings.epsilon,
            ceiling=ceiling,
            ceilings=ceilings,
            single_flows=np.delete(np.arange(network.first_link), with_many_ends),
            entering=real.entering,
            branches=shadow.branches,
            real_actions=shadow.real_actions,
            moved=forwarding_table.moved,
            gauge=Gauge.of(setup, len(controller.backlog)),
            least_moved=_FORGOTTEN * setup.full_size,
        )

    @property
    def is_used(self) -> bool:
        return True

    def overrule(self, controller: Controller, slot: int) -> bool:
        """Runs a slot of the counters' network."""
        counters = self.controller
        decide(self.decider, counters, slot, is_plain=False)
        _fade(self.moved, self.least_moved)
        for flow in self.single_flows:
            target = counters.tables.actions[counters.chosen[flow]].target
            _admit(self, target, amount_chosen(counters, flow), self.ceilings[flow])
        for counter in range(len(self.entering)):
            _admit(self, counter, self.entering[counter], self.ceiling)
            self.entering[counter] = 0
        for turn in range(line_up(self.decider.turns, counters)):
            link = self.decider.turns.order[turn]
            _move(self, link, amount_chosen(counters, link))
        _arrive(counters.backlog, self.arriving)
        update_counters(self.decider.parts, counters)

        for decision in range(len(counters.chosen)):
            action = self.real_actions[counters.chosen[decision]]
            if action != FREE:
                controller.chosen[decision] = action
        take_reading(self.gauge, counters.backlog, slot)
        return True


@inline
def _fade(moved: Floats, least: float) -> None:
    for branch in range(len(moved)):
        faded = moved[branch] * _KEPT
        moved[branch] = faded if faded >= least else 0.0


@inline
def _admit(shadow: Shadow, counter: int, amount: float, ceiling: float) -> None:
    if shadow.controller.near[counter] <= ceiling:
        shadow.arriving[counter] += shadow.inflation * amount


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
