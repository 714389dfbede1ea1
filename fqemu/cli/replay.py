"""`fqemu replay`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import fqemu
from fqemu.cli import output
from fqemu.cli.options import Db, Json
from fqemu.support.errors import FqemuError


def replay(
    source: Annotated[
        str | None, Argument(metavar="[RUN|FILE]", help="A run's id, latest, or its capture.")
    ] = None,
    buffer: Annotated[int | None, Option(metavar="B", help="What if the buffer were B?")] = None,
    discipline: Annotated[
        str | None, Option(metavar="NAME", help="What if the discipline were NAME?")
    ] = None,
    sent: Annotated[Path | None, Option(metavar="FILE", help="Any capture at a sender.")] = None,
    received: Annotated[
        Path | None, Option(metavar="FILE", help="And one at its receiver.")
    ] = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Give the figures again, from a log or from captures."""
    if sent or received:
        if not (sent and received) or source or buffer is not None or discipline:
            raise FqemuError("give both --sent and --received, and no run, buffer or discipline")
        with output.working("Matching"):
            comparison = fqemu.compare(sent, received)
        output.emit(comparison, as_json)
        return
    with output.working("Replaying") as progress:
        summary = fqemu.replay(
            source or "latest", db=db, buffer=buffer, discipline=discipline, progress=progress
        )
    output.emit(summary, as_json)
