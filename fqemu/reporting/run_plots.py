"""The figures of one run."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fqemu.reporting import style
from fqemu.reporting.network_plot import draw_network
from fqemu.reporting.run_data import RunData
from fqemu.reporting.style import BLUE, GREY, ORANGE, PALE, RED, WIDTH, Plot, short

_MOST_QUEUES, _MOST_BARS, _MOST_BINS = 6, 15, 100


def run_plots(run: RunData) -> dict[str, Plot]:
    queues = len(run.summary.queues)
    some = f" Of the {queues:,} queues, these have most drops, then most packets."
    floats = "The controller sees the top of the band. Only the band is real, and makes delay."
    step = run.setup.slots / (len(run.timeline.marks) - 1)
    return {
        "backlog": Plot(
            "Backlogs",
            (floats if run.setup.rule.keeps_fakes else "The packets that wait in each queue.")
            + f" Each point is a mean over {run.setup.length_text(step)}." * (step >= 1.5)
            + some * (queues > _MOST_QUEUES),
            partial(_backlogs, run),
        ),
        "network": Plot(
            "The network",
            f"A link's width is its real load, in {run.scale.load_unit}; a node's colour, its "
            "drops.",
            partial(draw_network, run),
        ),
        "delay": Plot("Delay", "From admission to delivery.", partial(_delays, run)),
        "drops": Plot("Drops by queue", "In the measured window.", partial(_drops, run)),
    }


def _ranked(run: RunData) -> list[int]:
    queues = run.summary.queues
    return sorted(range(len(queues)), key=lambda q: (-queues[q].drop_rate, -queues[q].real_backlog))


def _backlogs(run: RunData) -> Figure:
    used = [
        q for q in _ranked(run) if run.timeline.real[:, q].any() or run.timeline.fake[:, q].any()
    ]
    shown = sorted(used[:_MOST_QUEUES] or [0])
    figure = Figure(figsize=(WIDTH, 1.0 + 1.35 * len(shown)))
    grid = figure.subplots(len(shown), 2, sharex="col", squeeze=False, width_ratios=(2, 3))
    close_from = run.setup.warmup or run.setup.slots // 2
    for queue, (whole, close) in zip(shown, grid, strict=True):
        _band(whole, run, queue, 0)
        _band(close, run, queue, close_from)
        whole.set_ylim(bottom=0)
        whole.set_title(short(run.summary.queues[queue].name), fontweight="bold")
        whole.set_ylabel(run.scale.backlog_unit)
    grid[0, 1].set_title(
        "close up: the " + ("measured window" if run.setup.warmup else "second half")
    )
    for axes in grid[-1]:
        axes.set_xlabel(run.scale.time_unit)
    handles, labels = grid[0, 1].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels))
    return figure


def _band(axes: Axes, run: RunData, queue: int, first: int) -> None:
    setup, marks, scale = run.setup, np.array(run.timeline.marks), run.scale
    kept = marks[1:] > first
    slots = marks[len(marks) - kept.sum() - 1 :] * scale.time
    fake, real = (
        means[kept, queue] * scale.backlog for means in (run.timeline.fake, run.timeline.real)
    )
    fake, real = np.append(fake, fake[-1]), np.append(real, real[-1])
    packet, buffer = setup.full_size * scale.backlog, setup.room(queue + 1) * scale.backlog
    ceiling = fake + (min(buffer, 4 * real.max() + 20 * packet) if setup.rule.bounded else real)
    if setup.rule.keeps_fakes:
        axes.fill_between(slots, fake, step="post", color=PALE, lw=0, label="fake counter")
    axes.fill_between(
        slots, fake, fake + real, step="post", color=BLUE, lw=0.6, label="real packets"
    )
    if setup.rule.bounded and (not setup.in_bytes or setup.limits()[queue + 1][1]):
        axes.step(slots, fake + buffer, where="post", color=GREY, lw=0.6, label="top of the buffer")
    levels = [fake.min(), ceiling.max()]
    if setup.optimum.multipliers and (setup.control.V or not setup.in_bytes):
        levels.append(setup.optimum.multipliers[queue + 1] * packet)
        axes.axhline(levels[-1], color=ORANGE, lw=1.4, ls=(0, (4, 2)), label="multiplier")
    margin = 0.12 * (max(levels) - min(levels)) or 1
    axes.set(xlim=(slots[0], slots[-1]), ylim=(max(min(levels) - margin, 0), max(levels) + margin))
    for axis, ticks in ((axes.xaxis, 4), (axes.yaxis, 3)):
        axis.set_major_locator(
            MaxNLocator(ticks, integer=not setup.in_bytes, steps=(1, 2, 4, 5, 10))
        )
        style.plain_ticks(axis)


def _delays(run: RunData) -> Figure:
    figure = Figure(figsize=(WIDTH, 2.9))
    values, counts = run.delays
    if not len(values):
        style.say_empty(figure.subplots(), "Nothing was delivered in the measured window.")
        return figure
    body, tail = figure.subplots(1, 2)
    longer = np.cumsum(counts[::-1])[::-1] / counts.sum()
    bulk = values[longer >= 0.002]  # the tail has a panel of its own
    width = int(bulk[-1] - bulk[0]) // _MOST_BINS + 1
    edges = np.arange(bulk[0], bulk[-1] + width + 1, width) - 0.5
    shares = np.histogram(values, edges, weights=counts)[0] / counts.sum()
    body.stairs(shares, edges * run.scale.delay, fill=True, color=BLUE)
    body.axvline(
        (run.summary.delay.mean or 0) * run.scale.delay, color=ORANGE, lw=1.4, label="mean"
    )
    body.legend()
    body.set_ylabel("share of packets")
    picks = np.unique(
        np.searchsorted(-longer, -np.geomspace(1, longer[-1], 600)).clip(0, len(values) - 1)
    )
    tail.semilogy(
        values[picks] * run.scale.delay,
        longer[picks],
        color=BLUE,
        marker="." if len(picks) < 20 else "",
    )
    tail.set_ylabel("share with at least this delay")
    tail.grid()
    style.log_ticks(tail.yaxis)
    for axes in (body, tail):
        axes.set_xlabel(f"delay, in {run.scale.delay_unit}")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=not run.setup.in_bytes, min_n_ticks=1))
        style.plain_ticks(axes.xaxis)
    return figure


def _drops(run: RunData) -> Figure:
    queues = [run.summary.queues[index] for index in _ranked(run)[:_MOST_BARS]]
    queues = [queue for queue in queues if queue.backlog or queue.drop_rate] or queues
    if not queues[0].drop_rate:
        figure = Figure(figsize=(WIDTH, 0.8))
        style.say_empty(figure.subplots(), "No queue dropped a packet in the measured window.")
        return figure
    figure = Figure(figsize=(WIDTH, 0.8 + 0.26 * len(queues)))
    axes, window = figure.subplots(), run.summary.slots - run.summary.warmup
    bars = axes.barh(
        range(len(queues)), [queue.drop_rate * run.scale.drops for queue in queues], color=RED
    )
    axes.bar_label(bars, [f"{queue.drop_rate * window:,.0f}" for queue in queues], padding=4)
    axes.set_yticks(range(len(queues)), [short(queue.name) for queue in queues])
    axes.invert_yaxis()
    axes.margins(x=0.08, y=0.02)
    hidden = len(run.summary.queues) - len(queues)
    axes.set_xlabel(run.scale.drops_unit + f" ({hidden:,} more queues have no more)" * bool(hidden))
    style.plain_ticks(axes.xaxis)
    return figure
