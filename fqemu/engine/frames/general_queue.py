"""The frames engine's queue: the floating queue, with sizes and one arrival at a time."""

from collections import deque
from dataclasses import dataclass

from scapy.packet import Packet

from fqemu.engine.floating_queue import FloatingQueue
from fqemu.model.disciplines import Rule


@dataclass(slots=True)
class Parcel:
    """A frame, and what the engine notes of it."""

    frame: Packet
    flow: int
    seq: int
    born: int
    since: int
    size: int
    hops: int = 0


class FrameQueue(FloatingQueue[Packet]):
    """`real`, `fake` and `backlog` are in the run's unit. Equation numbers are the paper's."""

    def __init__(self, rule: Rule, limit: int, in_bytes: bool, fake: int) -> None:
        self._parcels: deque[Parcel] = deque()
        self._real, self._in_bytes = 0, in_bytes or rule.placeholder
        self._set_up(rule, limit, fake)

    @property
    def packets(self) -> tuple[Packet, ...]:
        return tuple(parcel.frame for parcel in self._parcels)

    @property
    def real(self) -> int:
        return self._real

    @property
    def head(self) -> Parcel:
        return self._parcels[-1 if self._rule.serves_newest else 0]

    @property
    def fullness(self) -> float:
        return 1 - self._room / self._capacity

    def begin_slot(self) -> None:
        self._room = self._capacity - (self._real if self._in_bytes else len(self._parcels))
        if self._rule.placeholder:
            self._room = self.backlog - self._placeholder

    def expect(self, amount: int) -> None:
        """A placeholder drops the last of a slot's arrivals, so it must know of them all."""
        self._room += amount if self._rule.placeholder else 0

    def take(self, newest: bool) -> Parcel:
        parcel = self._parcels.pop() if newest else self._parcels.popleft()
        self._real -= parcel.size
        return parcel

    def change_fake(self, change: int) -> None:
        self._fake = max(self._fake + change, 0) if self._rule.keeps_fakes else 0  # eq. 19

    def offer(self, parcel: Parcel, is_unwanted: bool) -> list[Parcel]:
        """One real arrival. Returns what that drops."""
        self._parcels.append(parcel)  # eq. 18
        self._real, self._room = self._real + parcel.size, self._room - self._space(parcel)
        pushes = self._rule.drops_oldest and self._space(parcel) <= self._capacity
        dropped: list[Parcel] = []
        while (self._room < 0 or is_unwanted) and (pushes or not dropped):  # eq. 15 and 16
            dropped.append(self.take(newest=not pushes))
            self._room += self._space(dropped[-1])
            self.change_fake(dropped[-1].size)  # eq. 17
        return dropped

    def _space(self, parcel: Parcel) -> int:
        return parcel.size if self._in_bytes else 1
