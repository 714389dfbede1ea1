"""A sweep's points, and their means across seeds."""

import tomllib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fqemu.metrics.figures import Intervals
from fqemu.metrics.intervals import half_width
from fqemu.metrics.paths import figure_at, require_figure
from fqemu.metrics.warnings.figures import across_seeds
from fqemu.model.causes import shown_warnings
from fqemu.model.corrections import corrected_since, has_tcp_or_fq_codel
from fqemu.model.warnings import Code, CodedWarning, codes_field, fields_of, warnings_of
from fqemu.scenario.checked import CheckedScenario
from fqemu.store.database import open_database
from fqemu.store.runs import RunId
from fqemu.store.sweeps import Outcome, StoredSweep, load_points, load_sweep
from fqemu.support.display import Result, Section, View, with_margin
from fqemu.support.errors import FqemuError, and_more
from fqemu.support.files import PathLike
from fqemu.sweeping.axes import IN_BYTES, IN_PACKETS, Axis, estimate_of
from fqemu.sweeping.flows import ByFlow, by_flow
from fqemu.sweeping.grid import described, distinct, label

FIGURES = tuple(vars(Intervals()))
_COLUMNS = (*FIGURES[:6], "error", *FIGURES[6:])  # a CSV's readers may rely on this order


@dataclass(frozen=True)
class Sweep(Result):
    """Each of `points` has `point` (its id), `settings`, `seed`, `error`, and a run's JSON keys.

    Each of `means` has `settings`, `seeds`, and the headline figures with `ci95` across seeds.
    Its `shown` has the `value` and the `ci95` of each figure that was asked for, by its path.
    """

    sweep: int
    name: str
    vary: dict[str, list[Any]]
    ran: int  # points run by this call; the others were in the database
    failed: int
    points: list[dict[str, Any]]
    means: list[dict[str, Any]]
    warnings: list[str]
    warning_codes: list[str] = codes_field()
    shown: list[str] = field(default_factory=list)  # figures' paths

    def _records(self) -> list[dict[str, Any]]:
        return [
            {"point": point["point"], **{key: label(v) for key, v in point["settings"].items()}}
            | {"seed": point["seed"]}
            | {column: _figure(point, column) for column in _COLUMNS}
            | {path: figure_at(point, path) for path in self.shown}
            for point in self.points
        ]

    def _view(self) -> View:
        reused = len(self.points) - self.ran
        title = f"Sweep {self.sweep}: {self.name}, {len(self.points):,} points"
        if reused:
            title += f" ({reused:,} were already done)"
        flows = flows_of(self)
        pooled = self._table(list(axes_of(self).values()), self.means)
        if flows.axes:
            pooled = pooled._replace(note="These are of all flows together, and may hide any one.")
        tables = [*self._flow_tables(flows), pooled, *self._shown_tables()]
        seeds = max((mean["seeds"] for mean in self.means), default=1)
        if seeds > 1:
            note = f"{tables[-1].note} Means of {seeds:,} seeds, with 95% intervals across them."
            tables[-1] = tables[-1]._replace(note=note.strip())
        return View(title, tables, shown_warnings(self, of_runs=True))

    def _table(self, axes: list[Axis], means: list[dict[str, Any]]) -> Section:
        rows = [
            [*map(label, mean["settings"].values()), *(axis.text(mean) for axis in axes)]
            for mean in means
        ]
        return Section([*self.vary, *(axis.heading for axis in axes)], rows)

    def _flow_tables(self, flows: ByFlow) -> list[Section]:
        """Each has the columns of two flows."""
        names = list(dict.fromkeys(axis.flow for axis in flows.axes.values()))
        pairs = (names[first : first + 2] for first in range(0, len(names), 2))
        columns = ([axis for axis in flows.axes.values() if axis.flow in pair] for pair in pairs)
        tables = [self._table(axes, flows.means) for axes in columns]
        if flows.flows > len(names):
            note = f"These are the {len(names)} flows that change most, of {flows.flows:,}."
            tables[-1] = tables[-1]._replace(note=note)
        return tables

    def _shown_tables(self) -> list[Section]:
        """Paths are long, so their columns stand apart."""
        rows = [
            [*map(label, mean["settings"].values())]
            + [with_margin(each["value"], each["ci95"]) for each in mean["shown"].values()]
            for mean in self.means
        ]
        return [Section([*self.vary, *self.shown], rows)] if self.shown else []


