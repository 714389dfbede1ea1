"""`fqemu delete`."""

from typing import Annotated

from typer import Argument, Option

import fqemu
from fqemu.cli.options import Db


def delete(
    run: Annotated[str | None, Argument(metavar="[RUN]", help="A run's id, or latest.")] = None,
    *,
    sweep: Annotated[str | None, Option(metavar="ID", help="A sweep's id, or latest.")] = None,
    db: Db = None,
) -> None:
    """Remove a run or a sweep from the database. Captures stay."""
    deleted = fqemu.delete(run, sweep=sweep, db=db)
    print(f"Deleted {'run' if run else 'sweep'} {deleted}.")
