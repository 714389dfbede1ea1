"""What every control reads and writes in a slot: Q(t), S(t), and the actions that it picks."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.sources.offers import Offers
from fqemu.model.networks.network import ANY_STATE, Network, Tables
from fqemu.model.parts.disciplines import UNBOUNDED
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Floats, Ints, Record, Records
from fqemu.support.jit import inline

NO_SPEND = -1
_HEAD = np.dtype([("real", "f8"), ("age", "f8")])  # the real backlog, and its next packet's age


class Controller(NamedTuple):
    tables: Tables
    details: Records  # by action
    first_link: int  # the links' decisions lie between the flows' and the tables'
    end_link: int
    spends: Ints  # by action, if there are budgets: the move that logs its spending, or NO_SPEND
    full_size: int
    # The engine fills these in.
    backlog: Floats  # by queue: real + fake; 0 for outside
    heads: Records  # by queue; empty unless the control looks at real packets
    states: Ints  # by decision
    amounts: Ints  # by the network's rate: what it amounts to in this slot
    # The backlogs as the control sees them. They are the same array, unless sight.py fills them.
    near: Floats
    far: Floats  # as a link sees those at its far end
    # These two are for shadow queues, and empty unless a flow has many ends:
    entries: Ints  # the `ShadowNetwork`'s
    entering: Floats  # by counter: what such flows offer it in this slot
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
            spends[spends != NO_SPEND] += layout.first_spend
        decisions = len(network.decisions)
        entries: Ints = np.zeros(0, np.uint32)
        if network.shadow and network.shadow.entries.any():
            entries = network.shadow.entries
        backlog = near = far = np.zeros(len(layout.queues))
        if setup.control.has_own_sight and not network.shadow:  # whose counters have the sight
            near, far = np.zeros((2, len(backlog)))
        return cls(
            tables=tables,
            details=network.details,
            first_link=network.first_link,
            end_link=network.first_link + len(layout.links),
            spends=spends,
            full_size=setup.full_size,
            backlog=backlog,
            near=near,
            far=far,
            heads=np.zeros(len(layout.queues) if setup.control.traits.gains else 0, _HEAD),
            states=np.array([process.peak for process in network.processes], np.int32),
            amounts=np.array([int(rate) for rate in network.rates]),
            entries=entries,
            entering=np.zeros(1 + entries.max() if len(entries) else 0),
            chosen=tables.decisions["first_action"].copy(),
            weights=np.zeros(decisions),
            most=np.full(decisions, UNBOUNDED),
        )


@inline
def show_offers(controller: Controller, offers: Offers) -> None:
    """A flow's state is how many packets it is offered. In bytes, their bytes are its rate."""
    for flow in range(controller.first_link):
        controller.states[flow] = offers.flows[flow].count
        detail = controller.details[controller.chosen[flow]]
        if detail["offered"]:
            controller.amounts[detail["rate"]] = offers.flows[flow].amount
    if len(controller.entries):
        for offer in offers.packets[: offers.counts.packets]:
            controller.entering[controller.entries[offer.way]] += offer.length


@inline
def amount_of(controller: Controller, index: int, state: int) -> int:
    """What an action's counts are multiplied by in this slot."""
    detail = controller.details[index]
    amount: int = controller.amounts[detail.rate]
    if controller.tables.actions[index].scaled and not detail.offered:
        return amount * state
    return amount


@inline
def fits_state(action: Record, state: int) -> bool:
    return bool(action.state == state or action.state == ANY_STATE)


@inline
def is_open(controller: Controller, index: int, state: int) -> bool:
    action = controller.tables.actions[index]
    if controller.details[index].needs_backlog and controller.backlog[action.source] == 0:
        return False
    return fits_state(action, state)


@inline
def amount_chosen(controller: Controller, decision: int) -> float:
    """What the first move of a decision's chosen action carries."""
    actions = controller.tables.actions
    chosen = controller.chosen[decision]
    amount = amount_of(controller, chosen, controller.states[decision])
    return float(actions[chosen].count * amount)


@inline
def idling(decisions: Records, decision: int) -> int:
    """A link's first action is to idle, and a flow's to turn its packets away, if it may."""
    action: int = decisions[decision].first_action
    return action
