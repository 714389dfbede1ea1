"""Each queue's real packets, as a band on top of its fake ones."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fqemu.reporting import style
from fqemu.reporting.outage_plot import how_to_read, mark_outages
from fqemu.reporting.run_data import RunData
from fqemu.reporting.style import BLUE, GREY, ORANGE, PALE, WIDTH, Plot, short
from fqemu.support.arrays import Floats

_MOST_QUEUES = 6
_NEARLY_EMPTY = 0.1  # of the longest queue's mean backlog


def backlog_plots(run: RunData) -> dict[str, Plot]:
    shown = _worth_showing(run)
    return {"backlog": Plot("Backlogs", _caption(run, shown), partial(_draw, run, shown))}


def _worth_showing(run: RunData) -> list[int]:
    """Those with most drops, and then with most real packets, unless they are nearly empty."""
    queues = run.summary.queues
    means = (run.timeline.real + run.timeline.fake).mean(axis=0)
    least = min(_NEARLY_EMPTY * means.max(), run.setup.full_size)
    used = [q for q, queue in enumerate(queues) if queue.drop_rate or means[q] > least]
    used.sort(key=lambda q: (-queues[q].drop_rate, -queues[q].real_backlog))
    return sorted(used[:_MOST_QUEUES] or [0])


def _caption(run: RunData, shown: list[int]) -> str:
    caption = "These are the packets that wait in each queue."
    if run.timeline.fake[:, shown].any():
        caption = (
            "The control sees the whole backlog, real and fake. Only the blue band is real "
            "packets, so only it causes delay."
        )
    if _multipliers(run):
        caption += " The multiplier is the level at which theory says that a backlog settles."
    caption += how_to_read(run)
    queues = len(run.summary.queues)
    if len(shown) == _MOST_QUEUES < queues:
        caption += (
            f" Of the {queues:,} queues, these have the most drops, or else the most packets."
        )
    elif len(shown) < queues:
        caption += " The other queues are empty, or nearly so."
    return caption


def _multipliers(run: RunData) -> list[float] | None:
    setup = run.setup
    return setup.optimum.multipliers if setup.control.V or not setup.in_bytes else None


def _draw(run: RunData, shown: list[int]) -> Figure:
    close_from = run.setup.warmup or run.setup.slots // 2
    needs_close_up = any(_floats(run, queue, close_from) for queue in shown)
    widths = (2, 3) if needs_close_up else (1,)
    figure = Figure(figsize=(WIDTH, 1.0 + 1.35 * len(shown)))
    grid = figure.subplots(
        len(shown), len(widths), sharex="col", squeeze=False, width_ratios=widths
    )
    for queue, (whole, *close) in zip(shown, grid, strict=True):
        _band(whole, run, queue, 0)
        whole.set_ylim(bottom=0)
        whole.set_title(short(run.summary.queues[queue].name), fontweight="bold")
        whole.set_ylabel(run.scale.backlog_unit)
        for axes in close:
            _band(axes, run, queue, close_from)
    if needs_close_up:
        stretch = "measured window" if run.setup.warmup else "second half"
        grid[0, 1].set_title(f"close up: the {stretch}")
    for axes in grid[-1]:
        axes.set_xlabel(run.scale.time_unit)
    style.shared_legend(figure)
    return figure


def _floats(run: RunData, queue: int, first: int) -> bool:
    """Whether the band lies so high from that slot on that only a close-up shows its shape."""
    kept = np.array(run.timeline.marks[1:]) > first
    return bool(run.timeline.fake[kept, queue].min() > run.timeline.real[kept, queue].max())


def _band(axes: Axes, run: RunData, queue: int, first: int) -> None:
    """Draw a queue's real packets as a band on top of its fake ones, from slot `first` on."""
    setup = run.setup
    scale = run.scale
    marks = np.array(run.timeline.marks)
    kept = marks[1:] > first
    slots = marks[len(marks) - kept.sum() - 1 :] * scale.time
    fake = _with_last_repeated(run.timeline.fake[kept, queue] * scale.backlog)
    real = _with_last_repeated(run.timeline.real[kept, queue] * scale.backlog)
    if fake.any():
        axes.fill_between(slots, fake, step="post", color=PALE, lw=0, label="fake counter")
    axes.fill_between(
        slots, fake, fake + real, step="post", color=BLUE, lw=0.6, label="real packets"
    )
    buffer = setup.room(queue + 1) * scale.backlog
    is_bounded = setup.disciplines[queue + 1].rule.bounded
    packet = setup.full_size * scale.backlog
    headroom = min(buffer, 2 * real.max() + 4 * packet) if is_bounded else real.max()
    has_top = is_bounded and (not setup.in_bytes or setup.limits()[queue + 1].in_bytes)
    if has_top and headroom == buffer:
        axes.step(slots, fake + buffer, where="post", color=GREY, lw=0.6, label="top of the buffer")
    levels = [fake.min(), (fake + headroom).max()]  # which must be in view
    if multipliers := _multipliers(run):
        multiplier = multipliers[queue + 1] * packet
        label = "multiplier" if setup.traffic.stationary else "multiplier at the start"
        if setup.traffic.stationary or not first:
            levels.append(multiplier)
        axes.axhline(multiplier, color=ORANGE, lw=1.4, ls=(0, (4, 2)), label=label)
    mark_outages(axes, run)
    margin = 0.12 * (max(levels) - min(levels)) or 1
    axes.set(xlim=(slots[0], slots[-1]), ylim=(max(min(levels) - margin, 0), max(levels) + margin))
    for axis, ticks in ((axes.xaxis, 4), (axes.yaxis, 3)):
        axis.set_major_locator(
            MaxNLocator(ticks, integer=not setup.in_bytes, steps=(1, 2, 4, 5, 10))
        )
        style.plain_ticks(axis)


def _with_last_repeated(values: Floats) -> Floats:
    """A step plot needs a point for the end of its last step."""
    return np.append(values, values[-1])
