"""A run's `events` and `packets` as columns of whole numbers, piece by piece."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fqemu.model.packets.events import Progress, reported
from fqemu.model.parts.tcp import RESENT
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
_WITHIN = "run = ? AND flow = ? AND seq >= ? AND seq < ?"
_PACKETS = f"SELECT {_STORED} FROM _packets WHERE {_WITHIN}"
_SEGMENTS = f"""
SELECT group_concat(seq), group_concat(connection), group_concat("offset")
FROM _notes INDEXED BY _sent WHERE {_WITHIN} AND kind <= {RESENT}
"""


# The columns of `events`, in order, and those that a row of `_meanings` gives.
_RUN, _SLOT, _KIND, _QUEUE, _PEER, _FLOW, _SEQ, _COUNT, _LINK, _BYTES = range(10)
_SIDE = np.dtype([("kind", "i8"), ("queue", "i8"), ("peer", "i8"), ("link", "i8")])


class Column(NamedTuple):
    name: str
    texts: list[str] | None = None  # which its numbers stand for
    has_nulls: bool = False


class Table(NamedTuple):
    """The columns and rows of the view `events` or `packets`."""

    columns: list[Column]
    pieces: Iterator[Ints]  # by column and row; NULL is -1


def table_of(log: Log, view: str, flow: str | None, progress: Progress | None) -> Table:
    only_flow = NULL if flow is None else log.flow_number(flow)
    if view == "events":
        return _events(log, only_flow, progress)
    if only_flow >= log.setup.layout.data_flows:
        raise FqemuError(
            f"run {log.run.id}: flow '{flow}' is of acknowledgements, and `packets` holds only "
            "data; query the view `acks`"
        )
    return _packets(log, only_flow, progress)


def _events(log: Log, only_flow: int, progress: Progress | None) -> Table:
    meanings = Meanings(log, "kind NOT IN ('declined', 'delivery')")
    sides = np.empty(len(meanings.rows), _SIDE)
    sides["kind"], kinds = meanings.column("kind")
    sides["queue"], queues = meanings.column("queue")
    sides["peer"], peers = meanings.column("peer")
    sides["link"], links = meanings.column("owner")
    columns = [
        Column("run"),
        Column("slot"),
        Column("kind", kinds),
        Column("queue", queues, has_nulls=True),
        Column("peer", peers, has_nulls=True),
        Column("flow", log.setup.layout.flows, has_nulls=True),
        Column("seq", has_nulls=True),
        Column("count", has_nulls=True),
        Column("link", links, has_nulls=True),
        Column("bytes", has_nulls=True),
    ]

    def pieces() -> Iterator[Ints]:
        in_bytes = log.setup.in_bytes
        for batch in reported(log.batches(overlap=True), log.setup.slots, progress):
            rows = np.empty((len(columns), 2 * len(batch.events)), np.int64)
            count = _fill_rows(batch.events, meanings.starts, sides, in_bytes, only_flow, rows)
            rows[_RUN, :count] = log.run.id
            yield rows[:, :count]

    return Table(columns, pieces())


@kernel
def _fill_rows(
    events: Records, starts: Ints, sides: Records, in_bytes: bool, only_flow: int, rows: Ints
) -> int:
    """A row for each side of each event. Returns how many."""
    made = 0
    for event in events:
        code = code_of(event)
        is_real = is_packet(event.kind)
        if only_flow != NULL and not (is_real and event.flow == only_flow):
            continue
        for index in range(starts[code], min(starts[code + 1], starts[code] + 2)):
            side = sides[index]
            rows[_SLOT, made] = event.slot
            rows[_KIND, made] = side.kind
            rows[_QUEUE, made] = side.queue
            rows[_PEER, made] = side.peer
            rows[_LINK, made] = side.link
            if is_real:
                rows[_FLOW, made] = event.flow
                rows[_SEQ, made] = event.seq
                rows[_COUNT, made] = 1
            else:
                rows[_FLOW, made] = NULL
                rows[_SEQ, made] = NULL
                rows[_COUNT, made] = NULL if in_bytes else event.count
            rows[_BYTES, made] = event.count if in_bytes else NULL
            made += 1
    return made


def _packets(log: Log, only_flow: int, progress: Progress | None) -> Table:
    meanings = Meanings(log, "side = 0")
    fates, fate_names = meanings.column("fate")
    places, place_names = meanings.column("place")
    has_ended = np.array([row.fate in ("delivered", "dropped") for row in meanings.rows], np.bool_)
    is_delivered = np.array([row.fate == "delivered" for row in meanings.rows], np.bool_)
    flow_names = log.setup.layout.flows[: log.setup.layout.data_flows]
    columns = [
        Column("run"),
        Column("flow", flow_names),
        Column("seq"),
        Column("admitted"),
        Column("fate", fate_names),
        Column("queue", place_names, has_nulls=True),
        Column("ended", has_nulls=True),
        Column("delay", has_nulls=True),
        Column("size", has_nulls=True),
        Column("connection", has_nulls=True),
        Column("offset", has_nulls=True),
    ]

    def pieces() -> Iterator[Ints]:
        flows = range(len(flow_names)) if only_flow == NULL else [only_flow]
        for flow in flows:
            for seq, born, latest, stored_code, *rest in _stored_packets(log, flow):
                code = log.cells.as_now(stored_code)
                if not _are_known(code, meanings):
                    raise _damaged(log)
                row = meanings.starts[code]
                ended = np.where(has_ended[row], latest, NULL)
                delay = np.where(is_delivered[row], latest - born, NULL)
                run = np.full(len(seq), log.run.id)
                number = np.full(len(seq), flow)
                yield np.stack(
                    [run, number, seq, born, fates[row], places[row], ended, delay, *rest]
                )
                if progress:
                    progress(int(born[-1]), log.setup.slots)

    return Table(columns, pieces())


def _are_known(codes: Ints, meanings: Meanings) -> bool:
    starts = meanings.starts
    if codes.min() < 0 or codes.max() >= len(starts) - 1:
        return False
    return bool((starts[codes] != starts[codes + 1]).all())


def _stored_packets(log: Log, flow: int) -> Iterator[Ints]:
    """Pieces with the columns of _STORED and then `connection` and `offset`, in order of seq."""
    for first in range(0, 2**62, _PACKETS_A_PIECE):
        within = (log.run.id, flow, first, first + _PACKETS_A_PIECE)
        stored = _columns(log, _PACKETS, within)
        seq = stored[0]
        if not len(seq):
            return
        segments = _columns(log, _SEGMENTS, within)
        places = np.full((2, _PACKETS_A_PIECE), NULL)  # in their connections
        places[:, segments[0] - first] = segments[1:]
        columns = np.concatenate([stored, places[:, seq - first]])
        yield columns[:, np.argsort(seq, kind="stable")]


def _columns(log: Log, sql: str, arguments: tuple[int, ...]) -> Ints:
    texts = log.database.driver.execute(sql, arguments).fetchone()
    try:
        return np.stack([np.fromstring(text or "", np.int64, sep=",") for text in texts])
    except (TypeError, ValueError):
        raise _damaged(log) from None


def _damaged(log: Log) -> FqemuError:
    return FqemuError(f"{log.database.path}: run {log.run.id} has damaged packets")
