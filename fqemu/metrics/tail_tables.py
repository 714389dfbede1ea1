"""The tables of a summary that give percentiles: of memories, and of transfers by size."""

from typing import NamedTuple

from fqemu.metrics.counting.transfers import class_name
from fqemu.metrics.figures import RunFigures
from fqemu.support.display import Section, abridged


class _MemoryRow(NamedTuple):
    node: str
    mean: float
    p99: float
    peak: float


class _TransferRow(NamedTuple):
    name: str
    transfers: int
    median_ms: float | None
    p99_ms: float | None
    median_slowdown: float | None
    p99_slowdown: float | None


def memory_tables(run: RunFigures) -> list[Section]:
    in_bytes = run.unit == "bytes"
    factor = 1e-3 if in_bytes else 1
    unit = ", kB" if in_bytes else ""
    columns = ("memory at", f"mean use{unit}", f"p99{unit}", f"peak{unit}")
    rows = [
        _MemoryRow(memory.node, memory.mean * factor, memory.p99 * factor, memory.peak * factor)
        for memory in run.memories
    ]
    return [abridged(columns, rows, "fullest", lambda row: -row.peak)] if rows else []


def transfer_tables(run: RunFigures) -> list[Section]:
    columns = ("transfers", "count", "p50, ms", "p99, ms", "slowdown: p50", "p99")
    rows = [
        _TransferRow(
            name=f"{flow.name}, {class_name(place)}",
            transfers=sizes.count,
            median_ms=sizes.completion_ms.p50,
            p99_ms=sizes.completion_ms.p99,
            median_slowdown=sizes.slowdown.p50,
            p99_slowdown=sizes.slowdown.p99,
        )
        for flow in run.flows
        for place, sizes in enumerate(flow.by_size or ())
        if sizes.count
    ]
    return [abridged(columns, rows, "most slowed", lambda row: -row.p99_slowdown)] if rows else []
