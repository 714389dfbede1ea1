"""What some runs of one value say of its reliability, its utilisation and the required figures."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from fqemu.metrics.counting.window import Window
from fqemu.metrics.intervals import count_ceiling, half_width, residuals
from fqemu.metrics.meter import ratio
from fqemu.metrics.summary import Summary
from fqemu.model.runs.setup import Setup
from fqemu.sizing.finding import Finding, Required, finding_of
from fqemu.sizing.key import SizedKey
from fqemu.sizing.requirement import Requirement
from fqemu.sizing.target import Target, link_names
from fqemu.sizing.unfinished import is_of_transfers, leaves_out_too_many
from fqemu.sizing.verdicts import MEETS, MISSES, UNCLEAR, worst_of
from fqemu.support.arrays import Floats

_BATCHES = 5  # of each run
_CLOSE = 0.1  # a loss known to within this share is as good as known
_CLOSE_UTILISATION = 0.002  # and so is a utilisation known to within this


@dataclass(frozen=True)
class Trial:
    """One value, run with several seeds. `low` and `high` are 95% limits of its reliability."""

    buffer: int | None  # the value, if the key is `buffer`
    verdict: str  # meets, misses or unclear
    seeds: int
    reliability: float | None
    low: float | None
    high: float | None
    delay: float | None
    cost: float | None
    slots: int = 0  # of each run
    link: str | None = None  # the one asked for, or the busiest
    utilisation: float | None = None  # of that link, with its 95% limits
    utilisation_low: float | None = None
    utilisation_high: float | None = None
    too_slow: bool = False  # it misses for its delay alone
    value: int = 0
    required: list[Required] = field(default_factory=list)
    stopped: str | None = None  # why it has no figures

    def is_slower_than(self, max_delay: float | None) -> bool:
        return (self.delay or 0) > (max_delay or np.inf)

    def within(self, max_delay: float | None) -> Self:
        """Judged by that limit too."""
        if self.verdict == MISSES or not self.is_slower_than(max_delay):
            return self
        return replace(self, verdict=MISSES, too_slow=True)


class Estimate(NamedTuple):
    """A share, with its 95% limits. All are None if nothing shows it."""

    value: float | None = None
    low: float | None = None
    high: float | None = None

    def verdict(self, target: float | None) -> str:
        if target is None or (self.low or 0) >= target:
            return MEETS
        return MISSES if (self.high or 0) < target else UNCLEAR

    @property
    def margin(self) -> float:
        return (self.value or 0) - (self.low or 0)


class Runs(NamedTuple):
    """Of one value, with different seeds."""

    setup: Setup
    overloaded: bool
    windows: list[Window]
    summaries: list[Summary]


@dataclass(frozen=True)
class Evidence:
    trial: Trial
    packets: float = 0  # delivered or dropped, in one run
    burst: float = 1  # the drops that come together
    dropped: bool = False  # whether a buffer dropped anything, even in the warm-up
    marked: bool = False  # likewise
    spread: float = 0  # the margin of error on an unclear share. At 1 or less, it is well known
    verdicts: dict[str, str] = field(default_factory=dict)  # by goal
    findings: list[Finding] = field(default_factory=list)
    incomplete: list[Requirement] = field(default_factory=list)  # for unfinished transfers
    fingerprints: list[str | None] = field(default_factory=list)

    @property
    def is_vague(self) -> bool:
        """Whether more evidence could settle a requirement."""
        return any(finding.doubt for finding in self.findings)

    def worse_than(self, other: "Evidence") -> list[str]:
        """The requirements that it misses, and by clearly more than the other does."""
        return [
            str(ours.requirement)
            for ours, theirs in zip(self.findings, other.findings, strict=False)
            if ours.required.verdict == MISSES and ours.is_worse_than(theirs)
        ]


def evidence_of_stop(key: SizedKey, value: int, why: str) -> Evidence:
    trial = Trial(
        buffer=value if key.is_buffer else None,
        verdict=MISSES,
        seeds=0,
        reliability=None,
        low=None,
        high=None,
        delay=None,
        cost=None,
        value=value,
        stopped=why,
    )
    return Evidence(trial)


def evidence_of(key: SizedKey, value: int, measured: Runs, target: Target) -> Evidence:
    setup, overloaded, runs, summaries = measured
    delivered = _batches(runs, "delivered").sum()
    reliability, burst = _reliability(runs, setup.is_random)
    link, utilisation = _utilisation(runs, setup, target.link)
    by_reliability = reliability.verdict(target.reliability)
    by_utilisation = utilisation.verdict(target.utilisation)
    # An overloaded network can seem reliable for a while, by hoarding packets.
    if overloaded and delivered < (target.reliability or 0) * _batches(runs, "admitted").sum():
        by_reliability = MISSES
    findings = _findings(measured, target)
    verdicts = {"the reliability": by_reliability, "the utilisation": by_utilisation}
    verdicts |= {str(each.requirement): each.required.verdict for each in findings}
    trial = Trial(
        buffer=value if key.is_buffer else None,
        value=value,
        required=[finding.required for finding in findings],
        verdict=worst_of(verdicts.values()),
        seeds=len(runs),
        reliability=reliability.value,
        low=reliability.low,
        high=reliability.high,
        delay=ratio(float(_batches(runs, "delay").sum()), float(delivered)),
        cost=float(_batches(runs, "cost").sum() / _batches(runs, "slots").sum()),
        slots=runs[0].closing.slot,
        link=link,
        utilisation=utilisation.value,
        utilisation_low=utilisation.low,
        utilisation_high=utilisation.high,
    )
    spreads = [
        _spread_of_loss(reliability) if by_reliability == UNCLEAR else 0,
        utilisation.margin / _CLOSE_UTILISATION if by_utilisation == UNCLEAR else 0,
    ]
    ended = delivered + _batches(runs, "dropped").sum() if delivered else 0
    of_transfers = filter(is_of_transfers, target.requirements)
    return Evidence(
        trial,
        packets=float(ended / len(runs)),
        burst=burst,
        dropped=any(map(_has_overflowed, runs)),
        marked=any(run.closing.flows["marked"].any() for run in runs),
        spread=max(spreads),
        verdicts=verdicts,
        findings=findings,
        incomplete=[each for each in of_transfers if leaves_out_too_many(each, runs)],
        fingerprints=[summary.fingerprint for summary in summaries],
    )


def _has_overflowed(run: Window) -> bool:
    queues = run.closing.queues
    return bool((queues["dropped"] > queues["withdrawn"]).any())


def _findings(runs: Runs, target: Target) -> list[Finding]:
    if not target.requirements:
        return []
    figures = [summary.to_dict() for summary in runs.summaries]
    return [finding_of(requirement, figures, runs.windows) for requirement in target.requirements]


def _reliability(runs: Sequence[Window], is_random: bool) -> tuple[Estimate, float]:
    """Also returns how many drops come together."""
    delivered = _batches(runs, "delivered")
    if not delivered.any():
        return Estimate(), 1
    dropped = _batches(runs, "dropped")
    ended = delivered + dropped
    errors = residuals(dropped, ended)
    variance = float(errors.var() * len(errors) * ended.mean() ** 2)
    drops = float(dropped.sum())
    burst = max(*(run.burst for run in runs), variance / drops if drops else 0)

    packets = float(ended.sum())
    loss = drops / packets
    if is_random:
        margin = half_width(errors) or 0.0
        most_loss = max(loss + margin, count_ceiling(drops, variance, burst) / packets)
    else:
        margin = 0.0
        most_loss = loss
    return Estimate(1 - loss, max(1 - most_loss, 0), min(1 - loss + margin, 1)), burst


def _spread_of_loss(reliability: Estimate) -> float:
    loss = 1 - (reliability.value or 0)
    return reliability.margin / (_CLOSE * loss) if loss else np.inf


def _utilisation(
    runs: Sequence[Window], setup: Setup, link: int | None
) -> tuple[str | None, Estimate]:
    """Of that link, or else of the busiest. Also returns its name."""
    capacities = np.array(setup.measured_capacities)
    if not capacities.any():
        return None, Estimate()
    by_run = np.array([run.loads for run in runs]) / np.where(capacities, capacities, np.inf)
    link = int(by_run.mean(axis=0).argmax()) if link is None else link
    samples = by_run[:, link]
    if setup.traffic.stationary and capacities[link]:  # so each half of a run is as good a sample
        samples = np.array([load for run in runs for load in _halves(run, link)]) / capacities[link]
    mean = min(float(by_run[:, link].mean()), 1)
    margin = (half_width(samples) or 0.0) if setup.is_random else 0.0
    return link_names(setup)[link], Estimate(mean, max(mean - margin, 0), min(mean + margin, 1))


def _halves(run: Window, link: int) -> list[float]:
    """The link's load in each."""
    return [
        (end.links["carried"][link] - start.links["carried"][link]) / (end.slot - start.slot)
        for start, end in pairwise((run.opening, run.middle, run.closing))
        if end.slot > start.slot
    ]


def _batches(runs: Sequence[Window], name: str) -> Floats:
    """Stretches long enough that a burst of drops seldom spans two."""
    return np.array([sum(p) for run in runs for p in np.array_split(run.parts[name], _BATCHES)])
