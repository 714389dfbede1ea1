"""Max-weight scheduling: the set of links, no two of them rivals, with the greatest gain."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.model.networks.network import Conflicts
from fqemu.support.arrays import Bools, Floats, Ints, Records
from fqemu.support.jit import inline, kernel

_BRANCH = np.dtype([("open", "i8"), ("taken", "i8"), ("gain", "f8")])


class Scheduler(NamedTuple):
    conflicts: Conflicts
    gains: Floats  # in, by member
    active: Bools  # out
    masks: Ints  # each member's rivals, for the exact search
    branches: Records  # the exact search's stack
    open: Bools  # the members that the greedy pass has yet to decide on

    @classmethod
    def of(cls, conflicts: Conflicts) -> Self:
        size = len(conflicts.members)
        rivals = np.split(conflicts.rivals, conflicts.starts[1:-1]) if conflicts.exact else []
        masks = np.array([(1 << them).sum() for them in rivals], np.int64)
        active, undecided = np.zeros((2, size), np.bool_)
        return cls(conflicts, np.zeros(size), active, masks, np.zeros(size + 2, _BRANCH), undecided)


@inline
def _push(branches: Records, depth: int, open_links: int, taken: int, gain: float) -> int:
    branch = branches[depth]
    branch.open = open_links
    branch.taken = taken
    branch.gain = gain
    return depth + 1


@inline
def _exact(scheduler: Scheduler) -> None:
    """Branch and bound. A set of links is a bit mask. Of equals, the earliest link's set wins."""
    gains = scheduler.gains
    branches = scheduler.branches
    wanting = 0
    for link in range(len(gains)):
        wanting |= (gains[link] > 0) << link
    best = 0
    best_gain = 0.0
    depth = _push(branches, 0, wanting, 0, 0.0)
    while depth:
        depth -= 1
        open_links = branches[depth].open
        taken = branches[depth].taken
        gain = branches[depth].gain
        first = 0
        hope = 0.0  # what all the open links would add
        for link in range(len(gains) - 1, -1, -1):
            if open_links >> link & 1:
                first = link
                hope += gains[link]
        if gain + hope <= best_gain:
            continue
        if open_links == 0:
            best = taken
            best_gain = gain
            continue
        rest = open_links & ~(1 << first)
        rivals = scheduler.masks[first]
        if rest & rivals:  # else leaving it out gains nothing
            depth = _push(branches, depth, rest, taken, gain)
        depth = _push(branches, depth, rest & ~rivals, taken | 1 << first, gain + gains[first])
    for link in range(len(gains)):
        scheduler.active[link] = best >> link & 1


@inline
def _beats_its_rivals(scheduler: Scheduler, link: int) -> bool:
    conflicts = scheduler.conflicts
    gains = scheduler.gains
    for index in range(conflicts.starts[link], conflicts.starts[link + 1]):
        rival = conflicts.rivals[index]
        ahead = gains[rival] > gains[link] or (gains[rival] == gains[link] and rival < link)
        if ahead and scheduler.open[rival]:
            return False
    return True


@inline
def _greedy(scheduler: Scheduler) -> None:
    """Heaviest link first. Taking each link that beats its open rivals is the same, unsorted."""
    conflicts = scheduler.conflicts
    for link in range(len(scheduler.gains)):
        scheduler.open[link] = scheduler.gains[link] > 0
        scheduler.active[link] = False
    changed = True
    while changed:
        changed = False
        for link in range(len(scheduler.gains)):
            if scheduler.open[link] and _beats_its_rivals(scheduler, link):
                scheduler.open[link] = False
                scheduler.active[link] = True
                changed = True
                for index in range(conflicts.starts[link], conflicts.starts[link + 1]):
                    scheduler.open[conflicts.rivals[index]] = False


@inline
def schedule(scheduler: Scheduler) -> None:
    if scheduler.conflicts.exact:
        _exact(scheduler)
    else:
        _greedy(scheduler)


@kernel
def schedule_each(scheduler: Scheduler, gains: Floats, active: Bools) -> None:
    """A schedule for each row of gains."""
    for row in range(len(gains)):
        for link in range(len(scheduler.gains)):
            scheduler.gains[link] = gains[row, link]
        schedule(scheduler)
        for link in range(len(scheduler.gains)):
            active[row, link] = scheduler.active[link]
