"""The network, drawn with its load and drops."""

from collections import defaultdict
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from fqemu.reporting.run_data import RunData
from fqemu.reporting.style import BLUE, GREY, VERMILION, WIDTH, short
from fqemu.support.arrays import Floats

_DETAILED_NODES = 25
_MOST_NODES = 400
_MOST_LINKS = 2_000
_NAMED_NODES = 10
_VERMILIONS = LinearSegmentedColormap.from_list("drops", ["white", VERMILION])
_IDLE_LINK = "#c4c8cf"
_LABEL_BOX = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1}

Places = dict[str, Floats]


def draw_network(run: RunData) -> Figure:
    drops: dict[str, float] = defaultdict(float)
    for node, queue in zip(run.setup.layout.nodes[1:], run.summary.queues, strict=True):
        drops[node] += queue.drop_rate * run.scale.drops
    graph, nodes = _busiest_part(run, drops)
    places = _layout(graph)
    detailed = len(graph) <= _DETAILED_NODES
    points = np.array(list(places.values()))
    flat = np.ptp(points[:, 1]) < 1e-6
    figure = Figure(figsize=(WIDTH, _height(flat, detailed)))
    figure.set_layout_engine("none")  # which would make room for each arrow and label
    axes = figure.add_axes((0.01, 0.02, 0.83, 0.92))
    if detailed:
        _arrows(axes, graph, places)
    else:
        _lines(axes, graph, places)
    colours = ScalarMappable(Normalize(0, max(drops.values()) or 1), _VERMILIONS)
    shades = colours.to_rgba(np.array([drops[node] for node in places]))
    axes.scatter(
        points[:, 0],
        points[:, 1],
        s=330 if detailed else 26,
        c=shades,
        edgecolors=GREY,
        lw=0.8,
        zorder=3,
    )
    _label_nodes(axes, places, sorted(graph, key=lambda node: -drops[node]), detailed)
    if any(drops.values()):
        scale = figure.add_axes((0.86, 0.15, 0.015, 0.7) if flat else (0.86, 0.3, 0.015, 0.4))
        figure.colorbar(colours, cax=scale, label=run.scale.drops_unit, format="%.2g")
    if len(graph) < nodes:
        axes.set_title(f"the busiest {len(graph):,} of {nodes:,} nodes")
    axes.margins(0.07, 0.14 if detailed else 0.04)
    axes.set_axis_off()
    return figure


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
        places: Places = nx.multipartite_layout(graph, layers)
        return places
    undirected = graph.to_undirected()
    if not nx.is_connected(undirected):
        return dict(nx.spring_layout(undirected, seed=1))
    places = nx.kamada_kawai_layout(undirected)
    points = np.array(list(places.values()))
    # Turned so that its long side lies across the page.
    _, _, directions = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    return dict(zip(places, points @ directions.T, strict=True))


def _arrows(axes: Axes, graph: Any, places: Places) -> None:
    most = max((load for *_, load in graph.edges(data="load")), default=0) or 1
    for source, target, load in graph.edges(data="load"):
        start = places[source]
        end = places[target]
        opposite = graph.get_edge_data(target, source)
        arrow = FancyArrowPatch(
            tuple(start),
            tuple(end),
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={0.1 if opposite else 0}",
            mutation_scale=11,
            shrinkA=11,
            shrinkB=12,
            lw=0.6 + 3.4 * load / most,
            color=BLUE if load else _IDLE_LINK,
            joinstyle="miter",
        )
        axes.add_patch(arrow)
        if load >= 0.02 * most and graph.number_of_edges() <= 40:
            x, y = start + 0.38 * (end - start)
            axes.text(
                x,
                y,
                f"{load:.2g}" if load < 10 else f"{load:,.0f}",
                ha="center",
                va="center",
                size=8,
                bbox=_LABEL_BOX,
                zorder=4,
            )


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


def _label_nodes(axes: Axes, places: Places, nodes: list[str], detailed: bool) -> None:
    """Every node of a small network; of a large one, the first few that do not collide."""
    named: list[Floats] = []
    for node in nodes if detailed else nodes[: 2 * _NAMED_NODES]:
        crowded = any((abs(places[node] - other) < (0.3, 0.06)).all() for other in named)
        if detailed or (len(named) < _NAMED_NODES and not crowded):
            named.append(places[node])
            axes.annotate(
                short(node),
                tuple(places[node]),
                (0, 12 if detailed else 5),
                textcoords="offset points",
                ha="center",
                va="bottom",
                size=9 if detailed else 8,
                bbox=_LABEL_BOX,
                zorder=5,
            )
