"""A slot's decisions: each takes its best action, and then rival links are scheduled.

Every control gives a gain for each link and commodity. Drift-plus-penalty's are worked out in
place, for the steepest commodity alone; any other's come through the hook.
"""

import numpy as np

from fqemu.engine.controls.backpressure import (
    Controller,
    amount_of,
    choose,
    fits_state,
    is_open,
    narrow,
    weight_of,
)
from fqemu.engine.controls.counters import admit_fairly, price_links
from fqemu.engine.controls.seam import NONE, Seam
from fqemu.engine.controls.seen import call_hook
from fqemu.engine.rates import Rates
from fqemu.engine.scheduler import schedule
from fqemu.support.arrays import Floats, Ints
from fqemu.support.jit import inline, kernel, unsigned


@inline
def _show_links(
    seam: Seam, controller: Controller, rates: Rates | None, states: Ints, column: int
) -> None:
    seen = seam.seen
    for number in range(len(seam.links)):
        link, capacity, cost = seam.links[number], 0.0, 0.0
        state, link.mode = states[unsigned(link.decision), unsigned(column)], NONE
        for mode in range(link.modes if link.ways else 0):
            index = link.first + mode
            action, spend = controller.tables.actions[index], seam.spend_of[index]
            amount = action.count * amount_of(controller, rates, index, state)
            if fits_state(action, state) and amount > capacity:
                link.mode, capacity = mode, amount
                cost = action.cost if spend == NONE else seam.spends[spend].cost
        seen.capacity[number] = capacity if rates is None else capacity / seam.full_size
        seen.cost[number] = cost
        seen.price[number] = seen.V if link.budget == NONE else seam.budgets[link.budget].counter


@inline
def _pick(
    seam: Seam, controller: Controller, rates: Rates | None, states: Ints, column: int
) -> None:
    """Each link takes its greatest gain, if that is above 0. The first of equals wins."""
    gains = seam.seen.gain
    for number in range(len(seam.links)):
        link, most = seam.links[number], 0.0
        decision, best = unsigned(link.decision), link.first - 1
        for way in range(link.ways if link.mode != NONE else 0):
            index = link.first + way * link.modes + link.mode
            queue = controller.tables.actions[unsigned(index)].source
            gain = gains[number, unsigned(seam.commodities[queue])]
            seam.fault[0] |= np.isnan(gain)
            if gain > most and is_open(
                controller, rates, index, states[decision, unsigned(column)]
            ):
                best, most = index, min(gain, 1e300)
        controller.chosen[decision], controller.weights[decision] = best, -most


@inline
def _force(
    seam: Seam, controller: Controller, rates: Rates | None, states: Ints, column: int
) -> None:
    """For an action that is not open, a link idles and a table takes its best one."""
    for link in seam.links:
        controller.chosen[link.decision] = link.first - 1
    for decision in range(len(seam.forced)):
        if is_open(controller, rates, seam.forced[decision], states[decision, column]):
            controller.chosen[decision] = seam.forced[decision]
        sends = controller.chosen[decision] != controller.menus[decision].idle
        controller.weights[decision] = -1.0 if sends else 0.0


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
def _hold_back(
    seam: Seam, controller: Controller, rates: Rates | None, states: Ints, column: int
) -> None:
    """Links share the room of the next buffer, in file order. `backlog` books what they take."""
    for link in seam.links:
        chosen = controller.chosen[link.decision]
        action = controller.tables.actions[chosen]
        amount = action.count * amount_of(controller, rates, chosen, states[link.decision, column])
        if action.target:
            amount = min(amount, seam.seen.buffer - controller.backlog[action.target])
            controller.backlog[action.target] += amount
        seam.most[link.decision] = amount
        if not amount:
            controller.chosen[link.decision] = link.first - 1


@inline
def decide(
    controller: Controller,
    rates: Rates | None,
    seam: Seam | None,
    states: Ints,
    column: int,
    slot: int,
) -> None:
    """Fill in `chosen`, given the backlog and one column of states."""
    own = len(controller.chosen)
    if seam is not None:
        if len(seam.budgets):
            price_links(seam, controller)
        own -= len(seam.links) if seam.hook else 0  # which leaves the flows
    if own == len(controller.chosen) and len(controller.ways):
        narrow(controller, rates)
    for decision in range(own):
        choose(controller, rates, decision, states[decision, unsigned(column)])
    if seam is not None:
        admit_fairly(seam, controller)
        if seam.hook:
            _show_links(seam, controller, rates, states, column)
            seam.fault[0] = call_hook(seam.hook, slot, seam.seen)
            _pick(seam, controller, rates, states, column)
        if len(seam.forced):
            _force(seam, controller, rates, states, column)
    if len(controller.scheduler.gains):
        _silence_losers(controller)
    if seam is not None:  # noqa: SIM102 (numba prunes this test only if it stands alone)
        if seam.holds_back:
            _hold_back(seam, controller, rates, states, column)


@kernel
def decide_slot(
    controller: Controller,
    rates: Rates,
    seam: Seam,
    states: Ints,
    column: int,
    slot: int,
    amounts: Ints,
    weights: Floats,
) -> None:
    """For Python, with each action's amount and weight; NaN if it is not open."""
    decide(controller, rates, seam, states, column, slot)
    for decision in range(len(controller.chosen)):
        span, state = controller.tables.decisions[decision], states[decision, column]
        for index in range(span.first_action, span.end_action):
            amounts[index] = amount_of(controller, rates, index, state)
            weight = weight_of(controller.tables.actions[index], amounts[index], controller)
            weights[index] = weight if is_open(controller, rates, index, state) else np.nan
