"""Drift-plus-penalty, compiled: each decision takes the action of least weight (eq. 3).

frames/drift_plus_penalty.py has the same rule in plain Python. This one saves work: of the queues
that a link can serve it weighs only the steepest, which is the best in every mode.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.controls.controller import Controller, amount_of, fits_state, is_open
from fqemu.model.networks.network import Network
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Bools, Floats, Record, Records, records_of
from fqemu.support.jit import inline, prefetch

_MENU = np.dtype(
    [
        ("default", "u4"),  # the action to take if none on the menu beats `least`
        ("first", "u4"),  # the actions to weigh
        ("end", "u4"),
        ("first_way", "u4"),  # these three are 0 but for a link with several ways
        ("end_way", "u4"),
        ("modes", "u4"),
        ("least", "f8"),
    ]
)
# A way is one queue that a link can serve, and the queue that it would send to.
_WAY = np.dtype([("source", "u4"), ("target", "u4"), ("bias", "f8")])


class Menus(NamedTuple):
    """Which actions each decision weighs."""

    rows: Records  # by decision
    ways: Records
    stands: Bools  # by decision: it need not be weighed, as its last choice holds or it has none

    @classmethod
    def of(cls, network: Network, setup: Setup) -> Self:
        spans = network.tables.decisions
        rows = records_of(len(spans), _MENU)
        rows["default"] = rows["first"] = spans["first_action"]
        rows["end"] = spans["end_action"]
        rows["least"] = np.inf
        has_no_choice = rows["end"] == rows["first"] + 1
        links = list(network.speeds)
        if setup.control.traits.gains:  # which pick the links' actions
            flows = rows[: links[0]] if links else rows
            return cls(flows, np.zeros(0, _WAY), has_no_choice)
        rows["first"][links] = rows["default"][links] + 1  # idling weighs 0, and wins a tie
        rows["least"][links] = 0
        by_link = [_ways_of(network, link) for link in links]
        first_way = 0
        for link, ways in zip(links, by_link, strict=True):
            if len(ways):
                rows[link].first_way = first_way
                rows[link].end_way = first_way + len(ways)
                rows[link].modes = len(network.speeds[link])
                first_way += len(ways)
        return cls(rows, np.concatenate([np.zeros(0, _WAY), *by_link]), has_no_choice)


def _ways_of(network: Network, link: int) -> Records:
    """None, if it has no choice of them."""
    speeds = network.speeds[link]
    idle, end = network.tables.decisions[link].tolist()
    fastest = max(range(len(speeds)), key=lambda mode: speeds[mode].amount)
    sends = network.tables.actions[idle + 1 + fastest : end : len(speeds)]
    if len(sends) < 2 or not speeds[fastest].amount:
        return np.zeros(0, _WAY)
    ways = np.zeros(len(sends), _WAY)
    ways["source"] = sends["source"]
    ways["target"] = sends["target"]
    ways["bias"] = sends["offset"] / sends["count"]
    return ways


@inline
def _steepest(ways: Records, controller: Controller, needs_backlog: bool) -> int:
    """Which of a link's ways falls the most. The first of equals wins."""
    best = 0
    least = np.inf
    for index, way in enumerate(ways):
        near = controller.near[way.source]
        slope = way.bias + (controller.far[way.target] - near)
        if slope < least and (near or not needs_backlog):
            best = index
            least = slope
    return best


@inline
def _narrow(menus: Menus, controller: Controller, is_plain: bool) -> None:
    """Leaves each link that has several ways with the actions of its steepest."""
    for decision, menu in enumerate(menus.rows):
        if menu.modes and not menus.stands[decision]:
            first_send = menu.default + 1
            needs_backlog = not is_plain and controller.details[first_send].needs_backlog
            ways = menus.ways[menu.first_way : menu.end_way]
            way = _steepest(ways, controller, needs_backlog)
            menu.first = first_send + menu.modes * way
            menu.end = menu.first + menu.modes
            prefetch(controller.tables.actions, menu.first)
            if not is_plain:
                prefetch(controller.details, menu.first)


@inline
def _weight_of(action: Record, amount: int, moves: Records, near: Floats, far: Floats) -> float:
    """V * cost + sum(count * (Q[to] - Q[from]))"""
    drift = action.offset + action.count * (far[action.target] - near[action.source])
    if action.several:
        for index in range(action.first_move + 1, action.end_move):
            move = moves[index]
            drift += move.count * (far[move.target] - near[move.source])
    weight: float = action.penalty + amount * drift
    return weight


@inline
def choose(menus: Menus, controller: Controller, is_plain: bool) -> None:
    """`is_plain` only saves time: in the paper's model no action's details need be read."""
    near = controller.near
    if len(menus.ways):
        _narrow(menus, controller, is_plain)
    for decision in range(len(menus.rows)):
        if menus.stands[decision]:
            continue
        menu = menus.rows[decision]
        state = controller.states[decision]
        far = controller.far if controller.first_link <= decision < controller.end_link else near
        best = menu.default
        least = menu.least
        for index in range(menu.first, menu.end):
            action = controller.tables.actions[index]
            if is_plain:
                is_choice = fits_state(action, state)
                amount = state if action.scaled else 1
            else:
                is_choice = is_open(controller, index, state)
                amount = amount_of(controller, index, state)
            if is_choice:
                weight = _weight_of(action, amount, controller.tables.moves, near, far)
                if weight < least:  # the first of equals wins
                    best = index
                    least = weight
        controller.chosen[decision] = best
        controller.weights[decision] = least
