"""The disciplines that judge packets one by one. interface.py says what an engine asks of them.

A new one is a file here, and a row in model/parts/disciplines.py. The floating queue and its kin
need no file, since the traits in their rows say all.
"""

from typing import Any

from fqemu.engine.disciplines import interface
from fqemu.engine.parts import NO_PART, Parts, part_class
from fqemu.inputs.values import Spec
from fqemu.model.parts.disciplines import Discipline
from fqemu.model.runs.buffers import QueueKeys
from fqemu.model.runs.setup import Setup


def keys_of(discipline: Discipline) -> type[Spec]:
    """The class `Keys` in its part's file."""
    module, _, _ = discipline.part.partition(".")
    return part_class(__name__, f"{module}.Keys") if module else Spec


def discipline_parts(setup: Setup) -> Parts:
    """Those that its queues run."""
    rows = {row.part: row for row in setup.disciplines}
    parts = []
    for name in _part_names(setup):
        declared = keys_of(rows[name])
        distinct = {id(keys): keys for keys in setup.queue_keys}  # most queues share theirs
        values = {which: _values_of(declared, keys) for which, keys in distinct.items()}
        by_queue = [values[id(keys)] for keys in setup.queue_keys]
        parts.append(part_class(__name__, name).of(setup, by_queue))
    return Parts(interface, parts)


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


def _values_of(declared: type[Spec], given: QueueKeys) -> Spec:
    """Those that are given, and the part's defaults for the others."""
    values: dict[str, Any] = {}
    for key in declared.model_fields.keys() & given.keys():
        value = given[key].value
        default = declared.model_fields[key].default
        values[key] = default.model_copy(update=value) if isinstance(default, Spec) else value
    return declared.model_construct(**values)
