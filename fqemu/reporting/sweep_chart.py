"""Draws the means of a sweep."""

import math
import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from fqemu.inputs.values import in_bytes
from fqemu.model import units
from fqemu.model.warnings import Code
from fqemu.reporting import style
from fqemu.reporting.style import PALETTE, WIDTH, short
from fqemu.support.arrays import Floats
from fqemu.support.display import cell
from fqemu.support.own_names import bare_name
from fqemu.sweeping.axes import IN_BYTES, IN_PACKETS, Axis, Mean
from fqemu.sweeping.grid import label
from fqemu.sweeping.points import Sweep

_SINGLE = (4.5, 3.2)  # inches: about a column of a paper
_MOST_SERIES = 14
_MANY_TIMES = 99  # a ratio of a key's values beyond which they get a log scale
_MOST_LABELLED = 12  # points of a line
_MOST_TICKS = 4  # for decimals, whose labels are long
_ROOM_FOR_BARS = 3  # how many times lower a log scale goes, if a bar reaches 0
# Keys whose values need no name in a legend.
_SELF_EVIDENT = ("control", "discipline", "model", "tcp")
_SCALES = (
    (in_bytes, 1e-3, "kB"),
    (units.time, 1e-6, "ms"),
    (units.bit_rate, 1e-6, "Mbit/s"),
    (units.share, 100, "%"),
)

Means = list[dict[str, Any]]


class _Numbers(NamedTuple):
    values: list[float]
    unit: str  # as it follows the key in an axis's label


class _Series(NamedTuple):
    name: str
    means: Means
    look: dict[str, Any]


def _numbers(values: list[Any]) -> _Numbers | None:
    """The values as numbers on one scale, with its unit; None if they are categories."""
    if all(type(value) in (int, float) for value in values):
        return _Numbers(values, "")
    for parse, factor, unit in _SCALES:
        with suppress(ValueError):
            numbers = [0 if value == 0 else parse(str(value)) * factor for value in values]
            return _Numbers(numbers, f", in {unit}")
    return None


def _own_names(sweep: Sweep) -> dict[str, str]:
    """A user's class goes by its bare name, unless another has that too."""
    values = {value for values in sweep.vary.values() for value in values if isinstance(value, str)}
    counts = Counter(map(bare_name, values))
    return {value: bare_name(value) for value in values if counts[bare_name(value)] == 1}


def _is_wide(values: list[float], ratio: float = 30) -> bool:
    return bool(values) and max(values) > ratio * min(values)


def _is_apart(place: Floats, others: list[Floats], name: str) -> bool:
    """Whether a label at that place would stay clear of theirs. `name` is the upright figure."""
    clearance = np.array([0.1, 0.33 if name == "drops" else 0.02])
    gaps = (np.abs(place - other) > clearance * np.fmax(abs(place), abs(other)) for other in others)
    return all(gap.any() for gap in gaps)


def _wrapped(text: str, letters: int = 36) -> str:
    return textwrap.fill(text, letters, break_on_hyphens=False)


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


