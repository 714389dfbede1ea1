"""A pool of entries, and doubly linked rings of them. An entry has the fields `older` and `newer`.

One entry anchors each ring. The others are in a ring, held elsewhere, or spare. Memory thus follows
what is in use, and compiled code allocates nothing.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from fqemu.support.arrays import Record, Records, lengthened, records_of
from fqemu.support.jit import inline

NO_ENTRY = 0  # in a pool that leaves its first unused
_SPARES = np.dtype([("first", "u4"), ("count", "u4")])  # the rest follow by `newer`


class Pool(NamedTuple):
    entries: Records
    spares: Record

    @classmethod
    def of(cls, rings: int, fields: np.dtype[Any]) -> Self:
        """The first entries anchor that many empty rings."""
        entries = np.zeros(rings, fields)
        entries["older"] = entries["newer"] = np.arange(rings)
        return cls(entries, records_of(1, _SPARES)[0])

    def with_spares(self, count: int) -> Self:
        first = len(self.entries)
        entries = lengthened(self.entries, first + count)
        entries["newer"][first:] = np.arange(first + 1, first + count + 1)
        entries["newer"][-1] = self.spares.first
        self.spares.first = first
        self.spares.count += count
        return self._replace(entries=entries)

    def with_at_least(self, spares: int) -> Self:
        """It grows by half or more, so that it seldom has to."""
        if self.spares.count >= spares:
            return self
        return self.with_spares(max(len(self.entries) // 2, 2 * spares))


@inline
def take_spare(pool: Pool) -> int:
    entry: int = pool.spares.first
    pool.spares.first = pool.entries[entry].newer
    pool.spares.count -= 1
    return entry


@inline
def in_use(pool: Pool) -> int:
    return int(len(pool.entries) - pool.spares.count)


@inline
def new_ring(pool: Pool) -> int:
    """Returns its anchor."""
    anchor = take_spare(pool)
    pool.entries[anchor].older = pool.entries[anchor].newer = anchor
    return anchor


@inline
def release(pool: Pool, entry: int) -> None:
    """The entry stays readable until the next `take_spare`."""
    pool.entries[entry].newer = pool.spares.first
    pool.spares.first = entry
    pool.spares.count += 1


@inline
def insert_after(entries: Records, older: int, entry: int) -> None:
    newer = entries[older].newer
    entries[entry].older = older
    entries[entry].newer = newer
    entries[older].newer = entry
    entries[newer].older = entry


@inline
def append(entries: Records, ring: int, entry: int) -> None:
    """As `insert_after` the newest, but every packet comes here, so it spares a load."""
    newest = entries[ring].older
    entries[entry].older = newest
    entries[entry].newer = ring
    entries[newest].newer = entry
    entries[ring].older = entry


@inline
def remove(entries: Records, entry: int) -> None:
    older = entries[entry].older
    newer = entries[entry].newer
    entries[older].newer = newer
    entries[newer].older = older


@inline
def is_empty(entries: Records, ring: int) -> bool:
    return bool(entries[ring].newer == ring)


@inline
def head(entries: Records, ring: int, newest: bool) -> int:
    """A ring's oldest entry or its newest. That of an empty ring is the anchor."""
    entry: int = entries[ring].older if newest else entries[ring].newer
    return entry
