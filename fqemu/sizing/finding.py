"""What runs with different seeds say of one required figure.

A run's percentile is skewed, and may have two peaks, so Student's interval does not hold for it.
This one goes by rank alone. It assumes only that a run falls on each side of the long-run value at
least one time in four. The p99 of 100 independent values, which reads lowest, does so in 26%.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import Any, NamedTuple

from scipy.special import bdtr

from fqemu.metrics.counting.window import Window
from fqemu.metrics.intervals import RULE_OF_THREE
from fqemu.metrics.paths import figure_at
from fqemu.sizing.requirement import Requirement
from fqemu.sizing.unfinished import is_completion_time, leaves_out_too_many
from fqemu.sizing.verdicts import MEETS, MISSES, UNCLEAR

_RARER_SIDE = 0.25
_CLOSE = 0.05  # a figure known to within this share of its limit is as good as known

Figures = Mapping[str, Any]


@dataclass(frozen=True)
class Required:
    """A figure with its 95% limits. A limit is None if the runs cannot give it."""

    requirement: str
    verdict: str
    value: float | None = None  # the runs' mean, or for a percentile their median
    low: float | None = None
    high: float | None = None


class Finding(NamedTuple):
    requirement: Requirement
    required: Required
    values: list[float]  # of the runs that have the figure
    doubt: str = ""  # why it is unclear, if more evidence could help

    def is_worse_than(self, other: "Finding") -> bool:
        """Whether each of its runs is, than each of the other's."""
        is_better = self.requirement.is_better
        pairs = [(theirs, ours) for theirs in other.values for ours in self.values]
        return bool(pairs) and all(is_better(*pair) for pair in pairs)


def finding_of(
    requirement: Requirement, runs: Sequence[Figures], windows: Sequence[Window]
) -> Finding:
    figures = (figure_at(run, requirement.path) for run in runs)
    values = [figure for figure in figures if figure is not None]
    if len(values) < len(runs):
        verdict = UNCLEAR if any(map(requirement.holds_for, values)) else MISSES
        doubt = "do not all have that figure" if verdict == UNCLEAR else ""
        return Finding(requirement, Required(str(requirement), verdict), values, doubt)
    value = median(values) if requirement.percentile else fmean(values)
    if runs[0]["exact"]:
        low = high = values[0]
        bias = ""
    else:
        low, high = _with_unseen_drops(requirement, runs, interval_of(values))
        bias = _why_too_low(requirement, runs, windows)
    limits = (low, None if bias else high)
    verdict = _verdict(requirement, values, limits)
    required = Required(str(requirement), verdict, value, *limits)
    doubt = (bias or _why_vague(requirement, low, high)) if verdict == UNCLEAR else ""
    return Finding(requirement, required, values, doubt)


def interval_of(values: Sequence[float]) -> tuple[Any, Any]:
    """With 12 values it is their range. With under 11, both its limits are None."""
    count = len(values)
    ranks = [rank for rank in range(count // 2) if bdtr(rank, count, _RARER_SIDE) <= 0.05]
    if not ranks:
        return None, None
    in_order = sorted(values)
    return in_order[ranks[-1]], in_order[-1 - ranks[-1]]


def _verdict(
    requirement: Requirement, values: list[float], limits: tuple[float | None, float | None]
) -> str:
    """A few runs that all fail are enough for a miss, which can only make the answer larger."""
    best, worst = limits if requirement.sign == "<" else limits[::-1]
    if requirement.holds_for(worst):
        return MEETS
    hopes = values if best is None else [best]
    return UNCLEAR if any(map(requirement.holds_for, hopes)) else MISSES


def _with_unseen_drops(
    requirement: Requirement, runs: Sequence[Figures], limits: tuple[Any, Any]
) -> tuple[Any, Any]:
    """Runs that saw no drop agree, but do not show that there are none."""
    low, high = limits
    name = requirement.steps[-1]
    if low is None or name not in ("drop_rate", "reliability"):
        return limits
    unseen = fmean(map(_drop_rate_limit, runs)) / len(runs)
    if name == "drop_rate":
        return low, max(high, unseen)
    throughput = fmean(_beside(requirement, run, "throughput") or 0 for run in runs)
    return min(low, throughput / (throughput + unseen)), high


def _drop_rate_limit(run: Figures) -> float:
    limit: float = run["drop_rate_limit"] or RULE_OF_THREE / (run["slots"] - run["warmup"])
    return limit


def _why_too_low(
    requirement: Requirement, runs: Sequence[Figures], windows: Sequence[Window]
) -> str:
    """Why every run may read low, so that their figures set no upper limit."""
    if is_completion_time(requirement) and leaves_out_too_many(requirement, windows):
        return "left out too many transfers, which had not finished"
    if requirement.percentile and _is_only_the_greatest(requirement, runs):
        return "each had too few values for that percentile"
    return ""


def _is_only_the_greatest(requirement: Requirement, runs: Sequence[Figures]) -> bool:
    """The p99 of under 100 values is their greatest. Runs that agree on it have met a ceiling."""
    values = [figure_at(run, requirement.path) for run in runs]
    greatest = [_beside(requirement, run, "max") for run in runs]
    return values == greatest and len(set(values)) > 1


def _why_vague(requirement: Requirement, low: float | None, high: float | None) -> str:
    scale = abs(requirement.limit)
    if requirement.sign == ">" and scale <= 1:  # of a share such as 0.999, the shortfall matters
        scale = min(scale, 1 - scale)
    is_close = low is not None and high is not None and high - low <= 2 * _CLOSE * scale
    return "" if is_close else "leave its interval too wide"


def _beside(requirement: Requirement, run: Figures, name: str) -> float | None:
    """Another figure of the same group."""
    group: Any = run
    for step in requirement.steps[:-1]:
        group = group[step]
    figure: float | None = group.get(name)
    return figure
