"""Turns a scenario into all that an engine needs: its network, its start and its warm-up."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple, Self

from fqemu.engine.compiled import run_compiled
from fqemu.metrics.meter import Meter, measure
from fqemu.model import limits
from fqemu.model.events import Progress, reported
from fqemu.model.network import Network
from fqemu.model.settings import Setup, Timescales
from fqemu.model.warnings import Code, CodedWarning
from fqemu.optimum.problem import Problem, tidy
from fqemu.running.start import start_of
from fqemu.running.warmup import with_warmup
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.compile import compile_network
from fqemu.support.errors import FqemuError
from fqemu.wire.format import MOST_CARRIED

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
    spec, network = scenario.spec, compile_network(scenario)
    scheduling = "exact" if network.conflicts.exact else "greedy"
    setup = Setup(
        layout=network.layout,
        slots=network.slots,
        warmup=0,
        slot_ns=spec.slot_ns,
        start=[],
        peaks=network.likely_peaks(),
        warm=spec.start == "warm",
        scheduling=scheduling if len(network.conflicts.members) else None,
        policy=policy,
        stationary=network.stationary,
        timescales=Timescales(*network.slowest_input(network.slots)),
        origins={
            network.layout.flows[f]: traffic.origin for f, traffic in network.captures.items()
        },
        warnings=[*scenario.warnings, *network.warnings, *_oversize(network)],
        **spec.model_dump(include={"name", "seed", "V", "buffer", "discipline", "drop_penalty"}),
    )
    setup, overloaded = _with_optimum(scenario, network, setup, patient)
    setup = replace(setup, start=start_of(scenario, network, setup))
    setup = with_warmup(scenario, network, setup, progress)
    if setup.warmup and not setup.stationary:
        setup = replace(setup, optimum=None)  # it is for the whole run, which the window is unlike
    return Plan(scenario, network, setup, overloaded)


def multipliers_of(prices: Iterable[float], V: float) -> list[float]:
    return [tidy(V * price) for price in prices]


def _oversize(network: Network) -> list[CodedWarning]:
    return [
        CodedWarning(
            Code.OVERSIZE_PACKETS,
            f"Flow '{network.layout.flows[flow]}' has packets of up to {traffic.largest:,} bytes, "
            f"and a frame carries only the first {MOST_CARRIED:,}; `export` gives them whole.",
        )
        for flow, traffic in network.captures.items()
        if traffic.largest > MOST_CARRIED
    ]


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
    needed = setup.rule.placeholder or (setup.warm and setup.rule.fakes)
    if not (needed or _is_affordable(network, patient)):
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
                key, f"needs multipliers, and there are none. {problem.overload()}"
            )
        warning = CodedWarning(Code.OVERLOADED, problem.overload())
        return replace(setup, warnings=[*setup.warnings, warning]), True
    multipliers = [0.0, *multipliers_of(prices, setup.V)]
    optimum = None if problem.estimate else problem.cost
    timescales = setup.timescales._replace(**problem.swings())
    return replace(setup, optimum=optimum, multipliers=multipliers, timescales=timescales), False