def flows_of(sweep: Sweep) -> ByFlow:
    points = [point for point in sweep.points if not point["error"]]
    return by_flow(points, sweep.means, _is_in_bytes(sweep))


def _is_in_bytes(sweep: Sweep) -> bool:
    return all(point.get("unit") == "bytes" for point in sweep.points if not point["error"])


def axes_of(sweep: Sweep) -> dict[str, Axis]:
    """Its figures, in Mbit/s and ms if every point is in bytes, less those that say nothing."""
    in_bytes = _is_in_bytes(sweep)
    has_utility = any(mean["utility"] is not None for mean in sweep.means)
    has_cost = any(mean["cost"] for mean in sweep.means)
    differs_from_throughput = any(mean["utility"] != mean["throughput"] for mean in sweep.means)
    shown = {
        "cost": has_cost or not (in_bytes or has_utility),
        "utility": has_utility and differs_from_throughput,
        "completion": any(mean["completion_ms"] for mean in sweep.means),
        "marked": any(mean["marked"] for mean in sweep.means),
        "fairness": any(mean["fairness"] not in (None, 1) for mean in sweep.means),
    }
    axes = IN_BYTES if in_bytes else IN_PACKETS
    return {name: axis for name, axis in axes.items() if shown.get(name, True)}


def sweep_of(
    stored: StoredSweep,
    outcomes: Mapping[int, Outcome],
    ran: int,
    warnings: Sequence[CodedWarning] = (),
    shown: Sequence[str] = (),
) -> Sweep:
    points = [
        {
            "point": number,
            "settings": outcome.settings,
            "seed": outcome.seed,
            "error": outcome.error,
        }
        | (outcome.summary or {})
        for number, outcome in outcomes.items()
    ]
    _require_figures([point for point in points if not point["error"]], shown)
    succeeded = (outcome for outcome in outcomes.values() if outcome.summary)
    by_combination = groupby(succeeded, lambda outcome: outcome.position)
    means = [_mean(list(group), shown) for _, group in by_combination]
    failed = [point for point in points if point["error"]]
    return Sweep(
        sweep=stored.id,
        name=stored.name,
        vary=stored.vary,
        ran=ran,
        failed=len(failed),
        points=points,
        means=means,
        shown=list(shown),
        **fields_of([*warnings, *_warnings(points)]),
    )


def _require_figures(summaries: list[dict[str, Any]], paths: Sequence[str]) -> None:
    """The points may differ in their flows and queues, so one that has the figure is enough."""
    for path in paths:
        if summaries and all(figure_at(summary, path) is None for summary in summaries):
            try:
                require_figure(summaries[0], path)
            except FqemuError as error:
                raise FqemuError(f"{error}. The sweep's points are stored") from None


def _shown(seeds: list[dict[str, Any]], path: str) -> dict[str, float | None]:
    """With one seed, only the figures in the run's own `ci95` have an interval."""
    estimate = estimate_of(figure_at(point, path) for point in seeds)
    if len(seeds) == 1 and not seeds[0].get("exact"):
        estimate["ci95"] = seeds[0]["ci95"].get(path.removesuffix(".mean"))
    return estimate


def stored_sweep(sweep: RunId, db: PathLike | None, shown: Sequence[str] = ()) -> tuple[Sweep, str]:
    """A sweep with all of its points so far, and its scenario."""
    with open_database(db) as database:
        stored = load_sweep(database, sweep)
        outcomes = load_points(database, stored.id)
    base = CheckedScenario(
        tomllib.loads(stored.scenario), f"sweep {stored.id}", Path(stored.folder)
    )
    combinations, warnings = distinct(base, stored.vary)
    planned = stored.seeds * len(combinations)
    if len(outcomes) < planned:
        sentence = (
            f"Only {len(outcomes):,} of its {planned:,} points have run; the same sweep command "
            "does the rest."
        )
        warnings.insert(0, CodedWarning(Code.INCOMPLETE, sentence))
    summaries = [outcome.summary for outcome in outcomes.values() if outcome.summary]
    has_changed = any(map(has_tcp_or_fq_codel, summaries))
    warnings += corrected_since(stored.version, f"Sweep {stored.id}", has_changed)
    return sweep_of(stored, outcomes, len(outcomes), warnings, shown), stored.scenario


