"""`fqemu replay`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import fqemu
from fqemu.cli import output
from fqemu.cli.options import Db, Json, quantity
from fqemu.support.errors import FqemuError


def replay(
    source: Annotated[
        str | None, Argument(metavar="[RUN|FILE]", help="A run's id, latest, or its capture.")
    ] = None,
    *,
    buffer: Annotated[str | None, Option(metavar="B", help="What if the buffer were B?")] = None,
    discipline: Annotated[
        str | None, Option(metavar="NAME", help="What if the discipline were NAME?")
    ] = None,
    sent: Annotated[Path | None, Option(metavar="FILE", help="Any capture at a sender.")] = None,
    received: Annotated[
        Path | None, Option(metavar="FILE", help="And one at its receiver.")
    ] = None,
    control: Annotated[str | None, Option(hidden=True)] = None,
    model: Annotated[str | None, Option(hidden=True)] = None,
    duration: Annotated[str | None, Option(hidden=True)] = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Give the figures again, from a log or from captures."""
    if control or model or duration:
        raise FqemuError(
            "another control, model or duration makes other decisions, which no log holds; `fqemu "
            "run` the scenario with that option"
        )
    if sent or received:
        if not (sent and received) or source or buffer is not None or discipline:
            raise FqemuError("give both --sent and --received, and no run, buffer or discipline")
        with output.working("Matching"):
            comparison = fqemu.compare(sent, received)
        output.emit(comparison, as_json)
        return
    with output.working("Replaying") as progress:
        summary = fqemu.replay(
            source or "latest",
            db=db,
            buffer=quantity(buffer),
            discipline=discipline,
            progress=progress,
        )
    output.emit(summary, as_json)
