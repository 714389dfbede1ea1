"""Where each flow's packets went."""

import math
from collections import Counter
from functools import partial

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from fqemu.reporting.graph_drawing import (
    DETAILED_NODES,
    IDLE_LINK,
    busiest_part,
    draw_arrows,
    drops_by_node,
    given_places,
    label_all,
    places_of,
)
from fqemu.reporting.run_data import Loads, RunData
from fqemu.reporting.style import GREY, WIDTH, Plot, short

_MOST_FLOWS = 6
_SMALL_NODE_AREA = 60


def route_plots(run: RunData) -> dict[str, Plot]:
    """For a small network in which the control chooses among routes."""
    nodes = {end for ends in run.loads for end in ends}
    flows = [flow for flow, loads in enumerate(run.flow_loads) if any(loads.values())]
    has_choice = run.setup.control.shadow or any(_forks(run.flow_loads[flow]) for flow in flows)
    if len(nodes) > DETAILED_NODES or not (flows and has_choice):
        return {}
    caption = "The arrows show a flow's real load on each link. A very small load has no number."
    if len(flows) > _MOST_FLOWS:
        caption += f" Of the {len(flows):,} flows, these load the links most."
    busiest = sorted(flows, key=lambda flow: -sum(run.flow_loads[flow].values()))[:_MOST_FLOWS]
    draw = partial(_draw_routes, run, sorted(busiest))
    return {"routes": Plot("Where each flow went", caption, draw)}


def _forks(loads: Loads) -> bool:
    """Whether the traffic leaves some node for more than one other."""
    exits = Counter(source for (source, _), load in loads.items() if load)
    return max(exits.values()) > 1


def _draw_routes(run: RunData, flows: list[int]) -> Figure:
    graph, _ = busiest_part(run, drops_by_node(run))
    places = given_places(run, graph) or places_of(graph)
    xs, ys = np.array(list(places.values())).T
    columns = min(len(flows), 2)
    rows = math.ceil(len(flows) / columns)
    segments = [np.array([places[source], places[target]]) for source, target in graph.edges]
    figure = Figure(figsize=(WIDTH, 2.7 * rows))
    figure.set_layout_engine("none")
    grid = figure.add_gridspec(
        rows, columns, left=0.01, right=0.99, bottom=0.01, top=1 - 0.1 / rows
    )
    for index, flow in enumerate(flows):
        axes = figure.add_subplot(grid[index])
        axes.add_collection(LineCollection(segments, linewidths=0.6, colors=IDLE_LINK, zorder=1))
        taken = {ends: load for ends, load in run.flow_loads[flow].items() if load}
        draw_arrows(axes, places, taken, _SMALL_NODE_AREA)
        axes.scatter(xs, ys, s=_SMALL_NODE_AREA, c="white", edgecolors=GREY, lw=0.8, zorder=3)
        label_all(axes, graph, places, _SMALL_NODE_AREA)
        name = short(run.setup.layout.flows[flow])
        axes.set_title(f"{name}, in {run.scale.load_unit}", fontweight="bold")
        axes.margins(0.13, 0.14)
        axes.set_axis_off()
    return figure
