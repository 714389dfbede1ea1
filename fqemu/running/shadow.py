"""The counters of shadow queues: where they start, and what the linear program says of them."""

import itertools
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from fqemu.model.networks.network import Network, Routing, ShadowNetwork
from fqemu.model.parts.shadow import ShadowSettings
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import Code, CodedWarning
from fqemu.optimum.problem import Problem, multipliers_of
from fqemu.running.prices import prices_of
from fqemu.running.start import given_start, require_low_enough
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.compiling.shadow import ceiling_of


def shadow_settings(scenario: CheckedScenario, shadow: ShadowNetwork) -> ShadowSettings:
    places = shadow.counters.places.queues
    groups = _groups_of(shadow.counters.routing)
    return ShadowSettings(
        epsilon=scenario.spec.shadow.epsilon,
        detour=shadow.detour,
        ceiling=ceiling_of(scenario.spec, shadow.detour),
        counters=shadow.counters.layout.queues,
        commodities=[0, *(groups[commodity] for _, commodity, _ in places.values())],
        of_flows=[groups[commodity] for commodity in shadow.counters.routing.commodities.tolist()],
        start=given_start(scenario, shadow.counters),
        ends=[
            ("", "") if flow.path or flow.transfers else (str(flow.source), str(flow.target))
            for flow in scenario.spec.flows
        ],
        destinations=_destinations_of(shadow.counters),
        paths=[flow.path or [] for flow in scenario.spec.flows],
    )


def _destinations_of(counters: Network) -> list[str]:
    routing = counters.routing
    places = counters.places
    destinations = []
    by_flow = np.split(routing.ways_in["commodity"], routing.first_ways[1:])
    for ways in by_flow[: counters.layout.data_flows]:
        first, *others = {places.destinations[commodity] for commodity in set(ways.tolist())}
        destinations.append("" if others else places.nodes[first])
    return destinations


def _groups_of(routing: Routing) -> dict[int, int]:
    """By commodity. The figures cannot tell apart those of one flow, so they count as one."""
    groups: dict[int, int] = {}
    numbers = itertools.count()
    for ways in np.split(routing.ways_in["commodity"], routing.first_ways[1:]):
        first, *others = dict.fromkeys(ways.tolist())
        if first not in groups:
            groups[first] = next(numbers)
        for other in others:
            groups.setdefault(other, groups[first])
    return groups


def with_multipliers(scenario: CheckedScenario, shadow: ShadowNetwork, setup: Setup) -> Setup:
    """For a run whose own load fits."""
    V = setup.control.V
    settings = setup.control.shadow
    is_warm = setup.buffers.warm
    if not settings or (settings.ceiling is not None and not (V and is_warm)):
        return setup
    problem = Problem(_as_counters_see_it(shadow.counters, settings.epsilon, V), scenario.source)
    describe = partial(_overload, problem, settings.epsilon)
    prices, overload = prices_of(scenario, problem, describe, "start" if is_warm else None)
    if overload:
        return setup.warned([overload])
    if prices is None:
        return setup
    scales = setup.control.scales_at(shadow.counters.layout.nodes[1:])
    multipliers = [0.0, *multipliers_of(prices, V, scales)]  # of counters, and then of budgets
    count = len(settings.counters)
    settings = settings._replace(multipliers=multipliers[:count])
    if is_warm:
        start = [round(level * setup.full_size) for level in multipliers[:count]]
        require_low_enough(scenario, start)
        settings = settings._replace(start=start)
        setup = setup.with_start(budgets=multipliers[count:])
    return replace(setup, control=replace(setup.control, shadow=settings))


def _as_counters_see_it(network: Network, epsilon: float, V: float) -> Network:
    """Their network with 1 + epsilon times the load, and with `detour` as a cost."""
    actions = network.tables.actions.copy()
    first_send = network.tables.decisions[len(network.layout.flows)]["first_action"]
    if V:
        sends = actions[first_send:]
        toll = sends["offset"] / (V * network.full_size)  # for each of the action's packets
        packets = network.units[first_send:] / network.full_size
        sends["unit_cost"] += np.where(sends["scaled"], toll, 0)
        sends["cost"] += np.where(sends["scaled"], 0, toll * packets)
    # In packets the flows share a rate with the links, so they get inflated copies.
    details = network.details.copy()
    details["rate"][:first_send] += len(network.rates)
    inflated = [rate * Fraction(1 + epsilon) for rate in network.rates]
    return replace(
        network,
        tables=network.tables._replace(actions=actions),
        details=details,
        rates=[*network.rates, *inflated],
    )


def _overload(problem: Problem, epsilon: float) -> CodedWarning:
    """For a load that fits, but not when it is inflated."""
    advice = "lower shadow.epsilon"
    if problem.capacity:
        advice += f" to under {problem.capacity.share * (1 + epsilon) - 1:.2g}"
    return CodedWarning(
        Code.OVERLOADED,
        f"The counters are overloaded: the load fits, but the {1 + epsilon:g} times as much that "
        f"they carry does not. They climb for ever, and links pay more than they need; {advice}.",
    )
