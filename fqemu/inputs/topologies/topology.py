"""What every reader of a network graph returns."""

from typing import NamedTuple


class Topology(NamedTuple):
    nodes: list[str]
    edges: list[tuple[str, str]]  # parallel edges and self-loops included
    directed: bool = False
    format: str = "generated"
