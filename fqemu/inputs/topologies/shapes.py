"""Generated networks: a line, a ring and a grid."""

import networkx as nx

from fqemu.inputs.topologies.topology import Topology


def line(size: int) -> Topology:
    nodes = [f"n{index}" for index in range(1, size + 1)]
    return Topology(nodes, list(nx.utils.pairwise(nodes)))


def ring(size: int) -> Topology:
    nodes, edges, *_ = line(size)
    return Topology(nodes, [*edges, (nodes[-1], nodes[0])])


def grid(rows: int, columns: int) -> Topology:
    graph = nx.grid_2d_graph(rows, columns)
    names = {(row, column): f"r{row + 1}c{column + 1}" for row, column in graph}
    return Topology(list(names.values()), [(names[a], names[b]) for a, b in graph.edges])
