"""Radios in a plane, each of which has a link to those within its range."""

import random
from collections.abc import Mapping
from decimal import ROUND_UP, Context

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fqemu.inputs.topologies.topology import Edge, Topology
from fqemu.model import limits
from fqemu.model.networks.layout import Position
from fqemu.support.arrays import Floats, Ints
from fqemu.support.errors import FqemuError, first_few

_MOST_DRAWS = 1000
_MOST_DRAWN_NODES = 500_000  # in all draws together
_SLACK = 1 + 1e-9  # so that 0.3 - 0.1 is within 0.2


def linked(positions: Mapping[str, Position], reach: float) -> Topology:
    nodes = list(positions)
    pairs = sorted(_pairs(np.array(list(positions.values())), reach).tolist())
    edges = [Edge(nodes[first], nodes[second]) for first, second in pairs]
    return Topology(nodes, edges, positions=positions)


def random_positions(count: int, reach: float, seed: int) -> dict[str, Position]:
    """In a unit square, drawn again until they are connected."""
    draw = random.Random(seed)  # whose numbers Python promises never to change
    draws = min(_MOST_DRAWS, _MOST_DRAWN_NODES // count)
    for _ in range(draws):
        points = _drawn(draw, count)
        if not _groups(points, reach).any():
            return {f"n{number}": (x, y) for number, (x, y) in enumerate(points.tolist(), start=1)}
    enough = least_reach(_drawn(random.Random(seed), count))
    raise FqemuError(
        f"{reach:g} connected {count:,} nodes in none of {draws:,} draws; {enough:g} would "
        f"connect them"
    )


def require_connected(positions: Mapping[str, Position], reach: float) -> None:
    points = np.array(list(positions.values()))
    groups = _groups(points, reach)
    if groups.any():
        largest = np.bincount(groups).argmax()
        apart = [node for node, group in zip(positions, groups, strict=True) if group != largest]
        raise FqemuError(
            f"{reach:g} leaves {first_few(apart, 3)} cut off from the other nodes; "
            f"{least_reach(points):g} would connect them all"
        )


def neighbours_of(
    points: Floats, others: Floats, reach: float, most: int
) -> list[list[int]] | None:
    """By point: the others that are within reach. None if there are more such pairs than `most`."""
    tree = KDTree(points)
    other_tree = KDTree(others)
    if tree.count_neighbors(other_tree, reach * _SLACK) > most:
        return None
    return list(tree.query_ball_tree(other_tree, reach * _SLACK))


def _drawn(draw: random.Random, count: int) -> Floats:
    return np.fromiter(iter(draw.random, None), float, 2 * count).reshape(count, 2)


def _pairs(points: Floats, reach: float) -> Ints:
    tree = KDTree(points)
    links = tree.count_neighbors(tree, reach * _SLACK) - len(points)
    if links > limits.LINKS:
        raise FqemuError(f"{reach:g} gives {links:,} links, and the limit is {limits.LINKS:,}")
    return np.asarray(tree.query_pairs(reach * _SLACK, output_type="ndarray"))


def _groups(points: Floats, reach: float) -> Ints:
    """By point. Those that are connected have one number, and the numbers count from 0."""
    firsts, seconds = _pairs(points, reach).T
    links = coo_array((np.ones(len(firsts)), (firsts, seconds)), shape=(len(points),) * 2)
    return np.asarray(connected_components(links, directed=False)[1])


def least_reach(points: Floats) -> float:
    """That connects them, rounded up: the longest link of a minimum spanning tree, by Prim."""
    longest = 0.0
    newest = points[0]
    outside = points[1:]
    distances = np.full(len(outside), np.inf)  # to the tree
    while len(outside):
        distances = np.minimum(distances, np.hypot(*(outside - newest).T))
        nearest = distances.argmin()
        longest = max(longest, distances[nearest])
        newest = outside[nearest]
        outside = np.delete(outside, nearest, axis=0)
        distances = np.delete(distances, nearest)
    return float(Context(prec=3, rounding=ROUND_UP).create_decimal(longest / _SLACK))
