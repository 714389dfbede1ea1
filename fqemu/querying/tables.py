"""A run's `events` and `packets` as columns of whole numbers, piece by piece."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fqemu.model.events import Progress, reported
from fqemu.querying.meanings import NULL, Meanings
from fqemu.store.cells import code_of, is_packet
from fqemu.store.reader import Log
from fqemu.support.arrays import Ints, Records
from fqemu.support.errors import FqemuError
from fqemu.support.jit import kernel

_PACKETS_A_PIECE = 2**17
_STORED = ", ".join(
    f"group_concat({c})" for c in ("seq", "born", "latest", "code", "coalesce(size, -1)")
)
_PACKETS = f"SELECT {_STORED} FROM _packets WHERE run = ? AND flow = ? AND seq >= ? AND seq < ?"


class Column(NamedTuple):
    name: str
    texts: list[str] | None = None  # which its numbers stand for
    has_nulls: bool = False


class Table(NamedTuple):
    """As the view of that name has it."""

    columns: list[Column]
    pieces: Iterator[Ints]  # by column and row; NULL is -1


def table_of(log: Log, view: str, flow: str | None, progress: Progress | None) -> Table:
    only = NULL if flow is None else log.flow_number(flow)
    return _events(log, only, progress) if view == "events" else _packets(log, only, progress)


def _events(log: Log, only: int, progress: Progress | None) -> Table:
    meanings = Meanings(log, "kind NOT IN ('declined', 'delivery')")
    named = [meanings.column(name) for name in ("kind", "queue", "peer", "owner")]
    kind, queue, peer, link = (texts for _, texts in named)
    sides = np.stack([numbers for numbers, _ in named], axis=1)
    columns = [
        *(Column("run"), Column("slot"), Column("kind", kind), Column("queue", queue, True)),
        *(Column("peer", peer, True), Column("flow", log.setup.layout.flows, True)),
        *(Column("seq", None, True), Column("count", None, True)),
        *(Column("link", link, True), Column("bytes", None, True)),
    ]

    def pieces() -> Iterator[Ints]:
        for batch in reported(log.batches(overlap=True), log.setup.slots, progress):
            rows = np.empty((len(columns), 2 * len(batch.events)), np.int64)
            count = _spell(batch.events, meanings.starts, sides, log.setup.in_bytes, only, rows)
            rows[0, :count] = log.run.id
            yield rows[:, :count]

    return Table(columns, pieces())


@kernel
def _spell(
    events: Records, starts: Ints, sides: Ints, in_bytes: bool, only: int, rows: Ints
) -> int:
    made = 0
    for event in events:
        code, is_real = code_of(event), is_packet(event.kind)
        if only != NULL and not (is_real and event.flow == only):
            continue
        for side in range(starts[code], min(starts[code + 1], starts[code] + 2)):
            rows[1, made], rows[2, made], rows[3, made] = event.slot, sides[side, 0], sides[side, 1]
            rows[4, made], rows[8, made] = sides[side, 2], sides[side, 3]
            rows[5, made] = np.int64(event.flow) if is_real else NULL
            rows[6, made] = event.seq if is_real else NULL
            rows[7, made] = 1 if is_real else NULL if in_bytes else event.count
            rows[9, made] = event.count if in_bytes else NULL
            made += 1
    return made


def _packets(log: Log, only: int, progress: Progress | None) -> Table:
    meanings, flows = Meanings(log, "side = 0"), log.setup.layout.flows
    (fates, fate), (places, place) = meanings.column("fate"), meanings.column("place")
    has_ended, is_delivered = (
        np.array([row.fate in kinds for row in meanings.rows], np.bool_)
        for kinds in (("delivered", "dropped"), ("delivered",))
    )
    columns = [
        *(Column("run"), Column("flow", flows), Column("seq"), Column("admitted")),
        *(Column("fate", fate), Column("queue", place, True)),
        *(Column(name, None, True) for name in ("ended", "delay", "size")),
    ]

    def pieces() -> Iterator[Ints]:
        for flow in range(len(flows)) if only == NULL else [only]:
            for seq, born, latest, code, size in _stored_packets(log, flow):
                if (
                    not 0 <= code.min() <= code.max() < len(meanings.starts) - 1
                    or (meanings.starts[code] == meanings.starts[code + 1]).any()
                ):
                    raise FqemuError(f"{log.database.path}: run {log.run.id} has damaged packets")
                row = meanings.starts[code]
                ended = np.where(has_ended[row], latest, NULL)
                delay = np.where(is_delivered[row], latest - born, NULL)
                run, number = np.full(len(seq), log.run.id), np.full(len(seq), flow)
                yield np.stack(
                    [run, number, seq, born, fates[row], places[row], ended, delay, size]
                )
                if progress:
                    progress(int(born[-1]), log.setup.slots)

    return Table(columns, pieces())


def _stored_packets(log: Log, flow: int) -> Iterator[Ints]:
    for first in range(0, 2**62, _PACKETS_A_PIECE):
        span = log.run.id, flow, first, first + _PACKETS_A_PIECE
        texts = log.database.driver.execute(_PACKETS, span).fetchone()
        if texts[0] is None:
            return
        try:
            columns = np.stack([np.fromstring(text, np.int64, sep=",") for text in texts])
        except (TypeError, ValueError):
            raise FqemuError(f"{log.database.path}: run {log.run.id} has damaged packets") from None
        yield columns[:, np.argsort(columns[0], kind="stable")]
