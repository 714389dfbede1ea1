"""The best that any control could do on a scenario."""

from dataclasses import dataclass
from typing import Any

from fqemu.api.load_scenario import ScenarioLike, checked
from fqemu.metrics.summary import BudgetFigures
from fqemu.model.controls import control_of
from fqemu.model.units import rate_text
from fqemu.model.warnings import Code, CodedWarning, codes_field, fields_of
from fqemu.optimum.problem import Problem, tidy
from fqemu.running.load import with_scale
from fqemu.running.plan import multipliers_of
from fqemu.scenario.compile import compile_for_optimum
from fqemu.support.arguments import public
from fqemu.support.display import Result, Section, View, abridged, cell, scaled
from fqemu.support.errors import and_more, first_few

_SAME, _NEARLY = 1e-5, 2e-3  # of a price; the chords of a concave utility allow only the latter
_INEXACT = (
    "This is an estimate: the solver's answer does not hold exactly, as the costs or the rates "
    "span too many orders of magnitude. Remove a link rather than give it a huge cost."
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
        fits, most = self.load_that_fits, self.load_that_fits_bps
        rows = {
            "feasible": cell(self.feasible),
            "cost": self.feasible and cell(self.cost),
            "utility": self.utility is not None and cell(self.utility),
            **{f"budget {b.name}": f"{cell(b.use)} of {cell(b.limit)}" for b in self.budgets},
            "unique multipliers": self.unique is not None and cell(self.unique),
            "Slater slack": f"{cell(self.slack)} packets a slot"
            if self.slack_bps is None
            else rate_text(self.slack_bps),
            "load": self.load_bps and rate_text(self.load_bps),
            "load that fits": fits is not None
            and f"{fits:.1%}" + (f", or {rate_text(most)}" if most else ""),
            "bottleneck": first_few(self.bottleneck, 8),
        }
        sections = [Section((), [row for row in rows.items() if row[1]])]
        if self.utility is not None and self.rates:
            megabits = {flow: bits / 1e6 for flow, bits in (self.rates_bps or {}).items()}
            heads = ("flow", "Mbit/s" if megabits else "packets a slot")
            sections.append(
                abridged(heads, [*(megabits or self.rates).items()], "largest", lambda row: -row[1])
            )
        if self.multipliers and (self.V or self.slack_bps is None):
            ends = self.greatest_multipliers or {}
            columns = ("queue", "multiplier", "up to")[: 2 if self.unique else 3]
            table = [
                (q, least, ends.get(q))[: len(columns)] for q, least in self.multipliers.items()
            ]
            sections.append(abridged(columns, table, "largest", lambda row: -row[1]))
        what = "An estimate of the optimum" if self.estimate else "The optimum"
        return View(f"{what} of {self.name} (V = {self.V:g})", sections, self.warnings)


@public
def bound(scenario: ScenarioLike, **overrides: Any) -> Bound:
    """The least mean cost of any stable control, and the Lagrange multipliers for this V.

    Under shortest-path, it is that of any control that keeps to those paths.
    """
    loaded = with_scale(checked(scenario, **overrides))
    network, V = compile_for_optimum(loaded), loaded.spec.V
    problem, queues = Problem(network, loaded.source), network.layout.queues[1:]
    aims = control_of(loaded.spec.control).keeps_fakes  # the others have no multipliers
    least, greatest = (problem.least_prices, problem.greatest_prices) if aims else (None, None)
    named = [
        None if prices is None else dict(zip(queues, multipliers_of(prices, V), strict=False))
        for prices in (least, greatest)
    ]
    warnings, loose = list(network.warnings), queues
    if least is not None and greatest is not None:
        is_fair = any(utility.alpha for utility in network.utilities.values())
        differ = (abs(greatest - least) > (_NEARLY if is_fair else _SAME) * greatest)[: len(queues)]
        loose = [queue for queue, differs in zip(queues, differ, strict=True) if differs]
    if problem.cost is None:
        warnings.append(problem.overload())
    elif loose and aims:
        warnings.append(CodedWarning(Code.NOT_UNIQUE, _not_unique(loose)))
    if not network.stationary:
        warnings.append(
            CodedWarning(
                Code.CHANGING_INPUTS,
                "Its inputs change over time, and this is the optimum for their mix. Reaching it "
                "would mean holding packets from one stretch to the next, so a run may well cost "
                "more.",
            )
        )
    slack, capacity = tidy(problem.slack), problem.capacity
    if not problem.sound:
        warnings.append(CodedWarning(Code.ESTIMATE, _INEXACT))
    if problem.sampled:
        warnings.append(
            CodedWarning(
                Code.ESTIMATE,
                "This is an estimate: with so many interfering links, their joint states were "
                "sampled or their schedules found greedily.",
            )
        )
    bits = (
        8e9 * network.full_size / loaded.slot_ns if loaded.in_bytes else None
    )  # of a packet a slot
    load = scaled(bits, problem.load)
    rates = problem.rates and dict(zip(network.layout.flows, problem.rates, strict=True))
    uses = zip(network.budgets, problem.budget_use or (), strict=False)
    return Bound(
        name=loaded.spec.name,
        V=V,
        feasible=problem.cost is not None,
        estimate=problem.estimate,
        slack=slack,
        load_that_fits=capacity.share if capacity else None,
        bottleneck=capacity.bottleneck if capacity else [],
        cost=problem.cost,
        multipliers=named[0],
        greatest_multipliers=named[1],
        unique=None if least is None else not loose,
        utility=problem.utility,
        rates=rates or None,
        rates_bps={flow: tidy(bits * rate) for flow, rate in rates.items()}
        if rates and bits
        else None,
        budgets=[BudgetFigures(name, use, limit) for (name, limit), use in uses],
        slack_bps=bits and tidy(bits * slack),
        load_bps=load and tidy(load),
        load_that_fits_bps=capacity and load and tidy(capacity.share * load),
        **fields_of(warnings),
    )


def _not_unique(queues: list[str]) -> str:
    more = and_more(len(queues) - 5)
    return (
        f"The multipliers of {', '.join(queues[:5])}{more} are not unique, so Theorem 1 does not "
        "apply: those backlogs can wander, and drops may fall only as a power of the buffer size, "
        "not exponentially."
    )
