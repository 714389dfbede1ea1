"""A summary's table of queues, which counts them in the unit of their buffers."""

from collections.abc import Callable

from fqemu.metrics.figures import QueueFigures, RunFigures
from fqemu.model.parts.disciplines import rule_of
from fqemu.model.runs.buffers import NO_LIMIT, OwnQueue
from fqemu.support.display import Section, abridged, scaled

Columns = dict[str, Callable[[QueueFigures], object]]  # by heading


def queue_tables(run: RunFigures) -> list[Section]:
    in_bytes = run.unit == "bytes"
    queues = [queue for queue in run.queues if queue.backlog or queue.drop_rate or not in_bytes]
    has_fakes = any(queue.backlog != queue.real_backlog for queue in queues)
    columns = _in_bytes(run, has_fakes) if in_bytes else _in_packets(has_fakes)
    rows = [[queue.name, *(value(queue) for value in columns.values())] for queue in queues]
    ranks = {queue.name: (-queue.drop_rate, -queue.backlog) for queue in queues}
    which = "with most drops" if run.drop_rate else "longest"
    table = abridged(["queue", *columns], rows, which, lambda row: ranks[row[0]])
    return [table] if rows else []


def _in_packets(has_fakes: bool) -> Columns:
    columns: Columns = {"backlog": lambda queue: queue.backlog}
    if has_fakes:
        columns["real"] = lambda queue: queue.real_backlog
    columns["drops a slot"] = lambda queue: queue.drop_rate
    columns["delay"] = lambda queue: queue.delay
    return columns


def _in_bytes(run: RunFigures, has_fakes: bool) -> Columns:
    columns: Columns = {}
    real = "backlog"
    if has_fakes:
        columns["backlog, kB"] = lambda queue: queue.backlog / 1000
        real = "real"
    if _buffers_count_packets(run):
        columns[f"{real}, packets"] = lambda queue: queue.mean_packets
        columns["peak, packets"] = lambda queue: queue.peak_packets
    else:
        columns[f"{real}, kB"] = lambda queue: queue.real_backlog / 1000
        columns["peak, kB"] = lambda queue: queue.peak / 1000
    columns["drops a second"] = lambda queue: queue.drop_rate * 1000 / run.slot_ms
    columns["delay, ms"] = lambda queue: scaled(queue.delay, run.slot_ms)
    return columns


def _buffers_count_packets(run: RunFigures) -> bool:
    places: list[RunFigures | OwnQueue] = [run, *run.nodes, *run.link_queues]
    limited = (place for place in places if rule_of(place.discipline).bounded)
    return {place.buffer_unit for place in limited if place.buffer != NO_LIMIT} == {"packets"}
