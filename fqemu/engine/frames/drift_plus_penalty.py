"""The paper's equation 3, in plain Python.

The paper picks one action x(t) for the whole network. Here that is split into *decisions*, such as
what one link sends or whether one flow admits. Equation 3 is a sum over them, so each takes its
own action of least weight.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from fqemu.model.networks.network import ANY_STATE, Network


@dataclass(frozen=True)
class MoveRow:
    """A row of the network's moves, as `MOVE` describes it."""

    number: int
    source: int
    target: int
    count: int
    flow: int
    decision: int


@dataclass
class ActionRow:
    """A row of the network's actions and of their details, as `ACTION` and `DETAIL` describe it."""

    number: int
    decision: int
    moves: list[MoveRow]
    state: int
    cost: float
    unit_cost: float
    penalty: float  # V * cost
    offset: float  # V * unit_cost, plus any bias towards shortest paths
    scaled: bool  # by the state, as in "send at the channel's rate"
    # Only the practical model and real units use these.
    rate: int
    hops: int
    offered: bool
    needs_backlog: bool


class Option(NamedTuple):
    """An action that is open in this slot."""

    action: ActionRow
    amount: int  # what the counts of its moves are multiplied by
    weight: float


class Backlogs(NamedTuple):
    """By queue, as one decision sees them. In the paper both are Q(t)."""

    near: Sequence[float]  # at the sources of its moves
    far: Sequence[float]  # at their targets


def best_of(options: Sequence[Option]) -> Option:
    """Equation 3. The first of equals wins, and a link's first action is to idle."""
    return min(options, key=lambda option: option.weight)


def weight_of(action: ActionRow, amount: int, Q: Backlogs) -> float:
    """V * cost + the packets moved * (Q[to] - Q[from]). The outside's Q is 0."""
    drift = sum(move.count * (Q.far[move.target] - Q.near[move.source]) for move in action.moves)
    return action.penalty + amount * (action.offset + drift)


def options_of(
    actions: Sequence[ActionRow], state: int, Q: Backlogs, rates: Sequence[int]
) -> list[Option]:
    """Of one decision, in the state that it sees. `rates` has what each amounts to in this slot."""
    options = []
    for action in actions:
        if action.state not in (state, ANY_STATE):
            continue
        if action.needs_backlog and Q.near[action.moves[0].source] == 0:
            continue
        amount = rates[action.rate]  # 1 in the paper's model
        if action.scaled and not action.offered:
            amount *= state
        options.append(Option(action, amount, weight_of(action, amount, Q)))
    return options


def actions_of(network: Network) -> list[list[ActionRow]]:
    """By decision."""
    moves = [MoveRow(number, *row) for number, row in enumerate(network.tables.moves.tolist())]
    return [
        [_action_of(network, number, decision, moves) for number in range(first, end)]
        for decision, (first, end) in enumerate(network.tables.decisions.tolist())
    ]


def _action_of(network: Network, number: int, decision: int, moves: list[MoveRow]) -> ActionRow:
    action = network.tables.actions[number]
    detail = network.details[number]
    own = moves[action["first_move"] : action["end_move"]]
    if detail["routed"]:
        own = [replace(own[0], target=int(action["target"]))]  # each packet's route picks another
    of_action = ("state", "cost", "unit_cost", "penalty", "offset", "scaled")
    of_detail = ("rate", "hops", "offered", "needs_backlog")
    return ActionRow(
        number,
        decision,
        own,
        **{name: action[name].item() for name in of_action},
        **{name: detail[name].item() for name in of_detail},
    )
