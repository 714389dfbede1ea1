"""Which queue a packet joins next, where each link has its own. Both engines read this table.

At each node a packet comes to a *fork*, which has a *branch* for each link that it may take. A
router's forks have one branch. Under shadow queues they have several, and a node deals its packets
among them.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.model.networks.network import Routing, lone_branches
from fqemu.support.arrays import Floats, Ints, Records
from fqemu.support.jit import inline, wide

_MOST_DETOURS = 3  # hops that bring a packet no nearer. After them it takes only those that do


class ForwardingTable(NamedTuple):
    forks: Ints  # these two are the network's `Routing`
    branches: Records
    has_choices: bool  # as under shadow queues. Otherwise all its branches are lone ones
    moved: Floats  # by branch: what its link remembers of moving the counter. Shadow queues set it
    credits: Floats  # by branch: its part of what has been dealt, less what it got
    full_size: int

    @classmethod
    def of(cls, routing: Routing, full_size: int) -> Self:
        count = len(routing.branches)
        return cls(
            forks=routing.forks,
            branches=routing.branches,
            has_choices=bool((routing.branches != lone_branches(count)).any()),
            moved=np.zeros(count),
            credits=np.zeros(count),
            full_size=full_size,
        )


@inline
def next_branch(
    table: ForwardingTable, decision: int, commodity: int, size: int, detours: int
) -> int:
    """For a packet that a link sends, or that a flow admits."""
    first = wide(table.forks[decision, commodity])
    end = wide(table.branches[first].end)
    if end == first + 1:
        return first
    return _deal(table, first, end, size, detours < _MOST_DETOURS)


@inline
def _deal(table: ForwardingTable, first: int, end: int, size: int, may_detour: bool) -> int:
    """Weighted round robin: each branch is credited with its part, and the richest one pays."""
    total = 0.0
    for branch in range(first, end):
        total += _share(table, branch, may_detour)
    if not total:
        return _usual(table, first, may_detour)
    richest = first
    most = -np.inf
    for branch in range(first, end):
        part = _share(table, branch, may_detour) / total
        # Reckoned with the packet's own size, this would send small ones down the minor branches.
        wealth = table.credits[branch] + table.full_size * part
        if part and wealth > most:
            richest = branch
            most = wealth
        table.credits[branch] += size * part
    table.credits[richest] -= size
    return richest


@inline
def _share(table: ForwardingTable, branch: int, may_detour: bool) -> float:
    """What the counter moved over the link, less what it moved back."""
    row = table.branches[branch]
    if row.is_detour and not may_detour:
        return 0.0
    return float(max(table.moved[branch] - table.moved[row.opposite], 0.0))


@inline
def _usual(table: ForwardingTable, first: int, may_detour: bool) -> int:
    """The router's branch is the first. It goes by metric, so it too may be a detour."""
    branch = first
    while table.branches[branch].is_detour and not may_detour:
        branch += 1
    return branch
