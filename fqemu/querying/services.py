"""Totals of the services in a log, in one compiled pass."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fqemu.model.packets.events import REAL
from fqemu.querying.meanings import Meanings, numbered
from fqemu.store.cells import code_of
from fqemu.store.reader import Log
from fqemu.support.arrays import Ints, Records
from fqemu.support.jit import kernel

_TOTAL = np.dtype(
    [
        ("real", "i8"),
        ("fake", "i8"),
        ("slots", "i8"),  # with a service
        ("next_slot", "i8"),  # the first that `slots` has not counted
        # Of the real packets served after the warm-up:
        ("packets", "i8"),
        ("waited", "i8"),
        ("longest", "i8"),
    ]
)


@kernel
def _add_services(
    events: Records, starts: Ints, groups: Ints, warmup: int, totals: Records
) -> None:
    for event in events:
        code = code_of(event)
        if starts[code] == starts[code + 1]:
            continue
        total = totals[groups[starts[code]]]
        if event.slot >= total.next_slot:
            total.slots += 1
        total.next_slot = event.slot + 1
        if event.kind != REAL:
            total.fake += event.count
            continue
        total.real += event.count
        if event.slot >= warmup:
            waited = event.slot - event.since
            total.packets += 1
            total.waited += waited
            total.longest = max(total.longest, waited)


def service_totals(log: Log, group_of: Callable[[Any], str]) -> list[tuple[str, Any]]:
    """The name and the totals of each group. `group_of` names that of a row of `_meanings`."""
    services = Meanings(log, "kind = 'service'")
    groups, names = numbered(map(group_of, services.rows))
    totals = np.zeros(len(names), _TOTAL)
    for batch in log.batches(overlap=True):
        _add_services(batch.events, services.starts, groups, log.run.setup.warmup, totals)
    return [
        (name, dict(zip(_TOTAL.names or (), total, strict=True)))
        for name, total in zip(names, totals.tolist(), strict=True)
    ]
