"""Turns a scenario into all that an engine needs: its network, its start and its warm-up."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple, Self

from fqemu.engine.compiled import run_compiled
from fqemu.engine.controls import exponential
from fqemu.metrics.meter import Meter, measure
from fqemu.model import limits
from fqemu.model.controls import BACKPRESSURE, EXPONENTIAL, control_of
from fqemu.model.events import Progress, reported
from fqemu.model.network import Network
from fqemu.model.settings import Managers, Setup, Timescales
from fqemu.model.units import unit_of
from fqemu.optimum.problem import Problem, tidy
from fqemu.running.load import with_scale
from fqemu.running.start import start_of
from fqemu.running.warmup import with_warmup
from fqemu.running.warnings import input_warnings
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.compile import compile_for_optimum, compile_network
from fqemu.support.errors import FqemuError

_CHEAP_VARIABLES = 3_000  # a linear program that HiGHS solves in a blink
_CHEAP_RIVALS, _CHEAP_STATES = 8, 16  # interfering links, and their joint states


class Plan(NamedTuple):
    scenario: CheckedScenario
    network: Network
    setup: Setup
    overloaded: bool = False

    def varied(self, **changes: Any) -> Self:
        """With other values of what the network does not depend on, such as buffer and seed."""
        setup = replace(self.setup, **changes)
        start = start_of(self.scenario, self.network, setup)
        return self._replace(setup=replace(setup, start=start))

    def measure(self, progress: Progress | None = None) -> Meter:
        """Run on this thread, and record nothing."""
        batches = reported(run_compiled(self.network, self.setup), self.setup.slots, progress)
        return measure(self.setup, batches)


def make_plan(
    scenario: CheckedScenario,
    policy: str | None = None,
    progress: Progress | None = None,
    patient: bool = False,
) -> Plan:
    """A `patient` caller will wait some seconds to learn whether the network is overloaded."""
    if policy and scenario.spec.control != BACKPRESSURE:
        raise scenario.fault(
            "control", f"a policy overrules backpressure, not {scenario.spec.control}"
        )
    scenario = with_scale(scenario)
    network = compile_network(scenario)
    setup, overloaded = _with_optimum(scenario, network, _setup(scenario, network, policy), patient)
    setup = replace(setup, start=start_of(scenario, network, setup))
    setup = with_warmup(scenario, network, setup, progress)
    if setup.warmup and not setup.stationary:
        # The optimum is for the whole run, which the window is unlike.
        setup = replace(setup, optimum=None, best_utility=None)
    if setup.warmup:
        setup = replace(setup, measured_capacities=network.capacities(setup.warmup, setup.slots))
    return Plan(scenario, network, setup, overloaded)


def _setup(scenario: CheckedScenario, network: Network, policy: str | None) -> Setup:
    spec, slot_ns, actions = scenario.spec, scenario.slot_ns, network.tables.actions
    scheduling = "exact" if network.conflicts.exact else "greedy"
    flows = network.layout.flows
    return Setup(
        layout=network.layout,
        name=spec.name,
        slots=network.slots,
        warmup=0,
        seed=spec.seed,
        slot_ns=slot_ns,
        V=spec.V,
        buffer=int(spec.buffer),
        discipline=scenario.discipline,
        start=[],
        peaks=network.likely_peaks(),
        control=str(spec.control),
        model=scenario.model,
        unit="bytes" if scenario.in_bytes else "packets",
        mtu=int(spec.mtu),
        buffer_unit=unit_of(spec.buffer),
        node_buffers={
            n: (int(node.buffer), unit_of(node.buffer)) for n, node in spec.nodes.items()
        },
        managers=Managers(spec.target / slot_ns, spec.interval / slot_ns, *vars(spec.red).values()),
        capacities=network.capacities(0, network.slots),
        fastest=network.fastest(),
        largest=max((sizes.peak for sizes in network.sizes), default=1),
        paths=network.routing.paths,
        idle_cost=bool(
            ((actions["cost"] > 0) & (actions["penalty"] + actions["offset"] < 0)).any()
        ),
        random=network.random,
        warm=spec.start == "warm",
        stationary=network.stationary,
        drop_penalty=spec.drop_penalty,
        scheduling=scheduling if len(network.conflicts.members) else None,
        policy=policy,
        timescales=Timescales(*network.slowest_input(network.slots)),
        origins={flows[flow]: traffic.origin for flow, traffic in network.captures.items()},
        utilities=network.utilities,
        budgets=network.budgets,
        unlimited=network.places.entries * control_of(spec.control).holds_back,
        parameters=_parameters(scenario, network),
        bias=spec.bias,
        inputs=network.inputs,
        warnings=[*scenario.warnings, *network.warnings, *input_warnings(scenario, network)],
    )


def _parameters(scenario: CheckedScenario, network: Network) -> list[float]:
    spec = scenario.spec
    if spec.control != EXPONENTIAL:
        return spec.parameters
    delta = max(*network.likely_peaks(), 1) / network.full_size
    return exponential.parameters(spec.epsilon or 0, delta, spec.V)


def multipliers_of(prices: Iterable[float], V: float) -> list[float]:
    return [tidy(V * price) for price in prices]


def _is_affordable(network: Network, patient: bool) -> bool:
    """Whether to solve the linear program for a run that could do without it."""
    rivals = network.conflicts.members
    if network.variables > _CHEAP_VARIABLES:
        return False
    if patient:
        return len(rivals) <= limits.EXACT_LINKS
    joint_states = math.prod(len(network.laws[link].values) for link in rivals)
    return len(rivals) <= _CHEAP_RIVALS and joint_states <= _CHEAP_STATES


def _with_optimum(
    scenario: CheckedScenario, network: Network, setup: Setup, patient: bool
) -> tuple[Setup, bool]:
    needed = setup.rule.placeholder or (setup.warm and setup.rule.keeps_fakes)
    routed = control_of(setup.control).link_queues
    if not (needed or _is_affordable(network, patient)):
        return setup, False
    if routed and not _is_affordable(network := compile_for_optimum(scenario), patient):
        return setup, False
    problem = Problem(network, scenario.source)
    try:
        prices = problem.least_prices
    except FqemuError:
        if needed:
            raise
        return setup, False  # the run does not depend on it, and `bound` gives the cause
    if prices is None:
        if needed:
            key = "discipline" if setup.rule.placeholder else "start"
            raise scenario.fault(
                key, f"needs multipliers, and there are none. {problem.overload().sentence}"
            )
        warning = problem.overload()
        return replace(setup, warnings=[*setup.warnings, warning]), True
    setup = replace(setup, timescales=setup.timescales._replace(**problem.swings()))
    setup = replace(setup, best_utility=None if problem.estimate else problem.utility)
    if not control_of(setup.control).keeps_fakes:  # which aims at no such optimum
        return setup, False
    multipliers, queues = [0.0, *multipliers_of(prices, setup.V)], len(setup.layout.queues)
    return replace(
        setup,
        optimum=None if problem.estimate or setup.is_fair else problem.cost,
        multipliers=multipliers[:queues],
        budget_start=multipliers[queues:] if setup.warm else [],
    ), False
