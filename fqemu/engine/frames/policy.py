"""What a user's own policy sees, and how its answer becomes the slot's actions."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from fqemu.engine.controls.backpressure import Controller
from fqemu.model.events import OUTSIDE
from fqemu.model.network import Network
from fqemu.support.arrays import Floats, Ints
from fqemu.support.errors import FqemuError, suggest


@dataclass(frozen=True)
class Move:
    source: str | None  # a queue; None is outside
    target: str | None
    count: int  # in the run's unit


@dataclass(frozen=True)
class Action:
    cost: float
    weight: float  # what drift-plus-penalty minimises
    moves: tuple[Move, ...]  # empty: idle, or turn the arrivals away


@dataclass(frozen=True)
class Decision:
    state: int
    actions: tuple[Action, ...]  # those open in this state, in the scenario's order
    default: Action  # the choice of drift-plus-penalty


@dataclass(frozen=True)
class Observation:
    slot: int
    backlog: Mapping[str, int]  # real + fake
    real: Mapping[str, int]
    decisions: Mapping[str, Decision]  # "flow NAME", "link NAME" or "decision NAME"


# Gives an action for some decisions; the others take their default.
Policy = Callable[[Observation], Mapping[str, Action] | None]


class PolicyRunner:
    def __init__(self, policy: Policy, network: Network, controller: Controller) -> None:
        self._policy, self._network, self._controller = policy, network, controller
        self._numbers = {name: number for number, name in enumerate(network.decisions)}
        self._queues = network.layout.queues
        self._moves = network.tables.moves[["source", "target", "count"]].tolist()
        fields = ["cost", "unit_cost", "first_move", "end_move"]
        self._actions = network.tables.actions[fields].tolist()

    def overrule(
        self, slot: int, seen: list[int], real: list[int], amounts: Ints, weights: Floats
    ) -> None:
        """Replace the controller's choices with the policy's."""
        chosen = self._controller.chosen
        menus = [self._menu(number, amounts, weights) for number in range(len(seen))]
        decisions = {
            name: Decision(seen[i], tuple(menus[i].values()), menus[i][chosen[i]])
            for name, i in self._numbers.items()
        }
        names, backlog = self._queues[1:], map(int, self._controller.backlog[1:])
        answer = self._policy(
            Observation(
                slot,
                dict(zip(names, backlog, strict=True)),
                dict(zip(names, real, strict=True)),
                decisions,
            )
        )
        if not isinstance(answer, Mapping | None):
            raise _fault(slot, f"returned {answer!r}; return a dict of decision name to action")
        for name, action in (answer or {}).items():
            if name not in self._numbers:
                raise _fault(slot, f"names no decision '{name}'; {suggest(str(name), decisions)}")
            menu = menus[self._numbers[name]]
            if not (matches := [index for index, offered in menu.items() if offered is action]):
                raise _fault(slot, f"gives '{name}' {action!r}; pick one of this slot's actions")
            chosen[self._numbers[name]] = matches[0]
        self._require_no_conflict(slot)

    def _menu(self, decision: int, amounts: Ints, weights: Floats) -> dict[int, Action]:
        menu, full_size = {}, self._network.full_size
        for index in range(*self._network.tables.decisions[decision].tolist()):
            cost, unit_cost, first, end = self._actions[index]
            amount, weight = int(amounts[index]), float(weights[index]) / full_size**2
            if not math.isnan(weight):
                moves = tuple(
                    Move(self._queues[source] or None, self._queues[target] or None, count * amount)
                    for source, target, count in self._moves[first:end]
                    if count * amount and (source, target) != (OUTSIDE, OUTSIDE)
                )
                menu[index] = Action(cost + unit_cost * (amount / full_size), weight, moves)
        return menu

    def _require_no_conflict(self, slot: int) -> None:
        members, starts, rivals, _ = self._network.conflicts
        idling = self._network.tables.decisions["first_action"]
        sends = (self._controller.chosen != idling)[members]
        for member in np.flatnonzero(sends):
            for rival in rivals[starts[member] : starts[member + 1]]:
                if sends[rival]:
                    one, other = (self._network.decisions[members[i]] for i in (member, rival))
                    raise _fault(slot, f"lets '{one}' and '{other}' interfere; idle one of them")


def _fault(slot: int, cause: str) -> FqemuError:
    return FqemuError(f"in slot {slot:,} the policy {cause}")
