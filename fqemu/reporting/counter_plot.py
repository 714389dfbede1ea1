"""The counters of shadow queues, beside the real queues."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fqemu.reporting import style
from fqemu.reporting.run_data import RunData
from fqemu.reporting.style import GREY, PALETTE, WIDTH, Plot, short
from fqemu.support.arrays import Floats


def counter_plots(run: RunData) -> dict[str, Plot]:
    shadow = run.setup.control.shadow
    if not shadow:
        return {}
    caption = (
        "Backpressure runs on the counters, which hold no packets. Only the real queues make "
        "delay. The two panels have different scales"
    )
    if max(len(shadow.counters), len(run.setup.layout.queues)) > 1 + len(PALETTE):
        caption += f", and each shows the {len(PALETTE)} that are highest on average"
    return {"counters": Plot("Counters and real queues", f"{caption}.", partial(_draw, run))}


def _draw(run: RunData) -> Figure:
    shadow = run.setup.control.shadow
    assert shadow
    figure = Figure(figsize=(WIDTH, 3.9))
    counters, queues = figure.subplots(1, 2)
    shown = _lines(counters, run, shadow.counters[1:], run.timeline.levels)
    _lines(queues, run, run.setup.layout.queues[1:], run.timeline.real)
    packet = run.setup.full_size * run.scale.backlog
    if shadow.multipliers and run.setup.control.V:
        for colour, counter in zip(PALETTE, shown, strict=False):
            counters.axhline(
                shadow.multipliers[1 + counter] * packet, color=colour, lw=0.8, ls="--"
            )
        counters.plot([], [], color=GREY, lw=0.8, ls="--", label="multiplier")
    highest = run.timeline.levels.max() * run.scale.backlog
    if shadow.ceiling is not None and 2 * highest > shadow.ceiling * packet:
        counters.axhline(shadow.ceiling * packet, color=GREY, lw=0.8, ls="--", label="ceiling")
    for axes, title in ((counters, "counters"), (queues, "real queues")):
        axes.set_title(title, fontweight="bold")
        axes.set_ylim(bottom=0)
        _legend_under(axes)
    return figure


def _lines(axes: Axes, run: RunData, names: Sequence[str], values: Floats) -> list[int]:
    """`values` has a row for each stretch of the run. Returns the columns that were drawn."""
    times = np.array(run.timeline.marks[1:]) * run.scale.time
    totals = values.sum(axis=0)
    count = min(len(PALETTE), np.count_nonzero(totals))
    shown = sorted(np.argsort(-totals, kind="stable")[:count].tolist())
    for colour, column in zip(PALETTE, shown, strict=False):
        course = values[:, column] * run.scale.backlog
        axes.plot(times, course, color=colour, lw=0.9, label=short(names[column]))
    axes.set(xlim=(0, times[-1]), xlabel=run.scale.time_unit, ylabel=run.scale.backlog_unit)
    axes.locator_params("x", nbins=5)
    style.plain_ticks(axes.xaxis)
    style.plain_ticks(axes.yaxis)
    return shown


def _legend_under(axes: Axes) -> None:
    # A line with no name has one that begins "_child". A user's name may begin with "_" too.
    named = [line for line in axes.lines if not str(line.get_label()).startswith("_child")]
    labels = [str(line.get_label()) for line in named]
    axes.legend(named, labels, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)
