"""The disciplines that judge packets one by one. interface.py says what an engine asks of them.

A new one is a file here, a row in model/disciplines.py, and its keys in scenario/schema/keys.py.
The floating queue and its kin need no file, since the traits in their rows say all.
"""

from collections.abc import Mapping
from typing import Any

from fqemu.engine.disciplines import interface
from fqemu.engine.parts import NO_PART, Parts, part_class
from fqemu.model.setup import Setup


def discipline_parts(setup: Setup, keys: Mapping[str, Any]) -> Parts:
    """Those that its queues run."""
    kinds = (part_class(__name__, name) for name in _part_names(setup))
    return Parts(interface, [kind.of(setup, keys) for kind in kinds])


def parts_by_queue(setup: Setup) -> list[int]:
    """Which of those each queue runs, or NO_PART."""
    names = _part_names(setup)
    return [names.index(row.part) if row.part else NO_PART for row in setup.disciplines]


def enlarge(disciplines: Parts, arrivals: int) -> None:
    """For slots in which no more than so many packets join queues."""
    for which in range(len(disciplines)):
        if hasattr(disciplines[which], "with_room"):
            disciplines[which] = disciplines[which].with_room(arrivals)


def _part_names(setup: Setup) -> list[str]:
    return sorted({row.part for row in setup.disciplines if row.part})
