"""The figures of one run."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fqemu.reporting import style
from fqemu.reporting.backlog_plot import backlog_plots
from fqemu.reporting.counter_plot import counter_plots
from fqemu.reporting.flow_plots import flow_plots
from fqemu.reporting.memory_plot import memory_plots
from fqemu.reporting.network_plot import draw_network
from fqemu.reporting.outage_plot import outage_plots
from fqemu.reporting.route_plot import route_plots
from fqemu.reporting.run_data import RunData
from fqemu.reporting.slowdown_plot import slowdown_plots
from fqemu.reporting.style import BLUE, ORANGE, VERMILION, WIDTH, Plot, short
from fqemu.support.arrays import Floats, Ints

_MOST_BARS = 15
_MOST_BINS = 100


def run_plots(run: RunData) -> dict[str, Plot]:
    return {
        **backlog_plots(run),
        **counter_plots(run),
        **memory_plots(run),
        **flow_plots(run),
        **slowdown_plots(run),
        **outage_plots(run),
        "network": Plot(
            "The network",
            f"A link's width and number show its real load, in {run.scale.load_unit}. The more a "
            "node drops, the darker it is.",
            partial(draw_network, run),
        ),
        **route_plots(run),
        "delay": Plot(
            "Delay",
            "A packet's delay runs from its admission to its delivery.",
            partial(_delays, run),
        ),
        "drops": Plot("Drops by queue", "Drops in the warm-up are left out.", partial(_drops, run)),
    }


def _delays(run: RunData) -> Figure:
    figure = Figure(figsize=(WIDTH, 2.9))
    values, counts = run.delays
    if not len(values):
        style.say_empty(figure.subplots(), "Nothing was delivered in the measured window.")
        return figure
    body, tail = figure.subplots(1, 2)
    at_least = np.cumsum(counts[::-1])[::-1] / counts.sum()  # the share with each delay or more
    _delay_histogram(body, run, values[at_least >= 0.002])  # the tail has a panel of its own
    _delay_tail(tail, values * run.scale.delay, at_least)
    for axes in (body, tail):
        axes.set_xlabel(f"delay, in {run.scale.delay_unit}")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=not run.setup.in_bytes, min_n_ticks=1))
        style.plain_ticks(axes.xaxis)
    return figure


def _delay_histogram(axes: Axes, run: RunData, shown: Ints) -> None:
    width = int(shown[-1] - shown[0]) // _MOST_BINS + 1
    edges = np.arange(shown[0], shown[-1] + width + 1, width) - 0.5
    values, counts = run.delays
    binned, _ = np.histogram(values, edges, weights=counts)
    axes.stairs(binned / counts.sum(), edges * run.scale.delay, fill=True, color=BLUE)
    mean = (run.summary.delay.mean or 0) * run.scale.delay
    axes.axvline(mean, color=ORANGE, lw=1.4, label="mean")
    axes.legend()
    axes.set_ylabel("share of packets")


def _delay_tail(axes: Axes, delays: Floats, at_least: Floats) -> None:
    levels = np.geomspace(1, at_least[-1], 600)  # evenly spaced on the log scale
    picks = np.unique(np.searchsorted(-at_least, -levels).clip(0, len(delays) - 1))
    axes.semilogy(delays[picks], at_least[picks], color=BLUE, marker="." if len(picks) < 20 else "")
    axes.set_ylabel("share with at least this delay")
    axes.grid()
    style.log_ticks(axes.yaxis)


def _drops(run: RunData) -> Figure:
    dropping = [queue for queue in run.summary.queues if queue.drop_rate]
    if not dropping:
        figure = Figure(figsize=(WIDTH, 0.5))
        style.say_empty(figure.subplots(), "No queue dropped a packet in the measured window.")
        return figure
    queues = sorted(dropping, key=lambda queue: -queue.drop_rate)[:_MOST_BARS]
    figure = Figure(figsize=(WIDTH, 0.8 + 0.26 * len(queues)))
    axes = figure.subplots()
    window = run.summary.slots - run.summary.warmup
    counts = [round(queue.drop_rate * window) for queue in queues]
    bars = axes.barh(range(len(queues)), counts, color=VERMILION)
    axes.bar_label(bars, [f"{count:,}" for count in counts], padding=4)
    axes.set_yticks(range(len(queues)), [short(queue.name) for queue in queues])
    axes.invert_yaxis()
    axes.margins(x=0.08, y=0.02)
    label = "packets dropped"
    if len(queues) < len(dropping):
        label += f", at the worst {len(queues)} of the {len(dropping):,} queues that dropped any"
    axes.set_xlabel(label)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    style.plain_ticks(axes.xaxis)
    return figure
