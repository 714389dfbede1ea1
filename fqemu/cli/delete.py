"""`fqemu delete`."""

from typing import Annotated

from typer import Argument

import fqemu
from fqemu.cli.options import Db


def delete(
    run: Annotated[str, Argument(metavar="RUN", help="A run's id, or latest.")], db: Db = None
) -> None:
    """Remove a run from the database. Its capture stays."""
    print(f"Deleted run {fqemu.delete(run, db=db)}.")
