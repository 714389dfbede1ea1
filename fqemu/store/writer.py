"""Records a run: one transaction for each batch, so the log always ends on a whole slot."""

import json
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from filelock import FileLock
from sqlalchemy import Connection, Float, Table
from sqlalchemy.exc import SQLAlchemyError

from fqemu.capturing.payloads import Payloads
from fqemu.model.networks.layout import Layout
from fqemu.model.packets.events import OUTSIDE, Batch
from fqemu.model.parts.shadow import checksum_with
from fqemu.model.runs.setup import Setup
from fqemu.store import cells, schema
from fqemu.store.database import Database
from fqemu.store.event_codes import meanings_of
from fqemu.store.levels import level_rows
from fqemu.store.notes import note_rows
from fqemu.store.runs import FINISHED, INTERRUPTED, RUNNING, lock_path, mark_dead_runs
from fqemu.store.setups import flattened, setup_to_json
from fqemu.support.arrays import Ints
from fqemu.support.errors import FqemuError
from fqemu.support.files import naming
from fqemu.support.threads import Sidecar
from fqemu.support.version import __version__

_ROWS_A_STATEMENT = (512, 64, 8, 1)  # few shapes, so that SQLite compiles each only once


class _BatchRows(NamedTuple):
    """What one batch adds to each table."""

    log: Ints
    packets: Ints
    notes: Ints
    levels: Ints
    meanings: list[dict[str, Any]]
    payloads: list[Any]  # the values of one row after another


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S")


@contextmanager
def recording(database: Database, setup: Setup, scenario: str, engine: str) -> Iterator["Writer"]:
    """A new run, which is marked as interrupted unless `finish` is reached."""
    mark_dead_runs(database)
    with ExitStack() as stack:
        with database.transaction() as connection:
            run = _register(connection, setup, scenario, engine)
            lock = lock_path(database, run)
            with naming(lock):  # before the commit, so that nobody takes the run for dead
                stack.callback(lock.unlink, missing_ok=True)
                stack.enter_context(FileLock(lock))
        try:
            with Sidecar() as sidecar:
                yield Writer(database, run, setup, sidecar)
        except BaseException:
            ours = (schema.runs.c.id == run) & (schema.runs.c.status == RUNNING)
            with suppress(SQLAlchemyError), database.transaction() as connection:
                connection.execute(schema.runs.update().where(ours).values(status=INTERRUPTED))
            raise


def _register(connection: Connection, setup: Setup, scenario: str, engine: str) -> int:
    keys = flattened(setup)
    copied = (
        "name",
        "seed",
        "slots",
        "warmup",
        "V",
        "buffer",
        "discipline",
        "control",
        "model",
        "unit",
        "buffer_unit",
    )
    row = schema.runs.insert().values(
        **{key: keys[key] for key in copied},
        **cells.CellLayout.of(setup.layout.moves)._asdict(),
        status=RUNNING,
        started=now(),
        version=__version__,
        engine=engine,
        slots_done=0,
        slot_ms=setup.slot_ns / 1e6,
        flows=len(setup.layout.flows),
    )
    run = connection.execute(row).lastrowid
    connection.execute(
        schema.documents.insert().values(id=run, scenario=scenario, setup=setup_to_json(setup))
    )
    connection.execute(schema.queues.insert().values(run=run), _queue_rows(setup))
    connection.execute(schema.flows.insert().values(run=run), _flow_rows(setup.layout))
    if shadow := setup.control.shadow:
        counters = [{"counter": index, "name": name} for index, name in enumerate(shadow.counters)]
        connection.execute(schema.counters.insert().values(run=run), counters[1:])
    return run


def _flow_rows(layout: Layout) -> list[dict[str, Any]]:
    answers = dict(enumerate(layout.answered, start=layout.data_flows))
    flows = enumerate(layout.flows)
    return [{"flow": flow, "name": name, "answers": answers.get(flow)} for flow, name in flows]


def _queue_rows(setup: Setup) -> list[dict[str, Any]]:
    layout = setup.layout
    multipliers: Sequence[float | None] = setup.optimum.multipliers or [None for _ in layout.queues]
    queues = zip(layout.queues, layout.nodes, setup.start.backlogs, multipliers, strict=True)
    return [
        {"queue": index, "name": name, "node": node, "start": start, "multiplier": multiplier}
        for index, (name, node, start, multiplier) in enumerate(queues)
        if index != OUTSIDE
    ]