class Chart:
    """One key runs along the x axis, and the others tell the lines apart."""

    def __init__(self, sweep: Sweep, means: Means, axes: dict[str, Axis], key: str | None) -> None:
        """`means` has the figures of all the `axes`. By default `key` is the first numeric one."""
        self.axes = axes
        keys = sorted(
            sweep.vary, key=lambda k: (len(sweep.vary[k]) < 2, not _numbers(sweep.vary[k]))
        )
        self.key = key or next(iter(keys), "scenario")
        seen = [mean["settings"].get(self.key, sweep.name) for mean in means]
        self._values = [value for index, value in enumerate(seen) if value not in seen[:index]]
        self.numeric = _numbers(self._values)
        self._joining = {} if self.numeric else {"ls": ""}  # no line between categories
        # A built-in part has none of a user's settings, so its one point stands for them all.
        is_whole = not (sweep.failed or Code.INCOMPLETE in sweep.warning_codes)
        self._has_levels = self.key.startswith("settings.") and len(self._values) > 1 and is_whole
        self._own_names = _own_names(sweep)
        by_name: dict[str, Means] = defaultdict(list)
        for mean in means:
            by_name[self._series_name(mean)].append(mean)
        self._hidden = max(len(by_name) - _MOST_SERIES, 0)
        shown = list(by_name.items())[:_MOST_SERIES]
        self._series = [
            _Series(name, sorted(means, key=self._x), _look(line))
            for line, (name, means) in enumerate(shown)
        ]

    def _series_name(self, mean: dict[str, Any]) -> str:
        return ", ".join(
            self._text(value) if key in _SELF_EVIDENT else f"{cell(key)} = {self._text(value)}"
            for key, value in mean["settings"].items()
            if key != self.key
        )

    def _is_level(self, series: _Series) -> bool:
        return self._has_levels and len(series.means) == 1

    def _text(self, value: object) -> str:
        """In full, since two values may differ only at their ends."""
        text = cell(label(value))
        return self._own_names.get(text, text)

    def _x(self, mean: dict[str, Any]) -> float:
        place = self._values.index(mean["settings"].get(self.key, self._values[0]))
        return float(self.numeric.values[place] if self.numeric else place)

    def panels(self, figures: list[str]) -> Figure:
        rows = math.ceil(len(figures) / 3)
        columns = math.ceil(len(figures) / rows)
        height = rows * (3.2 if rows < 3 else 2.5)
        figure = Figure(figsize=(WIDTH, height) if columns > 1 else _SINGLE)
        grid = figure.subplots(rows, columns, squeeze=False)
        for axes, name in zip(grid.flat, figures, strict=False):
            self._panel(axes, name)
        for axes in grid.flat[len(figures) :]:
            axes.remove()
        return self._with_legend(figure, 4 if columns > 1 else 2)

    def _panel(self, axes: Axes, figure: str) -> None:
        for series in self._series:
            places = np.array([self._x(mean) for mean in series.means])
            look = series.look | self._joining
            _plot(axes, places, series.means, self.axes[figure], look, of_drops=figure == "drops")
            level = self.axes[figure].value(series.means[0])
            if self._is_level(series) and level:
                axes.axhline(level, color=look["color"], ls=look["ls"], lw=look["lw"])
        unit = self.numeric.unit if self.numeric else ""
        if self.numeric and not unit and self.key.rpartition(".")[2] == "buffer":
            unit = ", in packets"
        axes.set(xlabel=_wrapped(cell(self.key) + unit), ylabel=_wrapped(self.axes[figure].title))
        axes.set_title(short(self.axes[figure].flow))
        if not self.numeric:
            names = [_wrapped(self._text(value)) for value in self._values]
            axes.set_xticks(range(len(names)), names, rotation=20, ha="right")
            axes.set_xlim(-0.5, len(names) - 0.5)
        elif min(self.numeric.values) > 0 and _is_wide(self.numeric.values, _MANY_TIMES):
            axes.set_xscale("log")
            style.log_ticks(axes.xaxis)
        elif all(type(value) is int for value in self._values):
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=(1, 2, 5, 10)))
        else:
            axes.locator_params("x", nbins=_MOST_TICKS)
        self._scale(axes, figure)

    def _nonzero_values(self, axis: Axis) -> list[float]:
        values = (axis.value(mean) for series in self._series for mean in series.means)
        return [value for value in values if value]

    def _scale(self, axes: Axes, figure: str) -> None:
        axes.grid()
        axis = self.axes[figure]
        if figure == "drops":
            _log_drops(axes)
        elif axis.is_time and _is_wide(self._nonzero_values(axis)):
            axes.set_yscale("log")
            style.log_ticks(axes.yaxis)
        elif axis.is_time or axis.flow:
            axes.set_ylim(0, 1.08 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1)
        else:  # wide enough that noise does not look like a trend
            low, high = axes.get_ylim()
            pad = max(0.02 * max(abs(low), abs(high)) - (high - low), 0) / 2
            axes.set_ylim(low - pad, high + pad)
        if axes.get_yscale() == "log":
            _mark_bars_to_zero(axes)

    def against(self, across: str, names: list[str]) -> Figure:
        """Those figures against another."""
        size = (7.5, 4.6) if len(self._series) > 1 else (6.5, 4.2)
        figure = Figure(figsize=(size[0], size[1] + 2.4 * (len(names) - 1)))
        for axes, name in zip(figure.subplots(len(names), squeeze=False).flat, names, strict=True):
            self._against(axes, self.axes[across], name)
        return self._with_legend(figure, 3)

    def _against(self, axes: Axes, across: Axis, name: str) -> None:
        upright = self.axes[name]
        longest = max(self._series, key=lambda series: len(series.means))
        for series in self._series:
            places = _column(series.means, across.value)
            look = series.look | self._joining
            _plot(axes, places, series.means, upright, look, of_drops=name == "drops")
            if across.figure != self.axes["delay"].figure:  # whose bars would crowd its lines
                heights = _column(series.means, upright.value)
                margins = _column(series.means, across.margin)
                axes.errorbar(places, heights, xerr=margins, ls="", color=look["color"], lw=0.8)
            if (series is longest or not self.numeric) and not self._is_level(series):
                self._label_points(axes, series, across, name)
        axes.set(xlabel=_wrapped(across.title, 70), ylabel=_wrapped(upright.title))
        # Throughput changes only while the delay is short.
        is_wide = _is_wide(self._nonzero_values(across), 4 if name == "throughput" else 30)
        if across.is_time and is_wide:
            axes.set_xscale("log")
            style.log_ticks(axes.xaxis)
        axes.margins(0.1)  # for the labels
        self._scale(axes, name)

    def _label_points(self, axes: Axes, series: _Series, across: Axis, name: str) -> None:
        """Write the key's value beside each point that has room for it. A category always has."""
        labelled: list[Floats] = []
        for mean in series.means if len(series.means) <= _MOST_LABELLED else ():
            height = self.axes[name].value(mean)
            if name == "drops":
                height = height or self.axes[name].limit(mean)
            place = np.array([across.value(mean), height], float)
            if np.isnan(place).any() or (self.numeric and not _is_apart(place, labelled, name)):
                continue
            text = short(self._text(mean["settings"].get(self.key, "")))
            if self.numeric and not labelled:  # the first says what the numbers are
                text = f"{short(self.key.rpartition('.')[2])} = {text}"
            labelled.append(place)
            axes.annotate(
                text,
                tuple(place),
                (5, 4),
                textcoords="offset points",
                size=8,
                color=series.look["color"],
            )

    def tradeoff(self, best: float | None) -> Figure:
        figure = Figure(figsize=(WIDTH, 4.6))
        left, right = figure.subplots(1, 2, sharey=True)
        utility = IN_PACKETS["utility"]
        delay = self.axes["delay"]
        loss = IN_BYTES["drops"]
        for series in self._series:
            utilities = _column(series.means, utility.value)
            look = series.look | self._joining
            # The lines share their seeds, so bars would hide differences that are real.
            left.plot(_column(series.means, delay.value), utilities, **look)
            right.plot(_column(series.means, loss.value), utilities, **look)
        losses = self._nonzero_values(loss)
        least = 10 ** np.floor(np.log10(min(losses, default=1)))
        right.set_xscale("symlog", linthresh=least, linscale=0.6)
        right.set_xlim(-least / 4, 2 * max(losses, default=1))
        right.xaxis.set_major_formatter(lambda value, _: f"{value:g}" if value else "none")
        if _is_wide(self._nonzero_values(delay)):
            left.set_xscale("log")
            style.log_ticks(left.xaxis)
        left.set(xlabel=delay.title, ylabel=utility.title)
        right.set(xlabel=loss.title)
        for axes in (left, right):
            axes.grid()
            if best is not None:
                axes.axhline(best, color=style.GREY, ls=":", lw=1)
        return self._with_legend(figure, 3)

    def _with_legend(self, figure: Figure, columns: int) -> Figure:
        if self._series[0].name:
            handles = [Line2D([], [], **series.look) for series in self._series]
            title = f"{self._hidden:,} more lines are left out" if self._hidden else None
            names = [series.name for series in self._series]
            figure.legend(handles, names, loc="outside upper center", ncols=columns, title=title)
        return figure


