"""`fqemu audit`."""

from typer import Exit

import fqemu
from fqemu.cli import output
from fqemu.cli.options import Db, Json, Run


def audit(run: Run = "latest", *, db: Db = None, as_json: Json = False) -> None:
    """Check a log against the paper. Exit 1 on a breach."""
    with output.working("Auditing") as progress:
        result = fqemu.audit(run, db=db, progress=progress)
    output.emit(result, as_json)
    raise Exit(0 if result.passed else 1)
