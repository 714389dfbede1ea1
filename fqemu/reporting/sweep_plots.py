"""The figures of a sweep."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from fqemu.reporting import style
from fqemu.reporting.style import PALETTE, WIDTH, Plot, short
from fqemu.support.arrays import Floats
from fqemu.sweeping.points import Sweep, label

_AXES = {
    "delay": "mean delay, in slots",
    "drop_rate": "drops a slot",
    "cost": "mean cost",
    "throughput": "packets delivered a slot",
}
_SINGLE = (4.5, 3.2)  # inches: about a column of a paper
_MOST_SERIES = 14
_INTERVALS = "Bars are 95% intervals; one for drops that would reach 0 stops a decade down."
_LIMITS = "An open triangle is an upper limit, where no drop was seen."

Means = list[dict[str, Any]]


def sweep_plots(sweep: Sweep) -> dict[str, Plot]:
    chart = _Chart(sweep)
    singles = {
        figure.removesuffix("_rate").replace("drop", "drops"): Plot(
            _AXES[figure], _INTERVALS, partial(chart.panels, [figure])
        )
        for figure in _AXES
    }
    return {
        "overview": Plot(
            f"Against {chart.key}", f"{_INTERVALS} {_LIMITS}", partial(chart.panels, list(_AXES))
        ),
        "frontier": Plot("Delay against loss", f"Lower left is better. {_LIMITS}", chart.frontier),
        **singles,
    }


def _is_numeric(values: list[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _spans_decades(values: list[float]) -> bool:
    return bool(values) and max(values) > 30 * min(values)


def _look(line: int) -> dict[str, Any]:
    """Hollow markers and dashes, since disciplines often give the very same values."""
    return {
        "color": PALETTE[line % len(PALETTE)],
        "marker": "osD^PX"[line % 6],
        "markerfacecolor": "none" if line else PALETTE[0],
        "ms": 6 if line else 4,
        "ls": ("-", "--", ":", "-.")[line % 4],
        "lw": 1.3,
    }


class _Chart:
    """The first numeric key runs along the x axis, and the others tell the lines apart."""

    def __init__(self, sweep: Sweep) -> None:
        keys = sorted(
            sweep.vary, key=lambda k: (len(sweep.vary[k]) < 2, not _is_numeric(sweep.vary[k]))
        )
        self.key = keys[0] if keys else "scenario"
        self._values = sweep.vary.get(self.key, [sweep.name])
        self._numeric = _is_numeric(self._values)
        self._joining = {} if self._numeric else {"ls": ""}  # no line between categories
        series: dict[str, Means] = defaultdict(list)
        for mean in sorted(sweep.means, key=self._x):
            others = {key: value for key, value in mean["settings"].items() if key != self.key}
            names = [
                short(value) if key == "discipline" else f"{short(key)} = {short(label(value))}"
                for key, value in others.items()
            ]
            series[", ".join(names)].append(mean)
        self._hidden = max(len(series) - _MOST_SERIES, 0)
        shown = list(series.items())[:_MOST_SERIES]
        self._series = [(name, means, _look(n)) for n, (name, means) in enumerate(shown)]

    def _x(self, mean: dict[str, Any]) -> float:
        value = mean["settings"].get(self.key, self._values[0])
        return float(value if self._numeric else self._values.index(value))

    def panels(self, figures: list[str]) -> Figure:
        many = len(figures) > 1
        figure = Figure(figsize=(WIDTH, 6) if many else _SINGLE)
        grid = figure.subplots(1 + many, 1 + many, squeeze=False)
        for axes, name in zip(grid.flat, figures, strict=True):
            self._panel(axes, name)
        return self._with_legend(figure, 4 if many else 2)

    def _panel(self, axes: Axes, figure: str) -> None:
        for _, means, look in self._series:
            places = np.array([self._x(mean) for mean in means])
            _plot(axes, places, means, figure, look | self._joining)
        axes.set(xlabel=short(self.key), ylabel=_AXES[figure])
        if not self._numeric:
            names = [short(label(value)) for value in self._values]
            axes.set_xticks(range(len(names)), names, rotation=20, ha="right")
            axes.set_xlim(-0.5, len(names) - 0.5)
        elif all(type(value) is int for value in self._values):
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=(1, 2, 5, 10)))
        self._scale(axes, figure)

    def _scale(self, axes: Axes, figure: str) -> None:
        axes.grid()
        values = [mean[figure] for _, means, _ in self._series for mean in means if mean[figure]]
        if figure == "drop_rate":
            _log_drops(axes)
        elif figure == "delay" and _spans_decades(values):
            axes.set_yscale("log")
            style.log_ticks(axes.yaxis)
        elif figure == "delay":
            axes.set_ylim(bottom=0)
        else:  # wide enough that noise does not look like a trend
            low, high = axes.get_ylim()
            pad = max(0.02 * max(abs(low), abs(high)) - (high - low), 0) / 2
            axes.set_ylim(low - pad, high + pad)

    def frontier(self) -> Figure:
        figure = Figure(figsize=(6.5, 4.2))
        axes = figure.subplots()
        for _, means, look in self._series:
            delays = _column(means, "delay")
            _plot(axes, delays, means, "drop_rate", look | self._joining)
            for mean, delay in zip(means, delays, strict=True):
                height = mean["drop_rate"] or mean["drop_rate_limit"]
                if height and mean["delay"] and len(self._series) == 1 and len(means) <= 12:
                    value = short(label(mean["settings"].get(self.key, "")))
                    axes.annotate(
                        value, (delay, height), (5, 4), textcoords="offset points", size=8
                    )
        axes.set(xlabel=_AXES["delay"], ylabel=_AXES["drop_rate"])
        seen = [mean["delay"] for _, means, _ in self._series for mean in means if mean["delay"]]
        if _spans_decades(seen):
            axes.set_xscale("log")
            style.log_ticks(axes.xaxis)
        self._scale(axes, "drop_rate")
        return self._with_legend(figure, 3)

    def _with_legend(self, figure: Figure, columns: int) -> Figure:
        if self._series[0][0]:
            handles = [Line2D([], [], **look) for _, _, look in self._series]
            title = f"{self._hidden:,} more lines are left out" if self._hidden else None
            names = [name for name, _, _ in self._series]
            figure.legend(handles, names, loc="outside upper center", ncols=columns, title=title)
        return figure


def _column(means: Means, figure: str) -> Floats:
    return np.array([mean[figure] for mean in means], float)


def _plot(axes: Axes, places: Floats, means: Means, figure: str, look: dict[str, Any]) -> None:
    values, margins = _column(means, figure), _column([mean["ci95"] for mean in means], figure)
    if figure == "drop_rate":
        values[values == 0] = np.nan
        limits = _column(means, "drop_rate_limit")
        axes.plot(places, limits, "v", color=look["color"], markerfacecolor="none")
        # On a log scale, a bar that reaches 0 would have no end.
        margins = np.stack([np.minimum(margins, 0.9 * values), margins])
    axes.errorbar(places, values, margins, capsize=2, elinewidth=0.8, **look)


def _log_drops(axes: Axes) -> None:
    if np.isfinite(axes.dataLim.y1) and axes.dataLim.y1 > 0:
        axes.set_yscale("log")
        style.log_ticks(axes.yaxis)
