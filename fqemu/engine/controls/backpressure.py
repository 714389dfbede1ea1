"""Drift-plus-penalty: each decision takes the action of least weight (the paper's eq. 3).

A router is the case in which V is 0 and no queue is seen beyond the link's own.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.controls.steepest import WAY, steepest
from fqemu.engine.rates import Rates
from fqemu.engine.scheduler import Scheduler
from fqemu.model.network import ANY_STATE, Network, Tables
from fqemu.support.arrays import Floats, Ints, Record, Records
from fqemu.support.jit import inline, prefetch

_MENU = np.dtype(
    [
        *((name, "u4") for name in ("idle", "first", "end")),  # actions; a link's leave out idling
        *((name, "u4") for name in ("first_way", "end_way", "modes")),  # if it has several ways
        ("least", "f8"),  # the weight to beat
    ]
)


class Controller(NamedTuple):
    tables: Tables
    scheduler: Scheduler
    menus: Records  # by decision
    ways: Records
    backlog: Floats  # Q = real + fake, which the engine fills in; 0 for outside
    chosen: Ints  # an action for each decision
    weights: Floats  # of the chosen actions
    order: Ints  # in which the decisions act, which the engine fills in

    @classmethod
    def of(cls, network: Network) -> Self:
        decisions = len(network.decisions)
        return cls(
            # Budgets write their prices into the actions.
            network.tables._replace(actions=network.tables.actions.copy())
            if network.budgets
            else network.tables,
            Scheduler.of(network.conflicts),
            *_menus(network),
            np.zeros(len(network.layout.queues)),
            np.zeros(decisions, np.uint32),
            np.zeros(decisions),
            np.zeros(decisions, np.uint32),
        )


def _menus(network: Network) -> tuple[Records, Records]:
    spans, actions = network.tables.decisions, network.tables.actions
    menus, ways, count = np.zeros(len(spans), _MENU), list[Records](), 0
    menus["idle"] = menus["first"] = spans["first_action"]
    menus["end"], menus["least"] = spans["end_action"], np.inf
    for decision, speeds in network.speeds.items():
        menu, modes = menus[decision], len(speeds)
        menu["first"], menu["least"] = menu["first"] + 1, 0
        fastest = max(range(modes), key=lambda mode: speeds[mode].amount)
        sends = actions[menu["first"] + fastest : menu["end"] : modes]
        if len(sends) > 1 and speeds[fastest].amount:
            ways.append(np.zeros(len(sends), WAY))
            ways[-1]["source"], ways[-1]["target"] = sends["source"], sends["target"]
            ways[-1]["bias"] = sends["offset"] / sends["count"]
            menu["first_way"], menu["end_way"], menu["modes"] = count, count + len(sends), modes
            count += len(sends)
    return menus, np.concatenate([np.zeros(0, WAY), *ways])


@inline
def amount_of(controller: Controller, rates: Rates | None, index: int, state: int) -> int:
    """What an action's counts are multiplied by. `rates` is None in the paper's plain model."""
    scale = state if controller.tables.actions[index].scaled else 1
    if rates is not None:
        detail = rates.details[index]
        scale = rates.rates[detail.rate].amount * (1 if detail.offered else scale)
    return scale


@inline
def _drift(move: Record, backlog: Floats) -> float:
    return float(move.count * (backlog[move.target] - backlog[move.source]))


@inline
def weight_of(action: Record, amount: int, controller: Controller) -> float:
    """V * cost + sum(count * (Q[to] - Q[from]))"""
    drift = action.offset + _drift(action, controller.backlog)
    if action.several:
        for index in range(action.first_move + 1, action.end_move):
            drift += _drift(controller.tables.moves[index], controller.backlog)
    weight: float = action.penalty + amount * drift
    return weight


@inline
def fits_state(action: Record, state: int) -> bool:
    return bool(action.state == state or action.state == ANY_STATE)


@inline
def is_open(controller: Controller, rates: Rates | None, index: int, state: int) -> bool:
    action = controller.tables.actions[index]
    if rates is not None:  # noqa: SIM102 (numba prunes this test only if it stands alone)
        if rates.details[index].needs_backlog and controller.backlog[action.source] == 0:
            return False
    return fits_state(action, state)


@inline
def narrow(controller: Controller, rates: Rates | None) -> None:
    """Leaves each link that has several ways with the actions of its steepest."""
    for menu in controller.menus:
        if menu.modes:
            needs_backlog = False
            if rates is not None:
                needs_backlog = rates.details[menu.idle + 1].needs_backlog
            way = steepest(
                controller.ways[menu.first_way : menu.end_way], controller.backlog, needs_backlog
            )
            menu.first = menu.idle + 1 + menu.modes * way
            menu.end = menu.first + menu.modes
            prefetch(controller.tables.actions, menu.first)
            if rates is not None:
                prefetch(rates.details, menu.first)


@inline
def choose(controller: Controller, rates: Rates | None, decision: int, state: int) -> None:
    menu = controller.menus[decision]
    best, least, first, end = menu.idle, menu.least, menu.first, menu.end
    for index in range(first, end):
        if is_open(controller, rates, index, state):
            amount = amount_of(controller, rates, index, state)
            weight = weight_of(controller.tables.actions[index], amount, controller)
            if weight < least:  # the first of equals wins
                best, least = index, weight
    controller.chosen[decision], controller.weights[decision] = best, least
