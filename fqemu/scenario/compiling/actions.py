"""Collects decisions, actions and moves into the network's arrays."""

import functools
from collections.abc import Sequence
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from fqemu.inputs.values import exact
from fqemu.model.networks.network import ACTION, ANY_STATE, DECISION, DETAIL, Tables
from fqemu.model.packets.events import MOVE, OUTSIDE
from fqemu.support.arrays import Floats, Records

_detail_row = attrgetter(*(DETAIL.names or ()))


class MoveDraft(NamedTuple):
    source: int
    target: int
    packets: int = 1
    flow: int = 0


class ActionDraft(NamedTuple):
    moves: Sequence[MoveDraft] = ()
    state: int | None = None
    cost: float = 0
    unit_cost: float = 0  # for each unit of the state
    scaled: bool = False
    bias: Decimal = Decimal(0)
    rate: int = 0  # these six are as in DETAIL
    spend: int = 0
    hops: int = 0
    offered: bool = False
    needs_backlog: bool = False
    routed: bool = False
    shares: Sequence[float] = ()  # of its packets, that make each move; or else they make them all


class _Costs(NamedTuple):
    """The first fields of ACTION."""

    penalty: float
    offset: float
    cost: float
    unit_cost: float


_NO_MOVE = MoveDraft(OUTSIDE, OUTSIDE, packets=0)


class TableBuilder:
    def __init__(self, V: float, full_size: int) -> None:
        """Weights are kept times full_size^2, so that backlogs in bytes need no dividing."""
        self._V = exact(V)
        self._full_size = full_size
        self._cached_costs = functools.cache(self._costs)
        self._details: list[tuple[object, ...]] = []
        self._decisions: list[tuple[int, int]] = []
        self._actions: list[tuple[object, ...]] = []
        self._moves: list[tuple[int, ...]] = []
        self._shares: list[float] = []

    @property
    def size(self) -> int:
        return max(len(self._actions), len(self._moves))

    def add_decision(self, actions: Sequence[ActionDraft]) -> None:
        decision = len(self._decisions)
        first_action = len(self._actions)
        for action in actions:
            first_move = len(self._moves)
            self._moves += [(*move, decision) for move in action.moves]
            self._shares += action.shares or [1] * len(action.moves)
            self._details.append(_detail_row(action))
            self._actions.append(self._action_row(action, first_move, len(self._moves)))
        self._decisions.append((first_action, len(self._actions)))

    def _action_row(
        self, action: ActionDraft, first_move: int, end_move: int
    ) -> tuple[object, ...]:
        """In the order of ACTION. A plain tuple, since there may be a million of them."""
        move = action.moves[0] if action.moves else _NO_MOVE
        # A router does not look at the queues beyond.
        target = OUTSIDE if action.routed and move.source != OUTSIDE else move.target
        state = ANY_STATE if action.state is None else action.state
        several = len(action.moves) > 1 and not action.routed
        return (
            *self._cached_costs(action.cost, action.unit_cost, action.bias),
            move.packets,
            move.source,
            target,
            state,
            first_move,
            end_move,
            several,
            action.scaled,
        )

    def _costs(self, cost: float, unit_cost: float, bias: Decimal) -> _Costs:
        # Products are taken in decimal, so that 100 * 0.29 ties with a backlog of 29.
        penalty = self._V * exact(cost) * self._full_size**2
        offset = (self._V * exact(unit_cost) + bias) * self._full_size
        return _Costs(float(penalty), float(offset), cost, unit_cost)

    def tables(self) -> Tables:
        return Tables(
            np.array(self._decisions, DECISION),
            np.array(self._actions, ACTION),
            np.array(self._moves, MOVE),
        )

    def details(self) -> Records:
        return np.array(self._details, DETAIL)

    def shares(self) -> Floats:
        return np.array(self._shares, float)
