"""Drift-plus-penalty: each decision takes the action of least weight (the paper's eq. 3)."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.scheduler import Scheduler, schedule
from fqemu.model.network import ANY_STATE, Network, Tables
from fqemu.support.arrays import Floats, Ints, Record
from fqemu.support.jit import inline, kernel, unsigned


class Controller(NamedTuple):
    tables: Tables
    scheduler: Scheduler
    backlog: Floats  # Q = real + fake, which the engine fills in; 0 for outside
    chosen: Ints  # an action for each decision
    weights: Floats  # of the chosen actions

    @classmethod
    def of(cls, network: Network) -> Self:
        decisions = len(network.decisions)
        return cls(
            network.tables,
            Scheduler.of(network.conflicts),
            np.zeros(len(network.layout.queues)),
            np.zeros(decisions, np.uint32),
            np.zeros(decisions),
        )


@inline
def scale(action: Record, state: int) -> int:
    return state if action.scaled else 1


@inline
def cost_of(action: Record, state: int) -> float:
    cost: float = action.cost + action.unit_cost * state
    return cost


@inline
def _drift(move: Record, backlog: Floats) -> float:
    return float(move.count * (backlog[move.target] - backlog[move.source]))


@inline
def weight_of(action: Record, state: int, controller: Controller) -> float:
    """V * cost + sum(count * (Q[to] - Q[from]))"""
    drift = action.offset + _drift(action, controller.backlog)
    if action.several:
        for index in range(action.first_move + 1, action.end_move):
            drift += _drift(controller.tables.moves[index], controller.backlog)
    weight: float = action.penalty + scale(action, state) * drift
    return weight


@inline
def _choose(controller: Controller, decision: int, state: int) -> None:
    span = controller.tables.decisions[decision]
    best, least = span.first_action, np.inf
    for index in range(span.first_action, span.end_action):
        action = controller.tables.actions[index]
        if action.state == state or action.state == ANY_STATE:
            weight = weight_of(action, state, controller)
            if weight < least:  # the first of equals wins
                best, least = index, weight
    controller.chosen[decision], controller.weights[decision] = best, least


@inline
def _silence_losers(controller: Controller) -> None:
    """Of links that interfere, keep the best set. A link's first action is to idle, at weight 0."""
    scheduler = controller.scheduler
    members = scheduler.conflicts.members
    for member in range(len(members)):
        scheduler.gains[member] = -controller.weights[members[member]]
    schedule(scheduler)
    for member in range(len(members)):
        if not scheduler.active[member]:
            decision = members[member]
            controller.chosen[decision] = controller.tables.decisions[decision].first_action


@inline
def decide(controller: Controller, states: Ints, column: int) -> None:
    """Fill in `chosen`, given the backlog and one column of states."""
    for decision in range(len(controller.chosen)):
        _choose(controller, decision, states[decision, unsigned(column)])
    if len(controller.scheduler.gains):
        _silence_losers(controller)


@kernel
def decide_slot(controller: Controller, states: Ints, column: int) -> None:
    decide(controller, states, column)


@kernel
def weigh_actions(controller: Controller, states: Ints, column: int, weights: Floats) -> None:
    """The weight of every action, for a user's policy to see."""
    for decision in range(len(controller.chosen)):
        span = controller.tables.decisions[decision]
        for index in range(span.first_action, span.end_action):
            action = controller.tables.actions[index]
            weights[index] = weight_of(action, states[decision, column], controller)
