"""What a user's own policy sees, and how its answer becomes the slot's actions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fqemu.engine.floating_queue import FloatingQueue
from fqemu.engine.frames.drift_plus_penalty import Option
from fqemu.model.networks.network import Network
from fqemu.model.packets.events import OUTSIDE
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
    def __init__(self, policy: Policy, network: Network) -> None:
        self._policy = policy
        self._network = network
        self._names = network.layout.queues

    def overruled(
        self,
        slot: int,
        states: list[int],
        queues: Mapping[int, FloatingQueue[Any]],
        options: list[list[Option]],
        defaults: list[Option],
    ) -> list[Option]:
        """The policy's pick for each decision."""
        decisions = {
            name: self._decision(states[number], options[number], defaults[number])
            for number, name in enumerate(self._network.decisions)
        }
        backlog = {self._names[number]: queue.backlog for number, queue in queues.items()}
        real = {self._names[number]: queue.real for number, queue in queues.items()}
        answer = self._policy(Observation(slot, backlog, real, dict(decisions)))
        if not isinstance(answer, Mapping | None):
            raise _fault(slot, f"returned {answer!r}; return a dict of decision name to action")
        numbers = {name: number for number, name in enumerate(decisions)}
        picks = list(defaults)
        for name, action in (answer or {}).items():
            if name not in decisions:
                raise _fault(slot, f"names no decision '{name}'; {suggest(str(name), decisions)}")
            shown = zip(decisions[name].actions, options[numbers[name]], strict=True)
            matches = [option for offered, option in shown if offered is action]
            if not matches:
                raise _fault(slot, f"gives '{name}' {action!r}; pick one of this slot's actions")
            picks[numbers[name]] = matches[0]
        self._require_no_conflict(slot, picks)
        return picks

    def _decision(self, state: int, options: list[Option], default: Option) -> Decision:
        actions = {option.action.number: self._action(option) for option in options}
        return Decision(state, tuple(actions.values()), actions[default.action.number])

    def _action(self, option: Option) -> Action:
        action, amount, weight = option
        moves = tuple(
            Move(self._name(move.source), self._name(move.target), move.count * amount)
            for move in action.moves
            if move.count * amount and (move.source, move.target) != (OUTSIDE, OUTSIDE)
        )
        full_size = self._network.full_size
        cost = action.cost + action.unit_cost * (amount / full_size)
        return Action(cost, weight / full_size**2, moves)

    def _name(self, queue: int) -> str | None:
        return None if queue == OUTSIDE else self._names[queue]

    def _require_no_conflict(self, slot: int, picks: list[Option]) -> None:
        members, starts, rivals, _ = self._network.conflicts
        sends = [bool(picks[link].action.moves) for link in members]
        for member in np.flatnonzero(sends):
            for rival in rivals[starts[member] : starts[member + 1]]:
                if sends[rival]:
                    one, other = (self._network.decisions[members[i]] for i in (member, rival))
                    raise _fault(slot, f"lets '{one}' and '{other}' interfere; idle one of them")


def _fault(slot: int, cause: str) -> FqemuError:
    return FqemuError(f"in slot {slot:,} the policy {cause}")
