"""The paper's floating queue, in plain Python. Equation numbers are the paper's."""

from collections import deque
from collections.abc import Sequence
from typing import Generic, TypeVar

from fqemu.model.parts.disciplines import Rule, discipline_of
from fqemu.support.arguments import require_kind
from fqemu.support.errors import FqemuError

Packet = TypeVar("Packet")


class FloatingQueue(Generic[Packet]):
    """A small buffer of real packets, floating on a counter of fake ones.

    In each slot call `serve` any number of times, then `arrive` once, which ends the slot.
    """

    def __init__(self, buffer: int, *, fake: int = 0, discipline: str = "floating") -> None:
        for name, number in (("buffer", buffer), ("fake", fake)):
            require_kind(number, float, f"FloatingQueue: {name}")
        require_kind(discipline, str, "FloatingQueue: discipline")
        if buffer < 1 or fake < 0:
            raise FqemuError(f"buffer must be at least 1 and fake at least 0, not {buffer}, {fake}")
        row = discipline_of(discipline)
        if row.needs_clock:
            raise FqemuError(
                f"{discipline} needs a clock, which a FloatingQueue lacks; use Emulator"
            )
        self._set_up(row.rule, row.rule.capacity(buffer), fake)

    def _set_up(self, rule: Rule, capacity: int, fake: int) -> None:
        self._rule = rule
        self._capacity = capacity
        self._packets: deque[Packet] = deque()
        self._fake = fake if self._rule.keeps_fakes else 0
        self._placeholder = fake if self._rule.placeholder else 0
        self._begin_slot()

    @property
    def packets(self) -> tuple[Packet, ...]:
        """The real packets, oldest first."""
        return tuple(self._packets)

    @property
    def real(self) -> int:
        return len(self._packets)

    @property
    def fake(self) -> int:
        return self._fake

    @property
    def backlog(self) -> int:
        """Q = real + fake, which is all that the controller sees (Lemma 1)."""
        return self.real + self._fake

    def serve(self, count: int) -> tuple[list[Packet], int]:
        """Send `count` packets. Returns the real ones, and how many fake ones make up the rest."""
        if count < 0:
            raise FqemuError(f"cannot serve {count} packets")
        real = min(self.real, count)  # eq. 13
        fake = count - real if self._rule.keeps_fakes else 0  # eq. 14
        take = self._packets.pop if self._rule.serves_newest else self._packets.popleft
        served = [take() for _ in range(real)]  # eq. 18
        self._fake = max(self._fake - fake, 0)  # eq. 19
        return served, fake

    def arrive(self, packets: Sequence[Packet] = (), fake: int = 0) -> list[Packet]:
        """Take the slot's arrivals, real and fake. Returns the packets dropped."""
        if fake < 0:
            raise FqemuError(f"cannot take {fake} fake packets")
        wanted = max(len(packets) - self._shortfall, 0)  # all of them, but in a placeholder
        admitted = min(self._room, wanted)  # eq. 15
        drops = len(packets) - admitted  # eq. 16
        if self._rule.drops_oldest:
            self._packets.extend(packets)
            dropped = [self._packets.popleft() for _ in range(drops)]
        else:
            self._packets.extend(packets[:admitted])  # eq. 18
            dropped = list(packets[admitted:])
        if self._rule.keeps_fakes:
            self._fake += fake + drops  # eq. 17 and 19
        self._begin_slot()
        return dropped

    def _begin_slot(self) -> None:
        # Eq. 15 has B - Qr(t), so what is served in a slot makes no room until the next.
        self._room = self._capacity - self.real
        # A placeholder drops arrivals until its backlog is back where it began.
        self._shortfall = max(self._placeholder - self.backlog, 0)
