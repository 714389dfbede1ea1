"""Removing a run from the database."""

from fqemu.store.database import open_database
from fqemu.store.runs import RunId, delete_run
from fqemu.support.files import PathLike


def delete(run: RunId, *, db: PathLike | None = None) -> int:
    """Remove a run from the database, but not its capture. Returns its id."""
    with open_database(db, "write") as database:
        return delete_run(database, run)