def _figure(summary: Mapping[str, Any], figure: str) -> Any:
    """None where the point failed, or format 1 lacks the figure."""
    value = summary.get(figure)
    return value["mean"] if isinstance(value, dict) else value


def _mean(outcomes: list[Outcome], shown: Sequence[str]) -> dict[str, Any]:
    summaries = [outcome.summary for outcome in outcomes if outcome.summary]
    mean: dict[str, Any] = {"settings": outcomes[0].settings, "seeds": len(summaries)}
    margins = {}
    for figure in FIGURES:
        by_seed = (_figure(summary, figure) for summary in summaries)
        values = np.array([value for value in by_seed if value is not None])
        mean[figure] = float(values.mean()) if len(values) else None
        if len(summaries) > 1:
            margins[figure] = half_width(values)
        else:
            margins[figure] = summaries[0]["ci95"].get(figure)
    if mean["drop_rate"] == 0:  # which is no evidence of an exact 0
        margins["drop_rate"] = margins["reliability"] = None
    limits = [summary["drop_rate_limit"] for summary in summaries]
    mean["drop_rate_limit"] = max(limits) / len(limits) if all(limits) else None
    mean["exact"] = all(summary.get("exact") for summary in summaries)  # format 2 lacks it
    return mean | {"ci95": margins, "shown": {path: _shown(summaries, path) for path in shown}}


class _WarningKind(NamedTuple):
    code: str
    error: str | None = None


class _Occurrence(NamedTuple):
    point: dict[str, Any]
    sentence: str


def _warnings(points: list[dict[str, Any]]) -> list[CodedWarning]:
    """One of each code, and one for each error, with how many points it is true of."""
    occurrences = _occurrences(points)
    warnings = []
    # Errors come first, and then whatever is true of most points.
    for kind in sorted(occurrences, key=lambda kind: (not kind.error, -len(occurrences[kind]))):
        found = list(occurrences[kind].values())
        subject = _subject([each.point for each in found], has_failed=bool(kind.error))
        warnings.append(CodedWarning(kind.code, f"{subject}: {found[0].sentence}"))
    return warnings


def _subject(points: list[dict[str, Any]], has_failed: bool) -> str:
    """A warning counts the table's rows. A failed point is in none, and goes by its number."""
    first, *others = dict.fromkeys(described(point["settings"]) for point in points)
    if first and not has_failed:
        return f"With {first}{and_more(len(others))}"
    settings = f" ({first})" if first else ""
    subject = f"Point {points[0]['point']}{settings}{and_more(len(points) - 1)}"
    return f"{subject} failed" if has_failed else subject


def _occurrences(points: list[dict[str, Any]]) -> dict[_WarningKind, dict[int, _Occurrence]]:
    """By kind, and then by the point's id."""
    occurrences: dict[_WarningKind, dict[int, _Occurrence]] = defaultdict(dict)
    for point in points:
        if point["error"]:
            kind = _WarningKind(Code.POINT_FAILED, point["error"])
            occurrences[kind][point["point"]] = _Occurrence(point, point["error"])
    succeeded = (point for point in points if not point["error"])
    for _, group in groupby(succeeded, lambda point: point["settings"]):
        seeds = list(group)
        warnings_by_seed = across_seeds([warnings_of(point) for point in seeds])
        for point, warnings in zip(seeds, warnings_by_seed, strict=True):
            for code, sentence in warnings:
                by_point = occurrences[_WarningKind(code)]
                by_point.setdefault(point["point"], _Occurrence(point, sentence))
    return occurrences
