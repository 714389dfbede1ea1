"""What `diff` returns, and how it prints."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from fqemu.diffing.figures import Compared, compared_figures
from fqemu.diffing.settings import Setting, differing_settings
from fqemu.diffing.sides import Side
from fqemu.metrics.measures import BY_PATH
from fqemu.model.causes import by_cause, shown_warnings
from fqemu.model.warnings import Code, CodedWarning, codes_field, fields_of, warnings_of
from fqemu.support.display import MOST_ROWS, Result, Section, View, rounded, scaled, with_margin

_MOST_SETTINGS = 40
_IN_THE_TITLE = 2  # settings
_LONGEST_VALUE = 80  # letters
_BY_RUN = ("ci95", "difference", "difference_ci95", "different")
_HOW_TO_READ = (
    "A ± is a 95% interval. A change is clear if its own interval leaves out 0, which chance alone "
    "gives about one figure in twenty. A change in brackets has no interval, and so no verdict."
)


@dataclass(frozen=True)
class Diff(Result):
    """Each later run is compared with the first."""

    runs: list[int]
    names: list[str]
    settings: list[Setting]  # those that differ
    figures: list[Compared]
    warnings: list[str]
    warning_codes: list[str] = codes_field()
    files: dict[str, str] = field(default_factory=dict)  # that were written

    def _records(self) -> list[dict[str, Any]]:
        return [
            {"flow": each.flow, "figure": each.figure, "run": run, "value": each.values[place]}
            | {key: getattr(each, key)[place] for key in _BY_RUN}
            for each in self.figures
            for place, run in enumerate(self.runs)
        ]

    def _view(self) -> View:
        return View(
            self._title(),
            [self._settings_table(), self._figures_table()],
            shown_warnings(self, of_runs=True),
        )

    def _title(self) -> str:
        first, *others = self.names
        title = f"{', '.join(others)} against {first}"
        if 0 < len(self.settings) <= _IN_THE_TITLE:
            changes = (f"{s.key} {' → '.join(map(setting_text, s.values))}" for s in self.settings)
            title += f": {'; '.join(changes)}"
        return title

    def _settings_table(self) -> Section:
        if not self.settings:
            return Section((), (), "No setting differs.")
        rows = [
            [each.key, *map(setting_text, each.values)] for each in self.settings[:_MOST_SETTINGS]
        ]
        left_out = len(self.settings) - len(rows)
        note = f"{left_out:,} more differ; --json has them all." if left_out else ""
        return Section(["setting", *self.names], rows, note)

    def _figures_table(self) -> Section:
        by_flow = figures_by_flow(self, MOST_ROWS)
        rows = []
        for flow, figures in by_flow.items():
            name = "(the whole run)" if flow is None else flow
            for line, figure in enumerate(figures):
                cells = [value_text(figure, 0)]
                for place in range(1, len(self.runs)):
                    cells += [value_text(figure, place), change_text(figure, place)]
                rows.append(["" if line else name, BY_PATH[figure.figure].heading, *cells])
        first, *others = self.names
        columns = ["flow", "figure", first, *(text for name in others for text in (name, "change"))]
        flows = len({each.flow for each in self.figures} - {None})
        note = _HOW_TO_READ
        if flows > MOST_ROWS:
            note += f" These are the {MOST_ROWS} flows that changed most, of {flows:,}."
        return Section(columns, rows, note)


def usual_name(run: int) -> str:
    return f"run {run}"


def diff_of(sides: Sequence[Side], given_names: Sequence[str] | None) -> Diff:
    runs = [side.run for side in sides]
    names = list(given_names or map(usual_name, runs))
    settings = differing_settings(sides)
    warnings = _warnings_of(sides, names)
    if not settings and len({side.figures["fingerprint"] for side in sides}) > 1:
        sentence = (
            "The runs have the same settings and the same seed, but not the same events. So an "
            "input file or a module has changed, or a run was cut short, had live traffic or drew "
            "random numbers of its own."
        )
        warnings.insert(0, CodedWarning(Code.INPUT_CHANGED, sentence))
    return Diff(runs, names, settings, compared_figures(sides), **fields_of(warnings))


def _warnings_of(sides: Sequence[Side], names: list[str]) -> list[CodedWarning]:
    """One that several runs have stands once, unless that would part a symptom from its cause."""
    owners: dict[tuple[CodedWarning, frozenset[CodedWarning]], list[str]] = defaultdict(list)
    for side, name in zip(sides, names, strict=True):
        warnings = warnings_of(side.figures)
        related = frozenset(warnings) - set(by_cause(warnings))
        for warning in warnings:
            owners[warning, related if warning in related else frozenset()].append(name)
    return [
        CodedWarning(warning.code, f"In {' and '.join(names)}: {warning.sentence}")
        for (warning, _), names in owners.items()
    ]


def figures_by_flow(diff: Diff, most: int) -> dict[str | None, list[Compared]]:
    """Of so many flows, whose main figures changed most, and then of the whole run."""
    by_flow: dict[str | None, list[Compared]] = defaultdict(list)
    for figure in diff.figures:
        by_flow[figure.flow].append(figure)
    flows = [flow for flow in by_flow if flow is not None]
    flows.sort(key=lambda flow: _size_of_change(by_flow[flow][0]), reverse=True)
    kept = set(flows[:most])
    return {flow: figures for flow, figures in by_flow.items() if flow is None or flow in kept}


def _size_of_change(figure: Compared) -> tuple[bool, float]:
    values = [abs(value or 0) for value in figure.values]
    return any(figure.different), 1 - min(values) / (max(values) or 1)


def value_text(figure: Compared, place: int) -> str:
    measure = BY_PATH[figure.figure]
    return with_margin(
        measure.shown(figure.values[place]), scaled(figure.ci95[place], measure.factor)
    )


def change_text(figure: Compared, place: int) -> str:
    measure = BY_PATH[figure.figure]
    before = measure.shown(figure.values[0])
    after = measure.shown(figure.values[place])
    verdict = figure.different[place]
    if before is None or after is None:
        return ""
    if before == after:
        return "none"
    if verdict is False:
        return "not clear"
    words = _in_words(before, after)
    return words if verdict else f"({words})"


def _in_words(before: float, after: float) -> str:
    way = "higher" if after > before else "lower"
    if before <= 0 or after <= 0:
        return way
    if after >= 2 * before:
        return f"{_rounded(after / before)} times as high"
    percent = 100 * abs(after / before - 1)
    return f"{_rounded(percent)}% {way}" if percent < 99.5 or after > before else "over 99% lower"


def _rounded(number: float) -> str:
    return f"{rounded(number, 2):,g}"


def setting_text(value: object) -> str:
    if value is None:
        return "(not given)"
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 1]}…"
