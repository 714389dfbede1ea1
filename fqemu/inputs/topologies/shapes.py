"""Generated networks: a line, a ring, a grid, and the fabrics of data centres."""

from itertools import pairwise, product

from fqemu.inputs.topologies.topology import Edge, Topology, nodes_of


def line(size: int) -> Topology:
    nodes = _numbered("n", size)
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


def star(hosts: int) -> Topology:
    return _fabric(["switch"], hosts, [])


def leaf_spine(leaves: int, spines: int, hosts_each: int) -> Topology:
    names = _numbered("leaf", leaves)
    edges = [Edge(*ends) for ends in product(names, _numbered("spine", spines))]
    return _fabric(names, hosts_each, edges)


def fat_tree(ports: int) -> Topology:
    """Of switches with so many ports (Al-Fares, Loukissas and Vahdat, 2008)."""
    half = ports // 2
    lower = _numbered("edge", ports * half)
    upper = _numbered("agg", ports * half)
    cores = _numbered("core", half * half)
    edges = []
    for pod in range(ports):
        own = slice(pod * half, (pod + 1) * half)
        edges += [Edge(*ends) for ends in product(lower[own], upper[own])]
    for number, switch in enumerate(upper):
        first = number % half * half
        edges += [Edge(switch, core) for core in cores[first : first + half]]
    return _fabric(lower, half, edges)


def _fabric(switches: list[str], hosts_each: int, between_switches: list[Edge]) -> Topology:
    """`switches` are those that have hosts."""
    hosts = _numbered("h", len(switches) * hosts_each)
    edges = [Edge(host, switches[place // hosts_each]) for place, host in enumerate(hosts)]
    edges += between_switches
    return Topology(nodes_of(edges), edges, hosts=frozenset(hosts))


def _numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(1, count + 1)]
