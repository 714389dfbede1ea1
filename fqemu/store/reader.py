"""Reads a run's log back as the batches that the engine made."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fqemu.capturing.payloads import PayloadStore
from fqemu.capturing.tcp_packets import TcpPackets
from fqemu.inputs.captures.pcap import Original
from fqemu.inputs.text import normal
from fqemu.model.corrections import corrected_since
from fqemu.model.packets.events import COST, EVENT, Batch
from fqemu.model.packets.tracing import Tracer
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import Code, CodedWarning
from fqemu.store import cells
from fqemu.store.database import Database
from fqemu.store.levels import LevelRows, levels_from, select_levels
from fqemu.store.notes import notes_from, select_notes
from fqemu.store.runs import FINISHED, RUNNING, RunId, StoredRun, load_run, open_runs
from fqemu.store.schema import CELLS
from fqemu.support.arrays import Ints, Records
from fqemu.support.errors import FqemuError, suggest
from fqemu.support.files import PathLike
from fqemu.support.threads import ahead

_ROWS = 2**14
_WITHIN = "FROM _log WHERE run = ? AND slot >= ? AND slot < ?"
_COLUMNS = ("slot", "part", "CAST(cost AS INTEGER)", "seal", *(f"c{i}" for i in range(CELLS)))

# A column as one string is read twice as fast as row by row. Text would round a fractional cost.
_INTEGERS = f"SELECT count(*), {', '.join(f'group_concat({name})' for name in _COLUMNS)} {_WITHIN}"
_FRACTIONS = f"SELECT slot, cost {_WITHIN} AND cost != CAST(cost AS INTEGER)"
_STRETCH_END = f"SELECT slot + 1 {_WITHIN} ORDER BY slot LIMIT 1 OFFSET {_ROWS}"


class DamagedLog(FqemuError):
    def __init__(self, message: str, slot: int = 0) -> None:
        super().__init__(message)
        self.slot = slot


class _Stretch(NamedTuple):
    """Whole slots, with about _ROWS rows."""

    first: int
    end: int
    rows: int
    columns: list[str]
    fractions: list[tuple[int, float]]
    notes: list[str]
    levels: LevelRows


class Log:
    def __init__(self, database: Database, run: StoredRun) -> None:
        self.database = database
        self.run = run
        self.setup = _as_far_as_it_got(database, run)
        self.cells = cells.CellLayout(*run.cell_bits)
        if not self.cells.is_known:
            raise self._damaged(0)
        self.readers = ExitStack()
        self.broken_seal: int | None = None  # the first slot whose rows are not as written

    @property
    def warnings(self) -> list[CodedWarning]:
        """Ask once the batches are read."""
        has_changed = bool(self.setup.traffic.tcp) or self.setup.rule.has_sub_queues
        warnings = corrected_since(self.run.version, f"Run {self.run.id}", has_changed)
        if self.broken_seal is not None:
            sentence = f"The log was changed after it was written, near slot {self.broken_seal:,}."
            warnings.insert(0, CodedWarning(Code.LOG_CHANGED, sentence))
        return warnings

    def batches(self, overlap: bool = False) -> Iterator[Batch]:
        """With `overlap`, SQLite reads ahead; leave the database alone until the log is closed."""
        stretches = ahead(self._stretches()) if overlap else self._stretches()
        self.readers.enter_context(closing(stretches))
        layout = self.setup.layout
        tracer = Tracer(layout)
        seal = 0
        for stretch in stretches:
            rows = self._rows(stretch)
            if self.broken_seal is None and len(rows):
                sealed = cells.sealed_rows(rows, seal)
                if sealed < len(rows):
                    self.broken_seal = int(rows[sealed, cells.SLOT])
                seal = int(rows[-1, cells.SEAL])
            events = np.empty(len(rows) * CELLS, EVENT)
            keys = np.empty(len(events), np.int64)
            sound, count = cells.unpack(
                rows, self.cells, layout.moves, len(layout.flows), events, keys
            )
            if sound < len(rows):
                raise self._damaged(int(rows[sound, cells.SLOT]))
            tracer.trace(events[:count], keys[:count])
            costs = self._costs_of(rows)
            try:
                notes = notes_from(stretch.notes, self.setup)
                levels = levels_from(stretch.levels, self.setup)
            except (TypeError, ValueError):
                raise self._damaged(stretch.first) from None
            yield Batch(stretch.first, stretch.end, events[:count], costs, notes, levels)

    def flow_number(self, name: str) -> int:
        flows = self.setup.layout.flows
        if normal(name) not in flows:
            raise FqemuError(f"run {self.run.id}: no flow '{name}'; {suggest(name, flows)}")
        return flows.index(normal(name))

    @property
    def origins(self) -> dict[int, int]:
        """The setup's, by flow number."""
        return {
            self.setup.layout.flows.index(name): at
            for name, at in self.setup.traffic.origins.items()
        }

    def payload_store(self) -> PayloadStore:
        """For the packets that captured flows carried, and those of TCP."""
        originals = {flow: self.originals(flow) for flow in self.origins}
        return PayloadStore(
            self.setup.layout,
            originals,
            TcpPackets(self.setup, {}, with_own=True),
            declined_too=False,
        )

    def originals(self, flow: int, seq: int = 0) -> Iterator[Original]:
        rows = self.database.driver.execute(
            "SELECT link_type, length, data FROM _payloads"
            " WHERE run = ? AND flow = ? AND seq >= ? ORDER BY seq",
            (self.run.id, flow, seq),
        )
        yield from map(Original._make, rows)
        raise FqemuError(f"{self.database.path}: run {self.run.id} has lost captured packets")

    def _stretches(self) -> Generator[_Stretch, None, None]:
        driver = self.database.driver
        execute = driver.execute
        run = self.run.id
        first = 0
        while first < self.setup.slots:
            end = self.setup.slots
            if earlier_end := execute(_STRETCH_END, (run, first, end)).fetchone():
                end = int(earlier_end[0])
            rows, *columns = execute(_INTEGERS, (run, first, end)).fetchone()
            fractions = execute(_FRACTIONS, (run, first, end)).fetchall()
            notes = select_notes(driver, run, first, end) if self.setup.traffic.answered else []
            levels = select_levels(driver, run, first, end) if self.setup.control.shadow else []
            yield _Stretch(first, end, rows, columns, fractions, notes, levels)
            first = end

    def _rows(self, stretch: _Stretch) -> Ints:
        rows = np.empty((stretch.rows, cells.ROW_WIDTH), np.int64)
        try:
            for column, text in enumerate(stretch.columns if stretch.rows else ()):
                rows[:, column] = np.fromstring(text, np.int64, sep=",")
            rows = rows[np.lexsort((rows[:, cells.PART], rows[:, cells.SLOT]))]
            costs = rows[:, cells.COST].astype(float)
            fractions = np.array(stretch.fractions, COST)
            costs[np.searchsorted(rows[:, cells.SLOT], fractions["slot"])] = fractions["cost"]
        except (TypeError, ValueError, IndexError):
            raise self._damaged(stretch.first) from None
        rows[:, cells.COST] = costs.view(np.int64)
        return rows

    def _costs_of(self, rows: Ints) -> Records:
        costs = rows[:, cells.COST].view(float)
        if not np.isfinite(costs).all():
            raise self._damaged(int(rows[~np.isfinite(costs), cells.SLOT][0]))
        paying = np.flatnonzero(costs)
        paid = np.empty(len(paying), COST)
        paid["slot"] = rows[paying, cells.SLOT]
        paid["cost"] = costs[paying]
        return paid

    def _damaged(self, slot: int) -> DamagedLog:
        place = f"{self.database.path}: the log of run {self.run.id}"
        return DamagedLog(f"{place} holds what fqemu never writes, at or after slot {slot:,}", slot)


@contextmanager
def open_log(db: PathLike | None, run: RunId) -> Iterator[Log]:
    with open_runs(db) as database:
        log = Log(database, load_run(database, run))
        with log.readers:
            yield log


def _as_far_as_it_got(database: Database, run: StoredRun) -> Setup:
    setup = run.setup
    if run.status == FINISHED:
        return setup
    state = "is still running" if run.status == RUNNING else "was interrupted"
    done = run.slots_done
    if not done:
        raise FqemuError(f"{database.path}: run {run.id} {state}, and has recorded no slot")
    warmup = setup.warmup if setup.warmup < done else 0
    covered = f"{done:,}" if setup.live else f"{done:,} of {setup.slots:,}"
    remark = ", with no warm-up left out" if warmup < setup.warmup else ""
    warning = CodedWarning(
        Code.INCOMPLETE,
        f"Run {run.id} {state}: these figures cover its first {covered} slots{remark}.",
    )
    return replace(setup, slots=done, warmup=warmup, warnings=[warning, *setup.warnings])
