"""The counters of shadow queues, beside the real queues."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fqemu.reporting import style
from fqemu.reporting.outage_plot import mark_outages, outage_sentence
from fqemu.reporting.run_data import RunData
from fqemu.reporting.style import GREY, PALETTE, WIDTH, Plot, short
from fqemu.support.arrays import Floats


def counter_plots(run: RunData) -> dict[str, Plot]:
    if not run.setup.control.shadow:
        return {}
    caption = (
        "Backpressure runs on the counters, which hold no packets. Only the real queues make "
        "delay. Each panel has its own scale."
    )
    caption += outage_sentence(run)
    return {"counters": Plot("Counters and real queues", caption, partial(_draw, run))}


def _draw(run: RunData) -> Figure:
    shadow = run.setup.control.shadow
    assert shadow
    if not (run.timeline.levels.any() or run.timeline.real.any()):
        figure = Figure(figsize=(WIDTH, 0.5))
        style.say_empty(figure.subplots(), "The counters and the queues stayed empty.")
        return figure
    figure = Figure(figsize=(WIDTH, 3.9))
    counters, queues = figure.subplots(1, 2)
    shown = _lines(counters, run, "counters", shadow.counters[1:], run.timeline.levels)
    _lines(queues, run, "real queues", run.setup.layout.queues[1:], run.timeline.real)
    packet = run.setup.full_size * run.scale.backlog
    if shadow.multipliers and run.setup.control.V:
        levels = [shadow.multipliers[1 + counter] * packet for counter in shown]
        counters.hlines(levels, *counters.get_xlim(), colors=PALETTE, lw=0.8, ls="--")
        counters.plot([], [], color=GREY, lw=0.8, ls="--", label="multiplier")
    highest = run.timeline.levels.max() * run.scale.backlog
    if shadow.ceiling is not None and 2 * highest > shadow.ceiling * packet:
        counters.axhline(shadow.ceiling * packet, color=GREY, lw=0.8, ls="--", label="ceiling")
    for axes in (counters, queues):
        axes.set_ylim(bottom=0)
        _legend_under(axes)
    return figure


def _lines(axes: Axes, run: RunData, title: str, names: Sequence[str], values: Floats) -> list[int]:
    """`values` has a row for each stretch of the run. Returns the columns that were drawn."""
    times = np.array(run.timeline.marks[1:]) * run.scale.time
    totals = values.sum(axis=0)
    used = int(np.count_nonzero(totals))
    count = min(len(PALETTE), used)
    if count < used:
        title += f": the {count} highest of {used:,}"
    axes.set_title(title, fontweight="bold")
    shown = sorted(np.argsort(-totals, kind="stable")[:count].tolist())
    for colour, column in zip(PALETTE, shown, strict=False):
        course = values[:, column] * run.scale.backlog
        axes.plot(times, course, color=colour, lw=0.9, label=short(names[column]))
    mark_outages(axes, run)
    axes.set(xlim=(0, times[-1]), xlabel=run.scale.time_unit, ylabel=run.scale.backlog_unit)
    axes.locator_params("x", nbins=5)
    style.plain_ticks(axes.xaxis)
    style.plain_ticks(axes.yaxis)
    return shown


def _legend_under(axes: Axes) -> None:
    labels = [str(line.get_label()) for line in axes.lines]  # even those that begin with "_"
    axes.legend(axes.lines, labels, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)
