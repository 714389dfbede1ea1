"""The compiled engine's buffers: one pool of packets, and a doubly linked ring for each queue.

Entry q of the pool anchors queue q's ring. The ring of outside holds the spare entries, and each
wire has a ring too. Memory thus follows the packets in flight, whatever the buffer size.
"""

import numpy as np

from fqemu.model.events import OUTSIDE
from fqemu.support.arrays import Records
from fqemu.support.jit import inline

PACKET = np.dtype(
    [
        ("seq", "i8"),
        ("born", "i8"),
        ("since", "i8"),
        ("older", "u4"),
        ("newer", "u4"),
        ("size", "i4"),  # in the run's unit; on a wire, below 0 for so many fake ones
        ("hops", "u4"),
        ("move", "u4"),  # on a wire: by which it will land
        ("flow", "u2"),
    ],
    align=True,
)


def empty_rings(queues: int) -> Records:
    pool = np.zeros(queues, PACKET)
    pool["older"] = pool["newer"] = np.arange(queues)
    return pool


def with_spares(pool: Records, count: int) -> Records:
    """A larger pool, with `count` more entries in the ring of outside."""
    first, last = len(pool), len(pool) + count - 1
    grown = np.zeros(last + 1, PACKET)
    grown[:first] = pool
    older, newer = grown["older"], grown["newer"]
    older[first:], newer[first:] = np.arange(first - 1, last), np.arange(first + 1, last + 2)
    newest = older[OUTSIDE]
    newer[newest], older[first] = first, newest
    newer[last], older[OUTSIDE] = OUTSIDE, last
    return grown


@inline
def push(pool: Records, queue: int, entry: int) -> None:
    newest = pool[queue].older
    pool[entry].older, pool[entry].newer = newest, queue
    pool[newest].newer = pool[queue].older = entry


@inline
def peek(pool: Records, queue: int, newest: bool) -> int:
    """The entry that `pop` would give; `queue` itself if the ring is empty."""
    entry: int = pool[queue].older if newest else pool[queue].newer
    return entry


@inline
def pop(pool: Records, queue: int, newest: bool) -> int:
    anchor = pool[queue]
    if newest:
        entry: int = anchor.older
        anchor.older = pool[entry].older
        pool[anchor.older].newer = queue
    else:
        entry = anchor.newer
        anchor.newer = pool[entry].newer
        pool[anchor.newer].older = queue
    return entry
