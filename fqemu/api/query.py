"""Asking the database, in SQL or by a saved query's name."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from fqemu.querying.saved import COMPILED
from fqemu.store import schema
from fqemu.store.database import Database
from fqemu.store.query import as_name, saved_queries, select, sql_of
from fqemu.store.runs import RunId, find_id, load_run, open_runs
from fqemu.support.arguments import public
from fqemu.support.display import MOST_ROWS, PAGE_WIDTH, Result, Section, View, cell
from fqemu.support.files import PathLike

SHOWN_ROWS = 200
_WIDEST_VALUE = 70  # characters
_SMALL_LOG = 20_000  # rows of the log
Row = tuple[Any, ...]


@dataclass(frozen=True)
class Rows(Result):
    """A query's result. Iterating or indexing gives each row as a dict."""

    columns: list[str]
    rows: list[Row]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> dict[str, Any]:
        return dict(zip(self.columns, self.rows[index], strict=True))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(self.__getitem__, range(len(self)))

    def to_pandas(self) -> Any:
        import pandas

        return pandas.DataFrame(self.rows, columns=self.columns)

    def _view(self) -> View:
        rows = self.rows[:SHOWN_ROWS]
        sections = [Section(self.columns, rows)]
        widths = (
            max(map(len, map(cell, column))) for column in zip(self.columns, *rows, strict=True)
        )
        if rows and len(self.columns) > 4 and sum(width + 3 for width in widths) > PAGE_WIDTH:
            rows = rows[:MOST_ROWS]  # too wide for a table, so each row is shown downward
            sections = [
                Section((), list(zip(self.columns, map(_clipped, row), strict=True)))
                for row in rows
            ]
        note = "" if rows else "No rows."
        if len(self) > len(rows):
            note = f"The first {len(rows)} rows; --csv and --json give them all."
        return View("", [*sections[:-1], sections[-1]._replace(note=note)])


def _clipped(value: object) -> str:
    text = " ".join(cell(value).split())
    return text if len(text) <= _WIDEST_VALUE else text[:_WIDEST_VALUE] + "..."


@contextmanager
def streamed(
    sql: str | None, db: PathLike | None, run: RunId, parameters: Mapping[str, Any] | None = None
) -> Iterator[tuple[list[str], Iterator[Row]]]:
    """A query's columns, and its rows as they come. None lists the saved queries."""
    if sql is None:
        saved = saved_queries().items()
        yield ["name", "description"], ((name, _description(text)) for name, text in saved)
        return
    statement = sql_of(sql)
    with open_runs(db) as database:
        values: dict[str, Any] = {}
        if ":run" in statement:
            values["run"] = find_id(database, schema.runs, run, "run")
        for key, value in (parameters or {}).items():
            # SQLite would take a numpy number for a blob, which equals nothing.
            values[key] = value.item() if hasattr(value, "item") else value
        answer = _compiled(database, as_name(sql), values.get("run"))
        if answer:
            columns, rows = answer
            yield columns, iter(rows)
        else:
            yield select(database, statement, values)


def _description(saved_sql: str) -> str:
    return saved_sql.splitlines()[0].removeprefix("-- ")


def _compiled(database: Database, name: str, run: Any) -> tuple[list[str], list[Row]] | None:
    """None where the SQL must do: for a small run, which is not worth loading compiled code for."""
    if name not in COMPILED or not _is_large(database, run):
        return None
    from fqemu.store.reader import DamagedLog, Log

    log = Log(database, load_run(database, run))
    with suppress(DamagedLog), log.readers:
        return COMPILED[name](log)
    return None


def _is_large(database: Database, run: Any) -> bool:
    beyond = "SELECT 1 FROM _log WHERE run = ? LIMIT 1 OFFSET ?"
    return bool(database.driver.execute(beyond, (run, _SMALL_LOG)).fetchone())


@public
def query(
    sql: str | None,
    parameters: Mapping[str, Any] | None = None,
    *,
    db: PathLike | None = None,
    run: RunId = "latest",
) -> Rows:
    """Read-only SQL, or a saved query by name. In the SQL, `:run` is the id of `run`."""
    with streamed(sql, db, run, parameters) as (columns, rows):
        return Rows(columns, list(rows))
