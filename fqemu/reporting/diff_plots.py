"""Runs laid over each other, flow by flow."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fqemu.diffing.figures import counts_in_slots
from fqemu.diffing.result import Diff, change_text, figures_by_flow, setting_text, usual_name
from fqemu.diffing.sides import Side
from fqemu.metrics.counting.delays import Histogram, merged
from fqemu.metrics.measures import BY_PATH
from fqemu.reporting import style
from fqemu.reporting.page import Card
from fqemu.reporting.style import DASHES, GREY, PALETTE, WIDTH, Plot, short
from fqemu.support.display import cell, rounded
from fqemu.support.own_names import bare_name

_MOST_FLOWS = 6
_POINTS = 100  # of a line over time
_LEVELS = np.linspace(0, 1, 1001)  # at which a distribution is drawn
_WARMUP = "end of the warm-up"
_WIDE = 10  # a ratio of times beyond which they get a log scale

Panel = Callable[[Axes, str], None]  # draws one flow


def diff_cards(diff: Diff) -> list[Card]:
    """Each flow's main figure."""
    cards = []
    for flow, (figure, *_) in figures_by_flow(diff, _MOST_FLOWS).items():
        measure = BY_PATH[figure.figure]
        shown = map(measure.shown, figure.values)
        values = " → ".join(cell(value and rounded(value, 3)) for value in shown)
        changes = "; ".join(change_text(figure, place) for place in range(1, len(diff.runs)))
        if flow is not None:
            cards.append(Card(short(flow), values, f"{measure.heading}\nchange: {changes or '-'}"))
    return cards


def diff_plots(diff: Diff, sides: Sequence[Side]) -> dict[str, Plot]:
    """The main one first."""
    flows = [flow for flow in figures_by_flow(diff, _MOST_FLOWS) if flow is not None]
    flows = flows or list(sides[0].flows)[:_MOST_FLOWS]  # which have no figure at all
    overlay = _Overlay(sides, _legend_of(diff))
    all_flows = {name for side in sides for name in side.flows}
    which = f" These are the {len(flows)} flows that changed most." * (len(all_flows) > len(flows))
    plots = {
        "flows": Plot(
            "Each flow's delay and throughput",
            "The farther left a curve of delay lies, the better. It leaves out the warm-up."
            + which,
            partial(overlay.rows, flows, [overlay.delay, overlay.throughput]),
        )
    }
    timed = [flow for flow in flows if any(_completions_of(side, flow).total for side in sides)]
    if timed:
        caption = "This is the time until all of a transfer, or of a write, has arrived."
        draw = partial(overlay.grid, timed, overlay.completion)
        plots["completion"] = Plot("Completion times", caption, draw)
    for name, panel in (("delay", overlay.delay), ("throughput", overlay.throughput)):
        plots[name] = Plot(name, "", partial(overlay.grid, flows, panel))
    return plots


def _legend_of(diff: Diff) -> list[str]:
    """Runs that the user has not named get the setting in which they differ, if it is only one."""
    if len(diff.settings) != 1 or diff.names != list(map(usual_name, diff.runs)):
        return diff.names
    (setting,) = diff.settings
    values = (short(bare_name(setting_text(value))) for value in setting.values)
    return [
        f"{name}, {setting.key} = {value}" for name, value in zip(diff.names, values, strict=True)
    ]


