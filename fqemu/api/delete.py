"""Removing a run or a sweep from the database."""

from fqemu.store.database import open_database
from fqemu.store.runs import RunId, delete_run
from fqemu.store.sweeps import delete_sweep
from fqemu.support.arguments import public
from fqemu.support.errors import FqemuError
from fqemu.support.files import PathLike


@public
def delete(
    run: RunId | None = None, *, sweep: RunId | None = None, db: PathLike | None = None
) -> int:
    """Remove a run, but not its capture, or else a sweep with its points. Returns its id."""
    if (run is None) == (sweep is None):
        raise FqemuError("give a run to delete, or else a sweep")
    with open_database(db, "write") as database:
        return delete_sweep(database, sweep or 0) if run is None else delete_run(database, run)
