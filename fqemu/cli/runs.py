"""`fqemu runs`."""

import fqemu
from fqemu.cli import output
from fqemu.cli.options import Db, Json


def runs(*, db: Db = None, as_json: Json = False) -> None:
    """List the runs in the database."""
    listed = fqemu.runs(db=db)
    if as_json:
        output.print_rows(listed.columns, listed.rows, as_csv=False)
    else:
        output.emit(listed, as_json)
