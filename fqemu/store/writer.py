"""Records a run: one transaction for each batch, so the log always ends on a whole slot."""

import json
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np
from filelock import FileLock
from sqlalchemy import Connection, Float, Table
from sqlalchemy.exc import SQLAlchemyError

from fqemu.capturing.payloads import Payloads
from fqemu.model.events import OUTSIDE, Batch
from fqemu.model.setup import Setup
from fqemu.store import cells, schema
from fqemu.store.database import Database
from fqemu.store.event_codes import meanings_of
from fqemu.store.runs import FINISHED, INTERRUPTED, RUNNING, bury, lock_path
from fqemu.store.setups import setup_to_json
from fqemu.support.arrays import Ints
from fqemu.support.errors import FqemuError
from fqemu.support.files import naming
from fqemu.support.threads import Sidecar
from fqemu.support.version import __version__

_ROWS_A_STATEMENT = (512, 64, 8, 1)  # few shapes, so that SQLite compiles each only once


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S")


@contextmanager
def recording(database: Database, setup: Setup, scenario: str, engine: str) -> Iterator["Writer"]:
    """A new run, which is marked as interrupted unless `finish` is reached."""
    bury(database)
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
    layout = setup.layout
    keys = setup.to_keys()
    copied = (
        "name",
        "seed",
        "slots",
        "warmup",
        "V",
        "buffer",
        "discipline",
        *schema.ADDED["_runs"],
    )
    row = schema.runs.insert().values(
        **{key: keys[key] for key in copied},
        status=RUNNING,
        started=now(),
        version=__version__,
        engine=engine,
        slots_done=0,
        slot_ms=setup.slot_ns / 1e6,
        flows=len(layout.flows),
    )
    run = connection.execute(row).lastrowid
    connection.execute(
        schema.documents.insert().values(id=run, scenario=scenario, setup=setup_to_json(setup))
    )
    multipliers: Sequence[float | None] = setup.optimum.multipliers or [None for _ in layout.queues]
    queues = zip(layout.queues, layout.nodes, setup.buffers.start, multipliers, strict=True)
    rows = [
        {"queue": index, "name": name, "node": node, "start": start, "multiplier": multiplier}
        for index, (name, node, start, multiplier) in enumerate(queues)
    ]
    connection.execute(schema.queues.insert().values(run=run), rows[1:])
    rows = [{"flow": index, "name": name} for index, name in enumerate(layout.flows)]
    connection.execute(schema.flows.insert().values(run=run), rows)
    return run


class Writer:
    """Packs a batch on the caller's thread, and stores it on the sidecar's."""

    def __init__(self, database: Database, run: int, setup: Setup, sidecar: Sidecar) -> None:
        self._database, self.run, self._layout, self._sidecar = database, run, setup.layout, sidecar
        self._seal = 0
        self._sized = (setup.layout.moves["source"] == OUTSIDE) & setup.in_bytes
        self._used, self._spelt = np.zeros((2, 4 * (len(setup.layout.moves) + 1)), np.uint8)

    def write(self, batch: Batch, payloads: Payloads) -> None:
        log, packets = self._log_rows(batch), self._packet_rows(batch)
        codes = np.flatnonzero(self._used != self._spelt).tolist()
        self._spelt[codes] = 1
        meanings = [row for code in codes for row in meanings_of(code, self._layout)]
        carried = [value for key, original in payloads.items() for value in key + original]
        self._sidecar.submit(self._store, log, packets, meanings, carried, batch.end)

    def finish(self, summary: Mapping[str, Any], setup: Setup) -> None:
        """A live run's setup is settled only now."""
        self._sidecar.wait()
        with self._database.transaction():
            self._update(
                schema.runs, status=FINISHED, slots=setup.slots, capture=summary["capture"]
            )
            self._update(schema.documents, summary=json.dumps(summary), setup=setup_to_json(setup))

    def _log_rows(self, batch: Batch) -> Ints:
        most = len(batch.costs) + (1 + self._sized.any()) * len(batch.events) // schema.CELLS
        rows, flows = np.zeros((most, cells.ROW_WIDTH), np.int64), len(self._layout.flows)
        count = cells.pack(
            batch.events, batch.first, batch.costs, flows, self._sized, self._seal, rows, self._used
        )
        if count < 0:
            raise FqemuError(
                f"{self._database.path}: run {self.run} has outgrown the log, where sequence "
                f"number x flows is at most {cells.MOST_NUMBER:,}; use --no-record"
            )
        self._seal = int(rows[count - 1, cells.SEAL]) if count else self._seal
        return rows[:count]

    def _packet_rows(self, batch: Batch) -> Ints:
        rows = np.empty((len(batch.events), 6), np.int64)
        spans = np.zeros((len(self._layout.flows), 2), np.int64)
        count = cells.latest_events(batch.events, self._layout.moves, batch.first, spans, rows)
        return rows[:count] if self._sized.any() else rows[:count, :-1]  # a size of NULL

    def _store(
        self,
        log: Ints,
        packets: Ints,
        meanings: list[dict[str, Any]],
        payloads: list[Any],
        end: int,
    ) -> None:
        with self._database.transaction() as connection:
            _insert(connection, schema.log, self.run, log)
            _insert(connection, schema.packets, self.run, packets)
            if meanings:
                connection.execute(schema.meanings.insert().values(run=self.run), meanings)
            _insert_values(connection, "_payloads", f"(NULL, {self.run:d}{',?' * 5})", payloads)
            self._update(schema.runs, slots_done=end)

    def _update(self, table: Table, **values: object) -> None:
        self._database.connection.execute(table.update().where(table.c.id == self.run), values)


def _insert(connection: Connection, table: Table, run: int, rows: Ints) -> None:
    """Rows without their first column, or their last few. Many to a statement is the fastest."""
    given = list(table.columns)[: 1 + rows.shape[1]]
    names = ", ".join(column.name for column in given)
    columns = "".join("d" if isinstance(column.type, Float) else "q" for column in given[1:])
    row = f"({run:d}{',?' * len(columns)})"
    for sql, first, count in _statements(f"{table.name} ({names})", row, len(rows)):
        connection.exec_driver_sql(
            sql, struct.unpack(columns * count, rows[first : first + count].tobytes())
        )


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
