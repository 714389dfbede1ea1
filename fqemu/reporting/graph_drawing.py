"""How a network is drawn: where its nodes stand, its arrows, and its names."""

import math
from collections import defaultdict
from functools import partial
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from matplotlib.transforms import Affine2D

from fqemu.reporting.run_data import Loads, RunData
from fqemu.reporting.style import BLUE, short
from fqemu.support.arrays import Floats

DETAILED_NODES = 25
_MOST_NODES = 400
_MOST_HOSTS = 128
_MOST_LINKS = 2_000
_NAMED_NODES = 10
_MOST_LABELS = 40
_LEAST_LABELLED = 0.02  # of the greatest load
_CLEAR = 0.5  # the cosine of an angle that keeps a name off a link
_BEND = 0.1  # of the arrows of a two-way link, as a share of their length
_ALONG = 0.38  # of an arrow, to its number; in the middle, two numbers would often meet
NODE_AREA = 330  # square points
DOT_AREA = 26
IDLE_LINK = "#c4c8cf"
_LABEL_BOX = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1}
_CENTRED_IN_A_BOX: dict[str, Any] = {"ha": "center", "va": "center", "bbox": _LABEL_BOX}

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


def drops_by_node(run: RunData) -> dict[str, float]:
    drops: dict[str, float] = defaultdict(float)
    for node, queue in zip(run.setup.layout.nodes[1:], run.summary.queues, strict=True):
        drops[node] += queue.drop_rate * run.scale.drops
    return drops


def busiest_part(run: RunData, drops: dict[str, float]) -> tuple[Any, int]:
    """The graph to draw, and how many nodes the whole one has."""
    graph = nx.DiGraph()
    everything = dict.fromkeys([*drops, *(end for ends in run.loads for end in ends)])
    hosts = set(run.setup.buffers.hosts)
    left_out = hosts if len(hosts) > _MOST_HOSTS and len(everything) > len(hosts) + 1 else set()
    if len(everything) - len(left_out) <= _MOST_NODES:
        graph.add_nodes_from(node for node in everything if node not in left_out)
    links = (link for link in run.loads.items() if left_out.isdisjoint(link[0]))
    for ends, load in sorted(links, key=lambda link: -link[1])[:_MOST_LINKS]:
        new_nodes = [end for end in ends if end not in graph]
        if len(graph) + len(new_nodes) <= _MOST_NODES:
            graph.add_edge(*ends, load=load)
    if not len(graph):
        graph.add_nodes_from(list(everything)[:_MOST_NODES])
    return graph, len(everything)


def places_in_tiers(run: RunData, graph: Any) -> Places | None:
    """For a fabric: the hosts in a row, and each tier of switches above the one that feeds it."""
    whole = nx.Graph(list(run.loads))
    hosts = [node for node in run.setup.buffers.hosts if node in whole]
    tiers = [set(tier) for tier in nx.bfs_layers(whole, hosts)]
    if not all(any(node in tier for tier in tiers) for node in graph):
        return None
    if any(whole.subgraph(tier).size() for tier in tiers):  # such links would hide each other
        return None
    rows = [[node for node in whole if node in tier and node in graph] for tier in tiers]
    rows = [row for row in rows if row]
    return {
        node: np.array([2 * (place + 0.5) / len(row) - 1, height / len(rows)])
        for height, row in enumerate(rows)
        for place, node in enumerate(row)
    }


def given_places(run: RunData, graph: Any) -> Places | None:
    """If the topology gives each node a position of its own. They are scaled to span 2."""
    positions = run.setup.layout.positions
    points = np.array([positions[node] for node in graph if node in positions])
    if len(np.unique(points, axis=0)) < max(len(graph), 2):
        return None
    points = 2 * (points - points.mean(axis=0)) / np.ptp(points, axis=0).max()
    return dict(zip(graph, points, strict=True))


def places_of(graph: Any) -> Places:
    if len(graph) <= DETAILED_NODES and nx.is_directed_acyclic_graph(graph):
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
    return _left_to_right(graph, dict(zip(places, points @ directions.T, strict=True)))


def _left_to_right(graph: Any, places: Places) -> Places:
    """Mirrored so that most traffic runs to the right, and from top to bottom."""
    moves = (load * (places[end] - places[start]) for start, end, load in graph.edges(data="load"))
    x, y = sum(moves, np.zeros(2))
    mirror = np.array([1 if x >= 0 else -1, 1 if y <= 0 else -1])
    return {node: place * mirror for node, place in places.items()}


def draw_arrows(axes: Axes, places: Places, loads: Loads, node_area: float) -> None:
    most = max(loads.values(), default=0) or 1
    shown = {ends for ends, load in loads.items() if load >= _LEAST_LABELLED * most}
    gap = _gap(node_area)
    for (source, target), load in loads.items():
        start = places[source]
        end = places[target]
        bend = _BEND if (target, source) in loads else 0
        arrow = FancyArrowPatch(
            tuple(start),
            tuple(end),
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={bend}",
            mutation_scale=11,
            shrinkA=gap,
            shrinkB=gap + 1,
            lw=0.6 + 3.4 * load / most,
            color=BLUE if load else IDLE_LINK,
            joinstyle="miter",
            zorder=2 if load else 1,
        )
        axes.add_patch(arrow)
        if (source, target) in shown and len(shown) <= _MOST_LABELS:
            text = load_text(load)
            place = partial(_on_arrow, axes, np.array([start, end]), bend)
            axes.annotate(text, (0, 0), xycoords=place, size=8, zorder=4, **_CENTRED_IN_A_BOX)


def load_text(load: float) -> str:
    return f"{load:.2g}" if load < 10 else f"{load:,.0f}"


def _on_arrow(axes: Axes, ends: Floats, bend: float, _: object) -> Affine2D:
    """Where an arrow's number stands. It bends on the page, whose scale is known only late."""
    start, end = axes.transData.transform(ends)
    dx, dy = end - start
    sideways = 2 * _ALONG * (1 - _ALONG) * bend * np.array([dy, -dx])
    x, y = start + _ALONG * (end - start) + sideways
    return Affine2D().translate(x, y)


def label_all(axes: Axes, graph: Any, places: Places, node_area: float) -> None:
    """Each name stands on a side of its node that has no link."""
    for node, place in places.items():
        offsets = [places[other] - place for other in nx.all_neighbors(graph, node)]
        ways = [offset / np.hypot(*offset) for offset in offsets if offset.any()]
        # Above or below is better for a long name, so the first side that is clear enough wins.
        nearness = [max([_CLEAR, *(way @ side.way for way in ways)]) for side in _SIDES]
        side = _SIDES[nearness.index(min(nearness))]
        _label(axes, node, place, side, node_area)


def label_some(axes: Axes, places: Places, nodes: list[str]) -> None:
    """The first few that do not collide."""
    named: list[Floats] = []
    for node in nodes[: 2 * _NAMED_NODES]:
        crowded = any((abs(places[node] - other) < (0.3, 0.06)).all() for other in named)
        if len(named) < _NAMED_NODES and not crowded:
            named.append(places[node])
            _label(axes, node, places[node], _SIDES[0], DOT_AREA)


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
        size=9 if node_area == NODE_AREA else 8,
        bbox=_LABEL_BOX,
        zorder=5,
    )


def _gap(node_area: float) -> float:
    """From a node's centre to what is drawn beside it, in points."""
    return math.sqrt(node_area) / 2 + 2
