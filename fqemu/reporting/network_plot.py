"""The network, drawn with its load and drops, and with each flow's routes."""

import math
from collections import Counter, defaultdict
from functools import partial
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from fqemu.reporting.run_data import Loads, RunData
from fqemu.reporting.style import BLUE, GREY, VERMILION, WIDTH, Plot, short
from fqemu.support.arrays import Floats

_DETAILED_NODES = 25
_MOST_NODES = 400
_MOST_LINKS = 2_000
_NAMED_NODES = 10
_MOST_FLOWS = 6
_MOST_LABELS = 40
_LEAST_LABELLED = 0.02  # of the greatest load
_CLEAR = 0.5  # the cosine of an angle that keeps a name off a link
_BEND = 0.1  # of the arrows of a two-way link, as a share of their length
_VERMILIONS = LinearSegmentedColormap.from_list("drops", ["white", VERMILION])
_NODE_AREA = 330  # square points
_SMALL_NODE_AREA = 60
_DOT_AREA = 26
_IDLE_LINK = "#c4c8cf"
_LABEL_BOX = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1}

Places = dict[str, Floats]


class _Side(NamedTuple):
    """Where a node's name can stand, and how it is then aligned."""

    way: tuple[float, float]
    horizontal: str
    vertical: str


_SIDES = (
    _Side((0, 1), "center", "bottom"),
    _Side((0, -1), "center", "top"),
    _Side((1, 0), "left", "center"),
    _Side((-1, 0), "right", "center"),
)


def draw_network(run: RunData) -> Figure:
    drops = _drops_by_node(run)
    graph, nodes = _busiest_part(run, drops)
    places = _layout(graph)
    detailed = len(graph) <= _DETAILED_NODES
    points = np.array(list(places.values()))
    flat = np.ptp(points[:, 1]) < 1e-6
    figure = Figure(figsize=(WIDTH, _height(flat, detailed)))
    figure.set_layout_engine("none")  # which would make room for each arrow and label
    axes = figure.add_axes((0.01, 0.02, 0.83, 0.92))
    if detailed:
        _arrows(axes, places, {ends: run.loads[ends] for ends in graph.edges}, _NODE_AREA)
    else:
        _lines(axes, graph, places)
    colours = ScalarMappable(Normalize(0, max(drops.values()) or 1), _VERMILIONS)
    shades = colours.to_rgba(np.array([drops[node] for node in places]))
    axes.scatter(
        points[:, 0],
        points[:, 1],
        s=_NODE_AREA if detailed else _DOT_AREA,
        c=shades,
        edgecolors=GREY,
        lw=0.8,
        zorder=3,
    )
    if detailed:
        _label_all(axes, graph, places, _NODE_AREA)
    else:
        _label_some(axes, places, sorted(graph, key=lambda node: -drops[node]))
    if any(drops.values()):
        scale = figure.add_axes((0.86, 0.15, 0.015, 0.7) if flat else (0.86, 0.3, 0.015, 0.4))
        figure.colorbar(colours, cax=scale, label=run.scale.drops_unit, format="%.2g")
    if len(graph) < nodes:
        axes.set_title(f"the busiest {len(graph):,} of {nodes:,} nodes")
    axes.margins(0.09, 0.14 if detailed else 0.04)
    axes.set_axis_off()
    return figure


def route_plots(run: RunData) -> dict[str, Plot]:
    """For a small network in which the control chooses among routes."""
    nodes = {end for ends in run.loads for end in ends}
    flows = [flow for flow, loads in enumerate(run.flow_loads) if any(loads.values())]
    has_choice = run.setup.control.shadow or any(_forks(run.flow_loads[flow]) for flow in flows)
    if len(nodes) > _DETAILED_NODES or not (flows and has_choice):
        return {}
    caption = "Each flow's real load on each link. A load too small to matter has no number."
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
    graph, _ = _busiest_part(run, _drops_by_node(run))
    places = _layout(graph)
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
        axes.add_collection(LineCollection(segments, linewidths=0.6, colors=_IDLE_LINK, zorder=1))
        taken = {ends: load for ends, load in run.flow_loads[flow].items() if load}
        _arrows(axes, places, taken, _SMALL_NODE_AREA)
        axes.scatter(xs, ys, s=_SMALL_NODE_AREA, c="white", edgecolors=GREY, lw=0.8, zorder=3)
        _label_all(axes, graph, places, _SMALL_NODE_AREA)
        name = short(run.setup.layout.flows[flow])
        axes.set_title(f"{name}, in {run.scale.load_unit}", fontweight="bold")
        axes.margins(0.13, 0.14)
        axes.set_axis_off()
    return figure


def _drops_by_node(run: RunData) -> dict[str, float]:
    drops: dict[str, float] = defaultdict(float)
    for node, queue in zip(run.setup.layout.nodes[1:], run.summary.queues, strict=True):
        drops[node] += queue.drop_rate * run.scale.drops
    return drops


def _height(flat: bool, detailed: bool) -> float:
    if flat:
        return 1.9
    return 4.2 if detailed else 6.5


