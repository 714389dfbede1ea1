"""What every control reads and writes in a slot: Q(t), S(t), and the actions that it picks."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple, Self

import numpy as np
from numba import types
from numba.extending import overload

from fqemu.engine.rates import Rates
from fqemu.model.disciplines import UNBOUNDED
from fqemu.model.network import ANY_STATE, Network, Tables
from fqemu.model.setup import Setup
from fqemu.support.arrays import Floats, Ints, Record, Records
from fqemu.support.jit import HELPER_OPTIONS, inline

NONE = -1
_HEAD = np.dtype([("real", "f8"), ("age", "f8")])  # the real backlog, and its next packet's age


class Controller(NamedTuple):
    tables: Tables
    first_link: int  # the links' decisions lie between the flows' and the tables'
    end_link: int
    spends: Ints  # by action: the move that logs what a budget pays for it, or NONE. Often empty
    varying: Ints  # the decisions whose states can change
    # The engine fills these in.
    backlog: Floats  # by queue: real + fake; 0 for outside
    heads: Records  # by queue; empty unless the control looks at real packets
    states: Ints  # by decision
    # The control fills these in, by decision.
    chosen: Ints  # an action
    weights: Floats  # of that action
    most: Ints  # that it may move

    @classmethod
    def of(cls, network: Network, setup: Setup) -> Self:
        layout = network.layout
        tables = network.tables
        spends: Ints = np.zeros(0, np.int64)
        if network.budgets:
            tables = tables._replace(actions=tables.actions.copy())  # they write their prices there
            spends = network.spends()
            spends[spends != NONE] += layout.first_spend
        decisions = len(network.decisions)
        states, varying = _first_states(network)
        return cls(
            tables=tables,
            first_link=min(layout.links, default=0),
            end_link=layout.first_table,
            spends=spends,
            varying=varying,
            backlog=np.zeros(len(layout.queues)),
            heads=np.zeros(len(layout.queues) if setup.control.traits.gains else 0, _HEAD),
            states=states,
            chosen=tables.decisions["first_action"].copy(),
            weights=np.zeros(decisions),
            most=np.full(decisions, UNBOUNDED),
        )


def _first_states(network: Network) -> tuple[Ints, Ints]:
    """Also returns the decisions whose states can change. A source may set any flow's."""
    states = np.array([process.peak for process in network.processes], np.int32)
    is_fixed = [
        process.constant and n in network.speeds for n, process in enumerate(network.processes)
    ]
    return states, np.flatnonzero(np.logical_not(is_fixed)).astype(np.uint32)


# In these, `rates` is None in the paper's plain model, and numba leaves out what would use it.


def in_use(rates: Rates | None, listed: Ints, everything: range) -> Collection[int]:
    """The plain model leaves little unused, and there counting is quicker than reading a list."""
    return everything if rates is None else listed


@overload(in_use, jit_options=HELPER_OPTIONS, strict=False)  # type: ignore[untyped-decorator]
def _compile_in_use(rates: Any, *_: Any) -> Callable[..., Any]:
    """A compiled function can return only one of the two types."""
    if rates == types.none:
        return lambda rates, listed, everything: everything
    return lambda rates, listed, everything: listed


@inline
def amount_of(actions: Records, rates: Rates | None, index: int, state: int) -> int:
    """What an action's counts are multiplied by in this slot."""
    scale = state if actions[index].scaled else 1
    if rates is None:
        return scale
    detail = rates.details[index]
    amount: int = rates.amounts[detail.rate]
    return amount if detail.offered else amount * scale


@inline
def fits_state(action: Record, state: int) -> bool:
    return bool(action.state == state or action.state == ANY_STATE)


@inline
def is_open(actions: Records, rates: Rates | None, backlog: Floats, index: int, state: int) -> bool:
    action = actions[index]
    if rates is not None:
        if rates.details[index].needs_backlog and backlog[action.source] == 0:
            return False
    return fits_state(action, state)


@inline
def amount_chosen(controller: Controller, rates: Rates | None, decision: int) -> float:
    """What the first move of a decision's chosen action carries."""
    actions = controller.tables.actions
    chosen = controller.chosen[decision]
    amount = amount_of(actions, rates, chosen, controller.states[decision])
    return float(actions[chosen].count * amount)


@inline
def idling(decisions: Records, decision: int) -> int:
    """A link's first action is to idle, and a flow's to turn its packets away, if it may."""
    action: int = decisions[decision].first_action
    return action
