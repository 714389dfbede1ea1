"""The best that any control could do on a scenario."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from fqemu.api.load_scenario import ScenarioLike, checked
from fqemu.inputs.interrupted import Interrupted
from fqemu.metrics.figures import BudgetFigures
from fqemu.model.networks.capacities import mean_capacities
from fqemu.model.networks.network import Network
from fqemu.model.parts.controls import control_of
from fqemu.model.parts.tcp import BULK, HEADERS
from fqemu.model.units import rate_text
from fqemu.model.warnings import Code, CodedWarning, codes_field, fields_of
from fqemu.optimum.problem import Problem, multipliers_of, tidy
from fqemu.running.load import with_scale
from fqemu.running.sight import scales_of
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.compiling.compile import compile_for_bound
from fqemu.scenario.ignored import warnings_of_ignored
from fqemu.scenario.overrides import steps_of
from fqemu.scenario.schema.queues import QUEUE_KEYS
from fqemu.support.arguments import public
from fqemu.support.arrays import Floats
from fqemu.support.display import Result, Section, View, abridged, cell, scaled
from fqemu.support.errors import and_more, first_few

_MANY_ACKS = 0.05  # of a link's capacity
_TOLERANCE = 1e-5  # two prices are the same if they differ by this share or less
_CONCAVE_TOLERANCE = 2e-3  # wider, since chords only approximate a concave utility
_OF_RUNS_ALONE = {
    *("warmup", "seed", "start", "drop_penalty", "bias", "parameters", "epsilon", "shadow"),
    *("reroute", "staleness", "settings", "nodes", *QUEUE_KEYS),
}
_INEXACT = (
    "This is an estimate: the solver's answer does not hold exactly, as the costs or the rates "
    "span too many orders of magnitude. Remove a link rather than give it a huge cost."
)
_SAMPLED = (
    "This is an estimate: with so many interfering links, their joint states were sampled or "
    "their schedules found greedily."
)
_CHANGING_INPUTS = (
    "Its inputs change over time, and this is the optimum for their mix. Reaching it would mean "
    "holding packets from one stretch to the next, so a run may well cost more, or overload a "
    "link for a time. To see what fits during an outage, give it no `begin` and no `end`."
)


@dataclass(frozen=True)
class Bound(Result):
    """The solution of the paper's deterministic problem."""

    name: str
    V: float
    feasible: bool
    estimate: bool
    slack: float  # Slater's: how fast all queues could drain at once
    load_that_fits: float | None  # as a multiple of the arrivals that cannot be turned away
    bottleneck: list[str]
    cost: float | None
    multipliers: dict[str, float] | None  # the least, where they are not unique
    greatest_multipliers: dict[str, float] | None
    unique: bool | None
    utility: float | None
    rates: dict[str, float] | None  # by flow: what it admits a slot, in packets of an mtu
    rates_bps: dict[str, float] | None
    budgets: list[BudgetFigures]
    slack_bps: float | None  # these three and rates_bps in bytes only
    load_bps: float | None  # that cannot be turned away
    load_that_fits_bps: float | None
    warnings: list[str]
    warning_codes: list[str] = codes_field()

    def _view(self) -> View:
        sections = [_headlines(self)]
        if self.utility is not None and self.rates:
            sections.append(_rates_table(self.rates, self.rates_bps))
        if self.multipliers and (self.V or self.slack_bps is None):
            sections.append(_multipliers_table(self))
        what = "An estimate of the optimum" if self.estimate else "The optimum"
        return View(f"{what} of {self.name} (V = {self.V:g})", sections, self.warnings)


def _headlines(best: Bound) -> Section:
    rows = {"feasible": cell(best.feasible)}
    if best.feasible:
        rows["cost"] = cell(best.cost)
    if best.utility is not None:
        rows["utility"] = cell(best.utility)
    for budget in best.budgets:
        rows[f"budget {budget.name}"] = f"{cell(budget.use)} of {cell(budget.limit)}"
    if best.unique is not None:
        rows["unique multipliers"] = cell(best.unique)
    if best.slack_bps is None:
        rows["Slater slack"] = f"{cell(best.slack)} packets a slot"
    else:
        rows["Slater slack"] = rate_text(best.slack_bps)
    if best.load_bps:
        rows["load"] = rate_text(best.load_bps)
    if best.load_that_fits is not None:
        rows["load that fits"] = f"{best.load_that_fits:.1%}"
        if best.load_that_fits_bps:
            rows["load that fits"] += f", or {rate_text(best.load_that_fits_bps)}"
    if bottleneck := first_few(best.bottleneck, 8):
        rows["bottleneck"] = bottleneck
    return Section((), list(rows.items()))


