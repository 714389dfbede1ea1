"""Fairness (Neely, Modiano and Li): a flow with a concave utility is admitted against a counter."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.controls.controller import Controller, amount_chosen, idling
from fqemu.model.networks.network import Network
from fqemu.model.parts.controls import EXPONENTIAL
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Floats, Record, Records
from fqemu.support.jit import inline

_FLOW = np.dtype(
    [
        ("number", "i8"),
        ("queue", "i8"),  # which it enters
        ("weight", "f8"),  # these three are its utility's
        ("alpha", "f8"),
        ("shift", "f8"),
        ("ceiling", "f8"),  # on the rate that it asks for
    ]
)


class Fairness(NamedTuple):
    flows: Records  # those with a concave utility
    counters: Floats  # by flow, of them all: H
    V: float
    centre: float  # exponential.py's C, or 0. Flows are admitted under it, and service lowers H
    full_size: int

    @classmethod
    def of(cls, network: Network, setup: Setup) -> Self:
        control = setup.control
        flows = [
            (flow, network.places.entries[flow], *utility, 2 * network.offered(flow))
            for flow, utility in network.utilities.items()
            if utility.alpha and not control.traits.is_router
        ]
        return cls(
            flows=np.array(flows, _FLOW),
            counters=np.zeros(len(network.layout.flows)),
            V=float(control.V),
            centre=float(control.parameters[1] if control.name == EXPONENTIAL else 0),
            full_size=setup.full_size,
        )

    @property
    def is_used(self) -> bool:
        return len(self.flows) > 0

    def overrule(self, controller: Controller, slot: int) -> bool:
        """A flow admits the slot's packets if Q < H."""
        for flow in self.flows:
            level = self.centre if self.centre else self.counters[flow.number]
            declining = idling(controller.tables.decisions, flow.number)
            admits = controller.near[flow.queue] < level * self.full_size
            controller.chosen[flow.number] = declining + 1 if admits else declining
        return True

    def end_slot(self, controller: Controller) -> None:
        """H becomes max(H - taken, 0) + g."""
        for flow in self.flows:
            taken = 0.0
            if self.centre:
                for link in range(controller.first_link, controller.end_link):
                    if controller.tables.actions[controller.chosen[link]].source == flow.queue:
                        taken += amount_chosen(controller, link)
            elif controller.chosen[flow.number] != idling(controller.tables.decisions, flow.number):
                taken = amount_chosen(controller, flow.number)
            counter = self.counters[flow.number]
            wanted = _best_rate(flow, self.V, counter)
            self.counters[flow.number] = max(counter - taken / self.full_size, 0.0) + wanted


@inline
def _best_rate(flow: Record, V: float, counter: float) -> float:
    """The rate g that maximises V * U(g) - H * g."""
    if counter <= 0:
        return float(flow.ceiling)
    ratio = V * flow.weight / counter
    shifted = ratio if flow.alpha == 1 else ratio ** (1 / flow.alpha)
    return float(min(max(shifted - flow.shift, 0.0), flow.ceiling))
