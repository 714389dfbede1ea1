"""The network, drawn with its load and drops."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from fqemu.reporting.graph_drawing import (
    DETAILED_NODES,
    DOT_AREA,
    IDLE_LINK,
    NODE_AREA,
    Places,
    busiest_part,
    draw_arrows,
    drops_by_node,
    given_places,
    label_all,
    label_some,
    load_text,
    places_in_tiers,
    places_of,
)
from fqemu.reporting.run_data import RunData
from fqemu.reporting.style import BLUE, GREY, VERMILION, WIDTH

_MOST_WIDE_LINKS = 250  # more of them would make one blot
_VERMILIONS = LinearSegmentedColormap.from_list("drops", ["white", VERMILION])


def draw_network(run: RunData) -> Figure:
    drops = drops_by_node(run)
    graph, nodes = busiest_part(run, drops)
    detailed = len(graph) <= DETAILED_NODES
    tiers = None if nodes <= DETAILED_NODES else places_in_tiers(run, graph)
    given = given_places(run, graph)
    places = given or tiers or places_of(graph)
    points = np.array(list(places.values()))
    flat = np.ptp(points[:, 1]) < 1e-6
    figure = Figure(figsize=(WIDTH, _height(flat, not given and (detailed or bool(tiers)))))
    figure.set_layout_engine("none")  # which would make room for each arrow and label
    axes = figure.add_axes((0.01, 0.02, 0.83, 0.92))
    if detailed:
        draw_arrows(axes, places, {ends: run.loads[ends] for ends in graph.edges}, NODE_AREA)
    else:
        _lines(axes, graph, places)
    colours = ScalarMappable(Normalize(0, max(drops.values()) or 1), _VERMILIONS)
    shades = colours.to_rgba(np.array([drops[node] for node in places]))
    axes.scatter(
        points[:, 0],
        points[:, 1],
        s=NODE_AREA if detailed else DOT_AREA,
        c=shades,
        edgecolors=GREY,
        lw=0.8,
        zorder=3,
    )
    if detailed:
        label_all(axes, graph, places, NODE_AREA)
    else:
        label_some(
            axes, places, sorted(graph, key=lambda node: (-drops[node], -graph.degree(node)))
        )
    if any(drops.values()):
        scale = figure.add_axes((0.86, 0.15, 0.015, 0.7) if flat else (0.86, 0.3, 0.015, 0.4))
        ticks = FuncFormatter(lambda value, _: load_text(value))
        figure.colorbar(colours, cax=scale, label=run.scale.drops_unit, format=ticks)
    if len(graph) < nodes:
        axes.set_title(_part_text(run, graph, nodes))
    if given and not flat:
        axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.13 if given else 0.09, 0.14 if detailed else 0.04)
    axes.set_axis_off()
    return figure


def _part_text(run: RunData, graph: Any, nodes: int) -> str:
    hosts = run.setup.buffers.hosts
    if len(graph) + len(hosts) == nodes and not any(host in graph for host in hosts):
        return f"the {len(graph):,} switches, without their {len(hosts):,} hosts"
    return f"the busiest {len(graph):,} of {nodes:,} nodes"


def _height(flat: bool, is_simple: bool) -> float:
    if flat:
        return 1.9
    return 4.2 if is_simple else 6.5


def _lines(axes: Axes, graph: Any, places: Places) -> None:
    loads: dict[tuple[str, ...], float] = defaultdict(float)
    for *ends, load in graph.edges(data="load"):
        loads[tuple(sorted(ends))] += load
    most = max(loads.values(), default=0)
    thinning = min(_MOST_WIDE_LINKS / max(len(loads), 1), 1)
    widths = [thinning * (0.4 + 3.6 * load / (most or 1)) for load in loads.values()]
    colours = [BLUE if load else IDLE_LINK for load in loads.values()]
    segments = [np.array([places[end] for end in ends]) for ends in loads]
    axes.add_collection(LineCollection(segments, linewidths=widths, colors=colours, alpha=0.75))
    note = f"widest link: {load_text(most)}, both ways together"
    axes.text(0, 0, note, size=8, color=GREY, transform=axes.transAxes)