class Writer:
    """Packs a batch on the caller's thread, and stores it on the sidecar's."""

    def __init__(self, database: Database, run: int, setup: Setup, sidecar: Sidecar) -> None:
        self.run = run
        self._database = database
        self._layout = setup.layout
        self._sidecar = sidecar
        self._seal = 0
        self._checksum = 0  # of the readings of shadow queues
        moves = setup.layout.moves
        self._cells = cells.CellLayout.of(moves)
        self._captured = {setup.layout.flows.index(name) for name in setup.traffic.origins}
        self._encoding = cells.Encoding(
            flows=len(setup.layout.flows),
            code_bits=self._cells.code_bits,
            is_sized=(moves["source"] == OUTSIDE) & setup.in_bytes,
            used=np.zeros(cells.code_count(moves), np.uint8),
        )
        self._has_sizes = bool(self._encoding.is_sized.any())
        self._has_meaning = np.zeros_like(self._encoding.used)  # by code: 1 once that is stored

    def write(self, batch: Batch, payloads: Payloads) -> None:
        log = self._log_rows(batch)
        packets = self._packet_rows(batch)
        meanings = self._new_meanings()
        captured = ((*key, *packet) for key, packet in payloads.items() if key[0] in self._captured)
        carried = list(chain.from_iterable(captured))
        notes = note_rows(batch.notes)
        self._checksum = checksum_with(batch.levels, self._checksum)
        rows = _BatchRows(log, packets, notes, level_rows(batch.levels), meanings, carried)
        self._sidecar.submit(self._store, rows, batch.end)

    def finish(self, summary: Mapping[str, Any], setup: Setup) -> None:
        """A live run's setup is complete only now."""
        if shadow := setup.control.shadow:
            shadow = shadow._replace(checksum=self._checksum)
            setup = replace(setup, control=replace(setup.control, shadow=shadow))
        self._sidecar.wait()
        with self._database.transaction():
            self._update(
                schema.runs, status=FINISHED, slots=setup.slots, capture=summary["capture"]
            )
            self._update(schema.documents, summary=json.dumps(summary), setup=setup_to_json(setup))

    def _log_rows(self, batch: Batch) -> Ints:
        cells_an_event = 2 if self._has_sizes else 1
        busy_slots = min(batch.end - batch.first, len(batch.events) + len(batch.costs))
        most = busy_slots + cells_an_event * len(batch.events) // schema.CELLS
        rows = np.zeros((most, cells.ROW_WIDTH), np.int64)
        count = cells.pack(batch.costs, batch.events, self._encoding, self._seal, rows)
        if count < 0:
            raise FqemuError(
                f"{self._database.path}: run {self.run} has outgrown the log, where sequence "
                f"number x flows is at most {self._cells.most_number:,}; use --no-record"
            )
        if count:
            self._seal = int(rows[count - 1, cells.SEAL])
        return rows[:count]

    def _packet_rows(self, batch: Batch) -> Ints:
        rows = np.empty((len(batch.events), cells.PACKET_WIDTH), np.int64)
        admissions = np.zeros(len(self._layout.flows), cells.ADMISSIONS)
        count = cells.latest_events(batch.events, self._layout.moves, batch.first, admissions, rows)
        if self._has_sizes:
            return rows[:count]
        return rows[:count, : cells.SIZE]  # which leaves the size NULL

    def _new_meanings(self) -> list[dict[str, Any]]:
        """Of the codes that were first used since the last call."""
        codes = np.flatnonzero(self._encoding.used != self._has_meaning).tolist()
        self._has_meaning[codes] = 1
        return [row for code in codes for row in meanings_of(code, self._layout)]

    def _store(self, rows: _BatchRows, end: int) -> None:
        with self._database.transaction() as connection:
            _insert(connection, schema.log, self.run, rows.log)
            _insert(connection, schema.packets, self.run, rows.packets)
            _insert(connection, schema.notes, self.run, rows.notes)
            _insert(connection, schema.levels, self.run, rows.levels)
            if rows.meanings:
                connection.execute(schema.meanings.insert().values(run=self.run), rows.meanings)
            payload_row = f"(NULL, {self.run:d}{',?' * 5})"
            _insert_values(connection, "_payloads", payload_row, rows.payloads)
            self._update(schema.runs, slots_done=end)

    def _update(self, table: Table, **values: object) -> None:
        self._database.connection.execute(table.update().where(table.c.id == self.run), values)


def _insert(connection: Connection, table: Table, run: int, rows: Ints) -> None:
    """`rows` lack the table's first column, `run`, and may lack its last few.

    Many rows to a statement is the fastest way.
    """
    if not len(rows):
        return
    given = list(table.columns)[: 1 + rows.shape[1]]
    names = ", ".join(column.name for column in given)
    formats = "".join("d" if isinstance(column.type, Float) else "q" for column in given[1:])
    row = f"({run:d}{',?' * len(formats)})"
    for sql, first, count in _statements(f"{table.name} ({names})", row, len(rows)):
        values = struct.unpack(formats * count, rows[first : first + count].tobytes())
        connection.exec_driver_sql(sql, values)


def _insert_values(connection: Connection, table: str, row: str, values: list[Any]) -> None:
    width = row.count("?")
    for sql, first, count in _statements(table, row, len(values) // width):
        connection.exec_driver_sql(sql, tuple(values[first * width : (first + count) * width]))


def _statements(table: str, row: str, rows: int) -> Iterator[tuple[str, int, int]]:
    """Each with its first row, and how many it takes."""
    first = 0
    for count in _ROWS_A_STATEMENT:
        sql = f"INSERT OR REPLACE INTO {table} VALUES {','.join([row] * count)}"
        while first + count <= rows:
            yield sql, first, count
            first += count
