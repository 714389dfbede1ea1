"""Users' SQL, which can only read."""

import re
import sqlite3
from collections.abc import Iterator, Mapping
from importlib import resources
from typing import Any

from fqemu.model.parts.controls import CONTROLS
from fqemu.model.parts.disciplines import DISCIPLINES
from fqemu.store.database import Database
from fqemu.support.errors import FqemuError, suggest

_READS = {
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
}
_DESCRIBING_PRAGMAS = {"table_info", "table_xinfo", "table_list", "integrity_check", "quick_check"}

_WRITING = re.compile("authoriz|readonly|cannot modify|may not be modified|within a transaction")


def saved_queries() -> dict[str, str]:
    """Each name and its SQL, whose first line describes it."""
    files = sorted((resources.files(__package__) / "saved").iterdir(), key=lambda file: file.name)
    return {file.name.removesuffix(".sql"): _filled_in(file.read_text("utf-8")) for file in files}


def _filled_in(sql: str) -> str:
    """A query knows disciplines and controls by whether they keep fakes, and never by name."""
    disciplines = [f"'{name}'" for name, row in DISCIPLINES.items() if row.rule.keeps_fakes]
    controls = [f"'{name}'" for name, row in CONTROLS.items() if not row.keeps_fakes]
    with_disciplines = sql.replace("$keeps_fakes", ", ".join(disciplines))
    return with_disciplines.replace("$keeps_none", ", ".join(controls))


def as_name(text: str) -> str:
    return "-".join(text.lower().replace("_", " ").replace("-", " ").split())


def sql_of(text: str) -> str:
    """A saved query's SQL, or else the text itself."""
    name = as_name(text)
    saved = saved_queries()
    if name in saved:
        return saved[name]
    if not text.strip() or text.replace("-", "_").isidentifier():
        raise FqemuError(f"'{text}' is neither SQL nor a saved query; {suggest(text, saved)}")
    return text


def select(
    database: Database, sql: str, parameters: Mapping[str, Any]
) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
    driver = database.driver
    driver.set_authorizer(_authorize)
    driver.set_progress_handler(lambda: 0, 100_000)  # returning to Python lets Ctrl-C through
    try:
        cursor = driver.execute(sql, parameters)
    except (sqlite3.Error, ValueError, OverflowError) as error:
        raise _complaint(database, error) from None
    finally:
        driver.set_authorizer(None)

    def rows() -> Iterator[tuple[Any, ...]]:
        try:
            while some := cursor.fetchmany(1000):
                yield from some
        except sqlite3.Error as error:
            raise _complaint(database, error) from None

    return _distinct([column[0] for column in cursor.description or ()]), rows()


def _authorize(action: int, name: str | None, *_: object) -> int:
    # SQLite asks to update its catalogue when it first meets json_each; query_only stops the rest.
    allowed = (
        action in _READS
        or (action == sqlite3.SQLITE_PRAGMA and name in _DESCRIBING_PRAGMAS)
        or (action == sqlite3.SQLITE_UPDATE and name == "sqlite_master")
    )
    return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY


def _complaint(database: Database, error: Exception) -> BaseException:
    cause = str(error)
    if cause == "interrupted":
        return KeyboardInterrupt()
    if cause.startswith("no such"):
        views = "SELECT name FROM sqlite_master WHERE type = 'view' AND name NOT GLOB '_*'"
        names = [name for (name,) in database.driver.execute(views)]
        cause += f"; the views are {', '.join(names)}, and SELECT * shows their columns"
    elif _WRITING.search(cause):
        cause = "a query can only read; `fqemu delete` removes a run"
    return FqemuError(f"{database.path}: the query failed: {cause}")


def _distinct(names: list[str]) -> list[str]:
    """As keys of a JSON object, two columns of one name would hide each other."""
    seen: dict[str, None] = {}
    for name in names:
        while name in seen:
            name += "_"
        seen[name] = None
    return list(seen)