class _Overlay:
    def __init__(self, sides: Sequence[Side], names: list[str]) -> None:
        self._sides = sides
        self._names = names
        self._in_slots = counts_in_slots(sides)
        self._in_bytes = all(side.setup.in_bytes for side in sides)
        self._is_short = all(side.setup.slots * side.setup.slot_ns < 1e9 for side in sides)

    def rows(self, flows: list[str], panels: list[Panel]) -> Figure:
        figure = Figure(figsize=(WIDTH, 0.7 + 1.9 * max(len(flows), 1.3)))
        grid = figure.subplots(len(flows), len(panels), squeeze=False)
        for flow, row in zip(flows, grid, strict=True):
            for axes, panel in zip(row, panels, strict=True):
                panel(axes, flow)
        return self._with_legend(figure)

    def grid(self, flows: list[str], panel: Panel) -> Figure:
        columns = min(len(flows), 2)
        rows = math.ceil(len(flows) / columns)
        figure = Figure(figsize=(WIDTH * columns / 2, 0.7 + 2.3 * rows))
        for place, flow in enumerate(flows, start=1):
            panel(figure.add_subplot(rows, columns, place), flow)
        return self._with_legend(figure)

    def delay(self, axes: Axes, flow: str) -> None:
        self._distributions(axes, [_delays_of(side, flow) for side in self._sides])
        unit = "slots" if self._in_slots else "ms"
        axes.set(
            title=short(flow), xlabel=f"one-way delay, in {unit}", ylabel="% of packets within it"
        )

    def completion(self, axes: Axes, flow: str) -> None:
        self._distributions(axes, [_completions_of(side, flow) for side in self._sides])
        axes.set(title=short(flow), xlabel="completion time, in ms", ylabel="% done within it")

    def _distributions(self, axes: Axes, histograms: list[Histogram]) -> None:
        """By run, in slots."""
        for place, (side, (slots, counts)) in enumerate(zip(self._sides, histograms, strict=True)):
            if len(slots):
                shares = np.cumsum(counts) / counts.sum()
                picks = np.searchsorted(shares, _LEVELS).clip(max=len(slots) - 1)
                unit = 1 if self._in_slots else side.setup.slot_ns / 1e6
                axes.plot(slots[picks] * unit, 100 * _LEVELS, **_look(place))
        axes.grid()
        if 0 < _WIDE * axes.dataLim.x0 < axes.dataLim.x1:
            axes.set_xscale("log")
            style.log_ticks(axes.xaxis)
        else:
            axes.set_xlim(left=0)
            style.plain_ticks(axes.xaxis)

    def throughput(self, axes: Axes, flow: str) -> None:
        for place, side in enumerate(self._sides):
            if flow in side.flows:
                self._over_time(axes, side, side.flows[flow], _look(place))
        time = "ms" if self._is_short else "seconds"
        rate = "Mbit/s" if self._in_bytes else "packets a second"
        if self._in_slots:
            axes.set(xlabel="slot", ylabel="packets a slot")
        else:
            axes.set(xlabel=time, ylabel=rate)
        axes.set(title=short(flow), xlim=(0, None), ylim=(0, 1.1 * axes.dataLim.y1 or 1))
        style.plain_ticks(axes.xaxis)
        style.plain_ticks(axes.yaxis)

    def _over_time(self, axes: Axes, side: Side, flow: int, look: dict[str, Any]) -> None:
        timeline = side.timeline
        assert timeline
        amounts = timeline.amounts * 8e-6 if self._in_bytes else timeline.delivered
        starts = np.arange(0, len(amounts), math.ceil(len(amounts) / _POINTS))
        slot = 1 if self._in_slots else side.setup.slot_ns / 1e9
        edges = np.array(timeline.marks)[[*starts, -1]] * slot
        rates = np.add.reduceat(amounts[:, flow], starts) / np.diff(edges)
        unit = 1000 if self._is_short and not self._in_slots else 1
        axes.plot(unit * (edges[:-1] + edges[1:]) / 2, rates, lw=1.1, **look)
        if side.setup.warmup:
            axes.axvline(unit * side.setup.warmup * slot, color=GREY, lw=0.8, ls=":", label=_WARMUP)

    def _with_legend(self, figure: Figure) -> Figure:
        handles = [Line2D([], [], **_look(place)) for place in range(len(self._names))]
        names = list(map(cell, self._names))
        if marks := [line for line in figure.findobj(Line2D) if line.get_label() == _WARMUP]:
            handles.append(marks[0])
            names.append(_WARMUP)
        figure.legend(handles, names, loc="outside upper center", ncols=min(len(names), 4))
        return figure


def _look(place: int) -> dict[str, Any]:
    """Dashes, since two runs often give the very same line."""
    return {"color": PALETTE[place % len(PALETTE)], "ls": DASHES[place % len(DASHES)]}


def _delays_of(side: Side, flow: str) -> Histogram:
    return side.delays[side.flows[flow]] if flow in side.flows else merged([])


def _completions_of(side: Side, flow: str) -> Histogram:
    has_any = flow in side.flows and side.completions
    return side.completions[side.flows[flow]] if has_any else merged([])
