"""The counters of fairness (Neely, Modiano and Li) and of budgets (Neely 2006)."""

from fqemu.engine.controls.backpressure import Controller, amount_of
from fqemu.engine.controls.seam import NONE, Seam
from fqemu.engine.rates import Rates
from fqemu.support.arrays import Ints, Record
from fqemu.support.jit import inline, kernel


@inline
def price_links(seam: Seam, controller: Controller) -> None:
    """A budget's counter takes the place of V in its links' weights."""
    for link in seam.links:
        if link.budget != NONE:
            price = seam.budgets[link.budget].counter * seam.full_size**2
            for index in range(link.first, link.first + link.ways * link.modes):
                if seam.spend_of[index] != NONE:
                    cost = seam.spends[seam.spend_of[index]].cost
                    controller.tables.actions[index].penalty = price * cost


@inline
def admit_fairly(seam: Seam, controller: Controller) -> None:
    """A flow's actions are to turn the slot's packets away, and to admit them."""
    for fair in seam.fair:
        level = fair.centre if fair.centre else seam.seen.counter[fair.flow]
        admits = controller.backlog[fair.queue] < level * seam.full_size
        controller.chosen[fair.flow] = controller.menus[fair.flow].idle + admits


@inline
def _wish(fair: Record, V: float, counter: float) -> float:
    """The rate g that maximises V * U(g) - counter * g."""
    if counter <= 0:
        return float(fair.ceiling)
    ratio = V * fair.weight / counter
    rate = (ratio if fair.alpha == 1 else ratio ** (1 / fair.alpha)) - fair.shift
    return float(min(max(rate, 0.0), fair.ceiling))


@inline
def _moved(controller: Controller, rates: Rates | None, decision: int, state: int) -> float:
    chosen = controller.chosen[decision]
    return float(
        controller.tables.actions[chosen].count * amount_of(controller, rates, chosen, state)
    )


@inline
def settle(
    seam: Seam, controller: Controller, rates: Rates | None, states: Ints, column: int
) -> None:
    """Update the counters, once the slot's actions are final."""
    counters, actions = seam.seen.counter, controller.tables.actions
    for fair in seam.fair:
        taken = 0.0
        if fair.centre:
            for link in seam.links:
                if actions[controller.chosen[link.decision]].source == fair.queue:
                    taken += _moved(controller, rates, link.decision, states[link.decision, column])
        elif controller.chosen[fair.flow] != controller.menus[fair.flow].idle:
            taken = _moved(controller, rates, fair.flow, states[fair.flow, column])
        wish = _wish(fair, seam.seen.V, counters[fair.flow])
        counters[fair.flow] = max(counters[fair.flow] - taken / seam.full_size, 0.0) + wish
    if len(seam.budgets):
        for budget in seam.budgets:
            budget.counter = max(budget.counter - budget.limit, 0.0)
        for link in seam.links:
            spend = seam.spend_of[controller.chosen[link.decision]]
            if spend != NONE:
                seam.budgets[link.budget].counter += seam.spends[spend].cost


@kernel
def settle_slot(
    seam: Seam, controller: Controller, rates: Rates, states: Ints, column: int
) -> None:
    settle(seam, controller, rates, states, column)