def _busiest_part(run: RunData, drops: dict[str, float]) -> tuple[Any, int]:
    """The graph to draw, and how many nodes the whole one has."""
    graph = nx.DiGraph()
    everything = dict.fromkeys([*drops, *(end for ends in run.loads for end in ends)])
    if len(everything) <= _MOST_NODES:
        graph.add_nodes_from(everything)
    for ends, load in sorted(run.loads.items(), key=lambda link: -link[1])[:_MOST_LINKS]:
        new_nodes = [end for end in ends if end not in graph]
        if len(graph) + len(new_nodes) <= _MOST_NODES:
            graph.add_edge(*ends, load=load)
    if not len(graph):
        graph.add_nodes_from(list(everything)[:_MOST_NODES])
    return graph, len(everything)


def _layout(graph: Any) -> Places:
    if len(graph) <= _DETAILED_NODES and nx.is_directed_acyclic_graph(graph):
        layers = dict(enumerate(nx.topological_generations(graph)))
        depths = {node: depth for depth, nodes in layers.items() for node in nodes}
        # A link that skips a layer would lie hidden behind the others.
        if all(depths[target] == depths[source] + 1 for source, target in graph.edges):
            return dict(nx.multipartite_layout(graph, layers))
    undirected = graph.to_undirected()
    if not nx.is_connected(undirected):
        return dict(nx.spring_layout(undirected, seed=1))
    places = nx.kamada_kawai_layout(undirected)
    points = np.array(list(places.values()))
    # Turned so that its long side lies across the page.
    _, _, directions = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    return dict(zip(places, points @ directions.T, strict=True))


def _arrows(axes: Axes, places: Places, loads: Loads, node_area: float) -> None:
    most = max(loads.values(), default=0) or 1
    shown = {ends for ends, load in loads.items() if load >= _LEAST_LABELLED * most}
    gap = _gap(node_area)
    for (source, target), load in loads.items():
        start = places[source]
        end = places[target]
        arrow = FancyArrowPatch(
            tuple(start),
            tuple(end),
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={_BEND if (target, source) in loads else 0}",
            mutation_scale=11,
            shrinkA=gap,
            shrinkB=gap + 1,
            lw=0.6 + 3.4 * load / most,
            color=BLUE if load else _IDLE_LINK,
            joinstyle="miter",
            zorder=2 if load else 1,
        )
        axes.add_patch(arrow)
        if (source, target) in shown and len(shown) <= _MOST_LABELS:
            x, y = start + 0.38 * (end - start)  # in the middle, two labels would often meet
            text = f"{load:.2g}" if load < 10 else f"{load:,.0f}"
            axes.text(x, y, text, ha="center", va="center", size=8, bbox=_LABEL_BOX, zorder=4)


def _lines(axes: Axes, graph: Any, places: Places) -> None:
    loads: dict[tuple[str, ...], float] = defaultdict(float)
    for *ends, load in graph.edges(data="load"):
        loads[tuple(sorted(ends))] += load
    most = max(loads.values(), default=0)
    widths = [0.4 + 3.6 * load / (most or 1) for load in loads.values()]
    colours = [BLUE if load else _IDLE_LINK for load in loads.values()]
    segments = [np.array([places[end] for end in ends]) for ends in loads]
    axes.add_collection(LineCollection(segments, linewidths=widths, colors=colours, alpha=0.75))
    note = f"widest link: {most:.3g}, both ways together"
    axes.text(0, 0, note, size=8, color=GREY, transform=axes.transAxes)


def _label_all(axes: Axes, graph: Any, places: Places, node_area: float) -> None:
    """Each name stands on a side of its node that has no link."""
    for node, place in places.items():
        offsets = [places[other] - place for other in nx.all_neighbors(graph, node)]
        ways = [offset / np.hypot(*offset) for offset in offsets if offset.any()]
        # Above or below is better for a long name, so the first side that is clear enough wins.
        nearness = [max([_CLEAR, *(way @ side.way for way in ways)]) for side in _SIDES]
        side = _SIDES[nearness.index(min(nearness))]
        _label(axes, node, place, side, node_area)


def _label_some(axes: Axes, places: Places, nodes: list[str]) -> None:
    """The first few that do not collide."""
    named: list[Floats] = []
    for node in nodes[: 2 * _NAMED_NODES]:
        crowded = any((abs(places[node] - other) < (0.3, 0.06)).all() for other in named)
        if len(named) < _NAMED_NODES and not crowded:
            named.append(places[node])
            _label(axes, node, places[node], _SIDES[0], _DOT_AREA)


def _label(axes: Axes, node: str, place: Floats, side: _Side, node_area: float) -> None:
    x, y = side.way
    gap = _gap(node_area) + 1
    axes.annotate(
        short(node),
        tuple(place),
        (x * gap, y * gap),
        textcoords="offset points",
        ha=side.horizontal,
        va=side.vertical,
        size=9 if node_area == _NODE_AREA else 8,
        bbox=_LABEL_BOX,
        zorder=5,
    )


def _gap(node_area: float) -> float:
    """From a node's centre to what is drawn beside it, in points."""
    return math.sqrt(node_area) / 2 + 2