def _rates_table(rates: dict[str, float], rates_bps: dict[str, float] | None) -> Section:
    if rates_bps:
        columns = ("flow", "Mbit/s")
        rows = [(flow, bits / 1e6) for flow, bits in rates_bps.items()]
    else:
        columns = ("flow", "packets a slot")
        rows = list(rates.items())
    return _largest(columns, rows)


def _multipliers_table(best: Bound) -> Section:
    least = best.multipliers or {}
    if best.unique:
        return _largest(("queue", "multiplier"), list(least.items()))
    greatest = best.greatest_multipliers or {}
    rows = [(queue, multiplier, greatest.get(queue)) for queue, multiplier in least.items()]
    return _largest(("queue", "multiplier", "up to"), rows)


def _largest(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> Section:
    """Ranked by the figure that follows each row's name."""
    return abridged(columns, rows, "largest", lambda row: -row[1])


class _Multipliers(NamedTuple):
    """By queue. The first two are None if there are none."""

    least: dict[str, float] | None
    greatest: dict[str, float] | None
    not_unique: list[str]  # the queues where those two may differ


@public
def bound(scenario: ScenarioLike, **overrides: Any) -> Bound:
    """The least mean cost of any stable control, and the Lagrange multipliers for this V.

    Under shortest-path, it is that of any control that keeps to those paths.
    """
    loaded = with_scale(checked(scenario, **overrides))
    network = compile_for_bound(loaded)
    problem = Problem(network, loaded.source)
    if control_of(loaded.spec.control).keeps_fakes:
        multipliers = _multipliers(problem, network, loaded)
    else:
        multipliers = _Multipliers(least=None, greatest=None, not_unique=[])

    # `problem` solves on demand, and knows the precision only of what it has solved so far.
    warnings = [
        *_ignored(overrides),
        *network.warnings,
        *_warnings_on_optimum(problem, network, multipliers),
        *_warnings_on_acks(problem, network),
    ]
    slack = tidy(problem.slack)
    capacity = problem.capacity
    warnings += _warnings_on_precision(problem, network)

    # The bit rate of one packet a slot.
    unit_bps = 8e9 * network.full_size / loaded.slot_ns if loaded.in_bytes else None
    load_bps = scaled(unit_bps, problem.load)
    rates = None
    rates_bps = None
    if problem.rates:
        rates = dict(zip(network.layout.flows, problem.rates, strict=True))
    if rates and unit_bps:
        rates_bps = {flow: tidy(unit_bps * rate) for flow, rate in rates.items()}
    uses = zip(network.budgets, problem.budget_use or (), strict=False)
    return Bound(
        name=loaded.spec.name,
        V=loaded.spec.V,
        feasible=problem.cost is not None,
        estimate=problem.estimate,
        slack=slack,
        load_that_fits=capacity.share if capacity else None,
        bottleneck=capacity.bottleneck if capacity else [],
        cost=problem.cost,
        multipliers=multipliers.least,
        greatest_multipliers=multipliers.greatest,
        unique=None if multipliers.least is None else not multipliers.not_unique,
        utility=_by_connections(problem.utility, network),
        rates=rates,
        rates_bps=rates_bps,
        budgets=[BudgetFigures(name, use, limit) for (name, limit), use in uses],
        slack_bps=unit_bps and tidy(unit_bps * slack),
        load_bps=load_bps and tidy(load_bps),
        load_that_fits_bps=capacity and load_bps and tidy(capacity.share * load_bps),
        **fields_of(warnings),
    )


def _ignored(overrides: dict[str, Any]) -> list[CodedWarning]:
    """A scenario's own keys are there for its runs, but these were given for the optimum."""
    keys = (key for key, value in overrides.items() if value is not None)
    of_runs = filter(_is_of_runs_alone, keys)
    return warnings_of_ignored(dict.fromkeys(of_runs, "the optimum does not depend on it"))


def _is_of_runs_alone(key: str) -> bool:
    table, *within = steps_of(key)
    if table == "nodes" and "scale" in within[1:]:
        return False
    is_of_a_queue = table in ("links", "changes") and any(part in QUEUE_KEYS for part in within[1:])
    return is_of_a_queue or table in _OF_RUNS_ALONE


def _by_connections(utility: float | None, network: Network) -> float | None:
    """The program has n log(rate) for a flow, whose n connections get n log(rate / n)."""
    counts = [flow.connections for flow in network.tcp if flow.kind == BULK]
    if utility is None or not counts:
        return utility
    return tidy(utility - sum(count * math.log(count) for count in counts))


def _multipliers(problem: Problem, network: Network, scenario: CheckedScenario) -> _Multipliers:
    queues = network.layout.queues[1:]
    by_node = scales_of(scenario, network)
    scales = [by_node.get(node, 1) for node in network.layout.nodes[1:]]

    def by_queue(prices: Floats | None) -> dict[str, float] | None:
        if prices is None:
            return None
        return dict(zip(queues, multipliers_of(prices, scenario.spec.V, scales), strict=False))

    least = problem.least_prices
    greatest = problem.greatest_prices
    not_unique = queues
    if least is not None and greatest is not None:
        is_concave = any(utility.alpha for utility in network.utilities.values())
        tolerance = _CONCAVE_TOLERANCE if is_concave else _TOLERANCE
        differ = (abs(greatest - least) > tolerance * greatest)[: len(queues)]
        not_unique = [queue for queue, differs in zip(queues, differ, strict=True) if differs]
    return _Multipliers(by_queue(least), by_queue(greatest), not_unique)


def _warnings_on_optimum(
    problem: Problem, network: Network, multipliers: _Multipliers
) -> list[CodedWarning]:
    warnings = []
    if problem.cost is None:
        warnings.append(problem.overload())
    elif multipliers.not_unique:
        warnings.append(CodedWarning(Code.NOT_UNIQUE, _not_unique(multipliers.not_unique)))
    # A contact plan has a warning of its own.
    if _changes_over_time(network) and not network.layout.contacts:
        warnings.append(CodedWarning(Code.CHANGING_INPUTS, _CHANGING_INPUTS))
    return warnings


def _changes_over_time(network: Network) -> bool:
    """An outage that lasts the whole run changes nothing."""
    if not all(outage.is_lasting for outage in network.layout.outages):
        return True
    channels = (
        each.channel if isinstance(each, Interrupted) else each for each in network.processes
    )
    return not all(channel.stationary for channel in channels)


def _warnings_on_acks(problem: Problem, network: Network) -> list[CodedWarning]:
    """The program leaves them out, which matters where the way back is much the slower."""
    loads = dict.fromkeys(network.speeds, 0.0)  # by link, in bytes a slot
    for flow in network.tcp:
        packets = problem.rates[flow.flow] if problem.rates else network.offered(flow.flow)
        for link in flow.ideal_links:
            loads[link] += flow.share_on_a_link * HEADERS * packets / 2
    capacities = mean_capacities(network, 0, network.slots)
    for (link, load), capacity in zip(loads.items(), capacities, strict=True):
        if load > _MANY_ACKS * capacity > 0:
            sentence = (
                f"The optimum leaves out TCP's acknowledgements, and real ones would take "
                f"{load / capacity:.0%} of link {network.layout.links[link].name}. So less may fit "
                f"than it says; `fqemu run` with --control shortest-path counts them."
            )
            return [CodedWarning(Code.ACKS_IDEAL, sentence)]
    return []


def _warnings_on_precision(problem: Problem, network: Network) -> list[CodedWarning]:
    warnings = []
    if network.simplification:
        sentence = f"This is an estimate: {network.simplification}."
        warnings.append(CodedWarning(Code.ESTIMATE, sentence))
    if not problem.sound:
        warnings.append(CodedWarning(Code.ESTIMATE, _INEXACT))
    if problem.sampled:
        warnings.append(CodedWarning(Code.ESTIMATE, _SAMPLED))
    return warnings


def _not_unique(queues: list[str]) -> str:
    more = and_more(len(queues) - 5)
    return (
        f"The multipliers of {', '.join(queues[:5])}{more} are not unique, so those backlogs have "
        "no one level to settle at. Drops may fall only as a power of the buffer size, and not "
        "exponentially; `fqemu size` measures them."
    )
