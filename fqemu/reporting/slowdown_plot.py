"""How much transfers were slowed, against their size."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fqemu.metrics.counting.delays import Histogram
from fqemu.metrics.intervals import FEWEST_FOR_P99
from fqemu.reporting import style
from fqemu.reporting.run_data import SIZE_STEPS, RunData
from fqemu.reporting.style import PALETTE, WIDTH, Plot, short

_FEWEST = {"p50": 10, "p99": FEWEST_FOR_P99}  # transfers behind a point


def slowdown_plots(run: RunData) -> dict[str, Plot]:
    counts = {flow: sum(each.total for each in steps) for flow, steps in enumerate(run.slowdowns)}
    flows = sorted((flow for flow in counts if counts[flow]), key=lambda flow: -counts[flow])
    if not flows:
        return {}
    caption = (
        "A slowdown is a transfer's completion time, over what it would take on the empty "
        "network. Each point has the sizes from the round number before it up to its own. A hollow "
        f"point has too few transfers to be sound: under {_FEWEST['p50']} for a median, or "
        f"{_FEWEST['p99']} for a p99."
    )
    if len(flows) > len(PALETTE):
        caption += f" These are the {len(PALETTE)} flows with most transfers."
    shown = sorted(flows[: len(PALETTE)])
    return {"slowdown": Plot("Slowdown against size", caption, partial(_draw, run, shown))}


def _draw(run: RunData, flows: list[int]) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.3))
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, percentile, title in zip(panels, _FEWEST, ("median", "p99"), strict=True):
        for colour, flow in zip(PALETTE, flows, strict=False):
            _line(axes, run.slowdowns[flow], percentile, colour)
        axes.set(xscale="log", yscale="log", title=title, xlabel="size, in kB")
        axes.grid()
    left = panels[0]
    left.set_ylabel("slowdown")
    left.set_ylim(0.9, max(left.get_ylim()[1], 2.2))
    style.log_ticks(left.xaxis)
    style.log_ticks(left.yaxis)
    names = [short(run.setup.layout.flows[flow]) for flow in flows]
    figure.legend(list(left.lines), names, loc="outside upper center", ncols=min(len(names), 5))
    return figure


def _line(axes: Axes, steps: list[Histogram], percentile: str, colour: str) -> None:
    met = [(size, each) for size, each in zip(SIZE_STEPS, steps, strict=False) if each.total]
    sizes = np.array([size / 1000 for size, _ in met])
    values = [getattr(each.described(), percentile) for _, each in met]
    fills = [colour if each.total >= _FEWEST[percentile] else "white" for _, each in met]
    axes.plot(sizes, values, color=colour, lw=1.3)
    axes.scatter(sizes, values, s=22, c=fills, edgecolors=colour, zorder=3)
