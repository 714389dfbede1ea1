"""The figures of a run in bytes that follow its flows over time, and TCP's completion times."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fqemu.metrics.counting.ledger import even_marks
from fqemu.metrics.figures import busiest_link
from fqemu.model.parts.tcp import TRANSFERS
from fqemu.reporting import style
from fqemu.reporting.outage_plot import how_to_read, mark_outages
from fqemu.reporting.run_data import RunData
from fqemu.reporting.style import BLUE, DASHES, GREY, ORANGE, PALE, PALETTE, WIDTH, Plot, short
from fqemu.support.arrays import Floats

_BINS = 60
_FAINT = 20  # a capacity of so many times the highest throughput is cut off
_ALIKE = 0.03  # of a plot's height: two lines that are mostly so near hide each other
_DECADES = 30  # a ratio of times beyond which a histogram gets a log scale


def flow_plots(run: RunData) -> dict[str, Plot]:
    if not run.setup.in_bytes:
        return {}
    means = how_to_read(run)
    if np.count_nonzero(run.timeline.delivered.sum(axis=0)) > len(PALETTE):
        means += f" These are the {len(PALETTE)} flows that delivered most."
    plots = {
        "throughput": Plot(
            "Throughput over time",
            f"This is what each flow delivered, headers included.{means}",
            partial(_throughputs, run),
        ),
        "delay-over-time": Plot(
            "Delay over time",
            f"This is the delay of the packets delivered at each time.{means}",
            partial(_delays, run),
        ),
    }
    if run.summary.completion_ms:
        has_transfers = any(flow.kind == TRANSFERS for flow in run.setup.traffic.tcp)
        what = "a transfer" if has_transfers else "a write"
        caption = f"This is the time from the start of {what} until all of it arrives."
        plots["completion"] = Plot("Completion times", caption, partial(_completions, run))
    return plots


def _throughputs(run: RunData) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.2))
    axes = figure.subplots()
    slots = np.diff(run.timeline.marks)[:, None]
    if not any(flow.has_many_ends for flow in run.setup.traffic.tcp):  # which no one link limits
        _capacity(axes, run)
    rates = run.timeline.amounts / slots * run.scale.load
    _lines(axes, run, rates)
    if 0 < _FAINT * rates.max() < axes.get_ylim()[1]:
        axes.set_ylim(top=1.3 * rates.max())
    axes.set_ylabel("Mbit/s")
    return _with_legend(figure)


def _delays(run: RunData) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.2))
    axes = figure.subplots()
    course = run.setup.links.capacity_course
    if course and not math.isclose(min(course), max(course), rel_tol=0.01):
        _capacity_behind(axes, run)
    delivered = np.where(run.timeline.delivered, run.timeline.delivered, np.nan)
    _lines(axes, run, run.timeline.delays / delivered * run.scale.delay)
    axes.set_ylabel("delay, in ms")
    return _with_legend(figure)


def _capacity_behind(axes: Axes, run: RunData) -> None:
    """On a scale of its own, since the delay rises where the capacity falls."""
    behind = axes.twinx()
    _capacity(behind, run)
    behind.set_ylim(bottom=0)
    behind.set_ylabel("capacity, in Mbit/s", color=GREY)
    behind.tick_params(colors=GREY)
    axes.set_zorder(behind.get_zorder() + 1)
    axes.patch.set_visible(False)


def _lines(axes: Axes, run: RunData, values: Floats) -> None:
    """`values` has a row for each stretch of the run, and a column for each flow."""
    marks = np.array(run.timeline.marks) * run.scale.time
    times = (marks[:-1] + marks[1:]) / 2
    totals = run.timeline.amounts.sum(axis=0)
    largest = np.argsort(-totals, kind="stable")[: min(len(PALETTE), np.count_nonzero(totals))]
    flows = sorted(largest)
    lines = values[:, flows].T
    for colour, flow, line, hidden in zip(PALETTE, flows, lines, _hidden_by(lines), strict=False):
        has_gaps = np.isnan(line).any()  # between which a lone point has no line
        axes.plot(
            times,
            line,
            color=colour,
            ls=DASHES[hidden % len(DASHES)],
            lw=1.2,
            marker="." if has_gaps else "",
            ms=2.5,
            label=short(run.setup.layout.flows[flow]),
        )
    if run.setup.warmup:
        warmup = run.setup.warmup * run.scale.time
        axes.axvline(warmup, color=GREY, lw=0.8, ls=":", label="end of the warm-up")
    mark_outages(axes, run)
    axes.set(xlim=(0, marks[-1]), xlabel=run.scale.time_unit)
    axes.set_ylim(bottom=0)
    style.plain_ticks(axes.xaxis)
    style.plain_ticks(axes.yaxis)


def _hidden_by(lines: Floats) -> list[int]:
    """For each line, how many of those before it it would cover."""
    near = _ALIKE * np.nanmax(lines, initial=0)
    counts = []
    for place, line in enumerate(lines):
        shared_points = (np.abs(lines[:place] - line) <= near).sum(axis=1)
        counts.append(int((2 * shared_points > np.isfinite(line).sum()).sum()))
    return counts


def _capacity(axes: Axes, run: RunData) -> None:
    """Of the busiest link. A run that stored no course of it has only its mean."""
    link = busiest_link(run.summary)
    if link is None:
        return
    facts = run.setup.links
    course = facts.capacity_course or [facts.capacities[link]]
    edges = np.array(even_marks(0, run.setup.slots, len(course))) * run.scale.time
    name = short(run.summary.links[link].name)
    label = f"capacity of {name}" if facts.capacity_course else f"mean capacity of {name}"
    axes.stairs(np.array(course) * run.scale.load, edges, fill=True, color=PALE, label=label)


def _with_legend(figure: Figure) -> Figure:
    # Named outright, since matplotlib passes over a label that begins with an underscore.
    artists = [
        artist for axes in figure.axes for artist in (*axes.lines, *axes.patches, *axes.collections)
    ]
    labels = [str(artist.get_label()) for artist in artists]
    figure.legend(artists, labels, loc="outside upper center", ncols=min(len(labels), 5) or 1)
    return figure


def _completions(run: RunData) -> Figure:
    figure = Figure(figsize=(WIDTH, 2.9))
    axes = figure.subplots()
    slots, counts = run.completions
    if not len(slots):
        style.say_empty(axes, "Nothing was completed in the measured window.")
        return figure
    first = int(slots[0])
    last = int(slots[-1])
    is_wide = last > _DECADES * first
    spaced = (
        np.geomspace(first, last + 1, _BINS) if is_wide else np.linspace(first, last + 1, _BINS)
    )
    edges = np.unique(spaced.round()) - 0.5  # between whole slots
    binned, _ = np.histogram(slots, edges, weights=counts)
    axes.stairs(binned / counts.sum(), edges * run.scale.delay, fill=True, color=BLUE)
    axes.axvline(
        slots @ counts / counts.sum() * run.scale.delay, color=ORANGE, lw=1.4, label="mean"
    )
    axes.legend()
    axes.set(xlabel="completion time, in ms", ylabel=f"share of all {counts.sum():,}")
    if is_wide:
        axes.set_xscale("log")
        style.log_ticks(axes.xaxis)
    else:
        style.plain_ticks(axes.xaxis)
    return figure
