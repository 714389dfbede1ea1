"""Which queue a packet joins next, where each link has its own. Both engines ask here.

At each node a packet comes to a *fork*, which has a *branch* for each link that it may take. A
router's forks have one branch. Under shadow queues they have several, and a node deals its packets
among them.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.model.network import Routing
from fqemu.support.arrays import Floats, Ints, Records
from fqemu.support.jit import inline, wide

_MOST_DETOURS = 3  # hops that bring a packet no nearer. After them it takes only those that do


class Dealer(NamedTuple):
    commodities: Ints  # these three are the network's `Routing`
    forks: Ints
    branches: Records
    moved: Floats  # by branch: what its link remembers of moving the counter. Shadow queues set it
    credits: Floats  # by branch: its part of what has been dealt, less what it got
    full_size: int

    @classmethod
    def of(cls, routing: Routing, full_size: int) -> Self:
        count = len(routing.branches)
        return cls(
            commodities=routing.commodities,
            forks=routing.forks,
            branches=routing.branches,
            moved=np.zeros(count),
            credits=np.zeros(count),
            full_size=full_size,
        )


@inline
def next_branch(dealer: Dealer, decision: int, flow: int, size: int, detours: int) -> int:
    """For a packet that a link sends, or that a flow admits."""
    first = wide(dealer.forks[decision, dealer.commodities[flow]])
    end = wide(dealer.branches[first].end)
    if end == first + 1:
        return first
    return _deal(dealer, first, end, size, detours < _MOST_DETOURS)


@inline
def _deal(dealer: Dealer, first: int, end: int, size: int, may_detour: bool) -> int:
    """Weighted round robin: each branch is credited with its part, and the richest one pays."""
    total = 0.0
    for branch in range(first, end):
        total += _share(dealer, branch, may_detour)
    if not total:
        return _usual(dealer, first, may_detour)
    richest = first
    most = -np.inf
    for branch in range(first, end):
        part = _share(dealer, branch, may_detour) / total
        # Reckoned with the packet's own size, this would send small ones down the minor branches.
        wealth = dealer.credits[branch] + dealer.full_size * part
        if part and wealth > most:
            richest = branch
            most = wealth
        dealer.credits[branch] += size * part
    dealer.credits[richest] -= size
    return richest


@inline
def _share(dealer: Dealer, branch: int, may_detour: bool) -> float:
    """What the counter moved over the link, less what it moved back."""
    row = dealer.branches[branch]
    if row.is_detour and not may_detour:
        return 0.0
    return float(max(dealer.moved[branch] - dealer.moved[row.opposite], 0.0))


@inline
def _usual(dealer: Dealer, first: int, may_detour: bool) -> int:
    """The router's branch is the first. It goes by metric, so it too may be a detour."""
    branch = first
    while dealer.branches[branch].is_detour and not may_detour:
        branch += 1
    return branch
