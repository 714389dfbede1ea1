"""Opening the SQLite file: only ever ours, and only for writing when that is meant."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal, NamedTuple, cast

from sqlalchemy import Connection, NullPool, create_engine
from sqlalchemy.exc import DBAPIError

from fqemu.store import schema
from fqemu.store.upgrade import overlay_views, upgrade
from fqemu.support.errors import FqemuError
from fqemu.support.files import PathLike, naming

DEFAULT_PATH = "db/fqemu.sqlite"
_BUSY_TIMEOUT = 600  # seconds to wait for another writer
_IMMUTABLE = "mode=ro&immutable=1"  # no locks, and no files made beside it
_HOW_TO_FREE_SPACE = (
    "Even `fqemu delete` needs as much free space as the run takes. Remove captures from traces/, "
    "which `fqemu export --capture` can write again, or move the database and its -wal file to a "
    "disk with room, and name it with --db"
)
_REMEDIES = {
    "SQLITE_FULL": f"free some space. {_HOW_TO_FREE_SPACE}",
    "SQLITE_IOERR": f"check that the disk has space. {_HOW_TO_FREE_SPACE}",
    "SQLITE_BUSY": "another program is holding it; close that and try again",
    "SQLITE_CORRUPT": "restore a copy, or try sqlite3's .recover",
    "SQLITE_READONLY": "choose another with --db",
    "SQLITE_CANTOPEN": "check its permissions and its folder's",
}

Access = Literal["read", "write", "create"]


class Database(NamedTuple):
    path: Path
    connection: Connection

    @property
    def driver(self) -> sqlite3.Connection:
        """For bulk reads, where SQLAlchemy's row objects would halve the pace."""
        return cast(sqlite3.Connection, self.connection.connection.driver_connection)

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        try:
            # IMMEDIATE waits its turn; a deferred one fails outright if another writer got in.
            self.connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield self.connection
            self.connection.commit()
        except BaseException:
            self.connection.rollback()
            raise


def path_of(db: PathLike | None) -> Path:
    return Path(db or os.environ.get("FQEMU_DB") or DEFAULT_PATH)


def is_writable(path: Path) -> bool:
    return os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK)


@contextmanager
def open_database(db: PathLike | None, access: Access = "read") -> Iterator[Database]:
    path = path_of(db)
    _require_recent_sqlite()
    try:
        with naming(path):
            is_new = _examine(path, access)
        engine = create_engine(
            "sqlite://", creator=lambda: _connect(path, access), poolclass=NullPool
        )
        with engine.connect() as connection:
            database = Database(path, connection)
            if is_new:
                _create(database)
            # Asked again, since the header on disk can lag behind the WAL.
            is_old = _require_ours(path, database.driver) < schema.FORMAT
            if access == "read" and is_old:
                overlay_views(connection)
            if access == "read":
                connection.exec_driver_sql("PRAGMA query_only = ON")
            else:
                _use_wal(database.driver)
            if access == "create" and is_old:
                with database.transaction():
                    upgrade(connection)
            yield database
    except (DBAPIError, sqlite3.Error) as error:
        cause = error.orig if isinstance(error, DBAPIError) else error
        code = "_".join(getattr(cause, "sqlite_errorname", "").split("_")[:2])
        remedy = f"; {_REMEDIES[code]}" if code in _REMEDIES else ""
        raise FqemuError(f"{path}: {cause}{remedy}") from error


def _require_recent_sqlite() -> None:
    """The views need its JSON functions, which were optional before 3.38, and `iif`."""
    try:
        with closing(sqlite3.connect(":memory:")) as probe:
            probe.execute("SELECT json_extract('1', '$')")
        if sqlite3.sqlite_version_info >= (3, 32):
            return
    except sqlite3.OperationalError:
        pass
    raise FqemuError(
        f"this Python has SQLite {sqlite3.sqlite_version}, which is too old for fqemu's views; "
        "they need 3.38, or 3.32 with JSON1. Use a newer Python, or --no-record"
    )


def _examine(path: Path, access: Access) -> bool:
    """Whether the database has yet to be made. Refuses, without touching it, what is not ours."""
    if path.exists() and not path.is_file():
        raise FqemuError(f"{path}: is a folder or a device; give --db the name of a file")
    if not path.exists() or path.stat().st_size == 0:
        if access != "create":
            raise FqemuError(f"{path}: no database yet; make one with `fqemu run power-line`")
        path.parent.mkdir(parents=True, exist_ok=True)
        return True
    with closing(sqlite3.connect(_uri(path, _IMMUTABLE), uri=True)) as peek:
        peek.execute("PRAGMA writable_schema = ON")  # else a checkpoint under way looks like damage
        _require_ours(path, peek)
    if access != "read" and not is_writable(path):
        raise FqemuError(f"{path}: it or its folder is read-only; choose another with --db")
    return False


def _require_ours(path: Path, connection: sqlite3.Connection) -> int:
    """Returns its format."""
    try:
        (application,) = connection.execute("PRAGMA application_id").fetchone()
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname != "SQLITE_NOTADB":
            raise
        application = None
    if application != schema.APPLICATION_ID:
        raise FqemuError(f"{path}: is not an fqemu database; choose another file with --db")
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > schema.FORMAT:
        raise FqemuError(
            f"{path}: is in database format {version}, and this fqemu reads up to "
            f"{schema.FORMAT}; upgrade fqemu"
        )
    return int(version)


def _uri(path: Path, options: str) -> str:
    return f"{path.resolve().as_uri()}?{options}"


def _connect(path: Path, access: Access) -> sqlite3.Connection:
    options = "mode=rwc" if access == "create" else "mode=rw"
    if access == "read" and not is_writable(path):
        # A reader of a WAL database must make two files beside it, unless it is told not to.
        options = "mode=ro" if Path(f"{path.resolve()}-wal").exists() else _IMMUTABLE
    connection = sqlite3.connect(
        _uri(path, options),
        timeout=_BUSY_TIMEOUT,
        uri=True,
        isolation_level=None,
        check_same_thread=False,
    )
    connection.execute("PRAGMA synchronous = NORMAL")  # with WAL, sound after a power cut too
    return connection


def _create(database: Database) -> None:
    database.driver.execute("PRAGMA page_size = 8192")
    with database.transaction() as connection:
        if not connection.exec_driver_sql("PRAGMA application_id").scalar():  # else we lost a race
            schema.create(connection)


def _use_wal(connection: sqlite3.Connection) -> None:
    deadline = time.monotonic() + _BUSY_TIMEOUT
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:  # this pragma does not wait for a lock itself
            if error.sqlite_errorname != "SQLITE_BUSY" or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
