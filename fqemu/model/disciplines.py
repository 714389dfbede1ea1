"""The queue disciplines. Each is a few switches on the one slot loop."""

from typing import NamedTuple

from fqemu.support.errors import FqemuError

UNBOUNDED = 2**62
CODEL, RED = 1, 2


class Rule(NamedTuple):
    bounded: bool = False  # the buffer holds at most B real packets
    serves_newest: bool = False
    drops_oldest: bool = False  # rather than the arrival that found no room
    placeholder: bool = False  # drops arrivals while the backlog is under its starting value
    keeps_fakes: bool = True
    manager: int = 0  # drops before the buffer is full; engine/disciplines has a file for each

    def capacity(self, buffer: int) -> int:
        return buffer if self.bounded else UNBOUNDED


DISCIPLINES = {
    "floating": Rule(bounded=True),
    "infinite": Rule(),
    "lifo": Rule(serves_newest=True),
    "floating-lifo": Rule(bounded=True, serves_newest=True, drops_oldest=True),
    "placeholder": Rule(placeholder=True),
    "tail-drop": Rule(bounded=True, keeps_fakes=False),
    "codel": Rule(bounded=True, keeps_fakes=False, manager=CODEL),
    "red": Rule(bounded=True, keeps_fakes=False, manager=RED),
}
# Not the nearest name, which for fifo would be lifo.
_CHOICES = f"choose from {', '.join(DISCIPLINES)}"


def rule_of(discipline: str) -> Rule:
    if discipline not in DISCIPLINES:
        raise FqemuError(f"no discipline '{discipline}'; {_CHOICES}")
    return DISCIPLINES[discipline]
