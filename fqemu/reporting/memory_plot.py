"""How full each shared memory was, over time."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fqemu.reporting import style
from fqemu.reporting.outage_plot import how_to_read, mark_outages
from fqemu.reporting.run_data import RunData
from fqemu.reporting.style import BLUE, GREY, SKY, WIDTH, Plot, short

_MOST_MEMORIES = 6
_IN_VIEW = 3  # a memory's size is drawn if it is within so many times the highest use


def memory_plots(run: RunData) -> dict[str, Plot]:
    memories = run.summary.memories
    if not memories:
        return {}
    caption = "This is the use of each shared memory, by all of its queues together."
    caption += how_to_read(run)
    if len(memories) > _MOST_MEMORIES:
        caption += f" Of the {len(memories):,} memories, these had the highest peaks."
    fullest = sorted(range(len(memories)), key=lambda memory: -memories[memory].peak)
    draw = partial(_draw, run, sorted(fullest[:_MOST_MEMORIES]))
    return {"memory": Plot("Shared memory over time", caption, draw)}


def _draw(run: RunData, shown: list[int]) -> Figure:
    columns = 1 if len(shown) <= 2 else 2
    rows = math.ceil(len(shown) / columns)
    figure = Figure(figsize=(WIDTH, 1.2 + 1.5 * rows))
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
    top = run.timeline.memory_peaks[:, shown].max()
    for axes, memory in zip(grid.flat, shown, strict=False):
        _use(axes, run, memory)
        _size(axes, run, memory, top)
    for axes in grid.flat[len(shown) :]:
        axes.remove()
    for axes in figure.axes[-columns:]:
        axes.set_xlabel(run.scale.time_unit)
    for axes in grid[:, 0]:
        axes.set_ylabel(run.scale.backlog_unit)
    figure.axes[0].set_ylim(bottom=0)
    style.shared_legend(figure)
    return figure


def _use(axes: Axes, run: RunData, memory: int) -> None:
    edges = np.array(run.timeline.marks) * run.scale.time
    peaks = run.timeline.memory_peaks[:, memory] * run.scale.backlog
    means = run.timeline.memory_means[:, memory] * run.scale.backlog
    axes.stairs(peaks, edges, fill=True, color=SKY, label="highest")
    axes.stairs(means, edges, fill=True, color=BLUE, label="mean")
    axes.set_title(short(run.summary.memories[memory].node), fontweight="bold")
    mark_outages(axes, run)
    axes.set_xlim(0, edges[-1])
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 4, 5, 10)))
    style.plain_ticks(axes.xaxis)
    style.plain_ticks(axes.yaxis)


def _size(axes: Axes, run: RunData, memory: int, top: float) -> None:
    """Unless it counts packets in a run in bytes, where it is no one level."""
    memories = run.setup.memories
    size = memories.sizes[memory + 1]
    if memories.in_bytes[memory + 1] == run.setup.in_bytes and size <= _IN_VIEW * top:
        axes.axhline(size * run.scale.backlog, color=GREY, lw=0.8, label="the memory's size")