def _column(means: Means, read: Callable[[Mean], float | None]) -> Floats:
    """One number from each mean, with NaN for None."""
    return np.array([read(mean) for mean in means], float)


def _plot(
    axes: Axes, places: Floats, means: Means, axis: Axis, look: dict[str, Any], *, of_drops: bool
) -> None:
    values = _column(means, axis.value)
    margins = _column(means, axis.margin)
    if of_drops:
        limits = _column(means, axis.limit)
        values[values == 0] = np.nan
        axes.plot(places, np.fmax(values, limits), color=look["color"], ls=look["ls"], lw=0.5)
        axes.plot(places, limits, "v", color=look["color"], markerfacecolor="none")
    axes.errorbar(places, values, margins, capsize=2, elinewidth=0.8, **look)


def _mark_bars_to_zero(axes: Axes) -> None:
    """A log scale has no 0, so such a bar runs off the bottom, where a label says so."""
    bars = (bar for lines in axes.findobj(LineCollection) for bar in lines.get_segments())
    places = {bar[0, 0] for bar in bars if len(bar) and bar[0, 1] <= 0}
    if not places:
        return
    axes.set_ylim(bottom=axes.get_ylim()[0] / _ROOM_FOR_BARS)
    for place in places:
        at_bottom = axes.get_xaxis_transform()
        axes.annotate("0", (place, 0), (3, 2), at_bottom, "offset points", size=8)


def _log_drops(axes: Axes) -> None:
    if np.isfinite(axes.dataLim.y1) and axes.dataLim.y1 > 0:
        axes.set_yscale("log")
        style.log_ticks(axes.yaxis)
