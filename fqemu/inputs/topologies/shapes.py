"""Generated networks: a line, a ring and a grid."""

from itertools import pairwise

from fqemu.inputs.topologies.topology import Edge, Topology


def line(size: int) -> Topology:
    nodes = [f"n{index}" for index in range(1, size + 1)]
    return Topology(nodes, [Edge(*ends) for ends in pairwise(nodes)])


def ring(size: int) -> Topology:
    shape = line(size)
    shape.edges.append(Edge(shape.nodes[-1], shape.nodes[0]))
    return shape


def grid(rows: int, columns: int) -> Topology:
    names = {(r, c): f"r{r + 1}c{c + 1}" for r in range(rows) for c in range(columns)}
    edges = [
        Edge(name, names[neighbour])
        for (row, column), name in names.items()
        for neighbour in ((row + 1, column), (row, column + 1))
        if neighbour in names
    ]
    return Topology(list(names.values()), edges)
