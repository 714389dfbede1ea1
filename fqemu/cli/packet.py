"""`fqemu packet`."""

from typing import Annotated

from typer import Argument

import fqemu
from fqemu.cli import output
from fqemu.cli.options import Db, Json, OfRun


def packet(
    flow: Annotated[str, Argument(metavar="FLOW", help="The flow's name.")],
    seq: Annotated[int, Argument(metavar="SEQ", help="The sequence number, from 0.")],
    *,
    run: OfRun = "latest",
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Show one packet's journey and its frame."""
    output.emit(fqemu.packet(flow, seq, run=run, db=db), as_json)
