"""The saved queries that scan every event, in one compiled pass. Their SQL gives the same rows.

Every query looks its name up in COMPILED. Compiled code is slow to import, so each function here
imports its own.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fqemu.store.reader import Log

Answer = tuple[list[str], list[tuple[Any, ...]]]
_MARKS = 20


def _link_use(log: "Log") -> Answer:
    from fqemu.querying.services import service_totals

    totals = service_totals(log, lambda row: str(row.owner or f"{row.queue}>{row.peer or ''}"))
    rows = [
        (link, total["real"], total["fake"], total["slots"] / log.setup.slots)
        for link, total in totals
    ]
    return ["link", "real", "fake", "busy"], rows


def _delay_by_hop(log: "Log") -> Answer:
    from fqemu.querying.services import service_totals

    rows = [
        (queue, total["packets"], total["waited"] / total["packets"], total["longest"])
        for queue, total in service_totals(log, lambda row: str(row.queue))
        if total["packets"]
    ]
    return ["queue", "packets", "mean_delay", "max_delay"], rows


def _backlog_over_time(log: "Log") -> Answer:
    from fqemu.metrics.counting.ledger import Ledger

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
