"""The saved queries that scan every event, in one compiled pass. Their SQL gives the same rows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fqemu.metrics.ledger import Ledger
from fqemu.model.events import REAL
from fqemu.querying.meanings import Meanings, numbered
from fqemu.store.cells import code_of
from fqemu.store.reader import Log
from fqemu.support.arrays import Ints, Records
from fqemu.support.jit import kernel

Answer = tuple[list[str], list[tuple[Any, ...]]]
_MARKS = 20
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


def _services(log: Log, group_of: Callable[[Any], str]) -> list[tuple[str, Any]]:
    services = Meanings(log, "kind = 'service'")
    groups, names = numbered(map(group_of, services.rows))
    totals = np.zeros(len(names), _TOTAL)
    for batch in log.batches(overlap=True):
        _add_services(batch.events, services.starts, groups, log.run.setup.warmup, totals)
    return [
        (name, dict(zip(_TOTAL.names or (), total, strict=True)))
        for name, total in zip(names, totals.tolist(), strict=True)
    ]


def _link_use(log: Log) -> Answer:
    totals = _services(log, lambda row: str(row.owner or f"{row.queue}>{row.peer or ''}"))
    rows = [
        (link, total["real"], total["fake"], total["slots"] / log.setup.slots)
        for link, total in totals
    ]
    return ["link", "real", "fake", "busy"], rows


def _delay_by_hop(log: Log) -> Answer:
    rows = [
        (queue, total["packets"], total["waited"] / total["packets"], total["longest"])
        for queue, total in _services(log, lambda row: str(row.queue))
        if total["packets"]
    ]
    return ["queue", "packets", "mean_delay", "max_delay"], rows


def _backlog_over_time(log: Log) -> Answer:
    slots = log.setup.slots
    step = -(-slots // _MARKS)  # rounded up
    marks = [*range(0, slots, step), slots]
    ledger = Ledger(log.setup)
    readings = [ledger.read()]
    for batch in log.batches(overlap=True):
        readings += ledger.add(batch, marks)
    rows = [
        (reading.slot, *row)
        for reading in readings
        for row in zip(
            log.setup.layout.queues[1:],
            reading.backlog.tolist(),
            reading.queues["real"].tolist(),
            strict=True,
        )
    ]
    return ["slot", "queue", "backlog", "real_backlog"], sorted(rows)


COMPILED = {
    "backlog-over-time": _backlog_over_time,
    "delay-by-hop": _delay_by_hop,
    "link-use": _link_use,
}
