"""`fqemu inspect`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import fqemu
from fqemu.cli import output
from fqemu.cli.options import Json, quantity


def inspect(
    file: Annotated[Path, Argument(metavar="FILE", help="Recognised by its content; - is a pipe.")],
    *,
    kind: Annotated[
        str | None,
        Option(
            "--as",
            metavar="KIND",
            help="capture, mahimahi, csv, bandwidth, delay, flent, cdf, topology, demands, "
            "contacts or positions.",
        ),
    ] = None,
    slot_ms: Annotated[str, Option(metavar="X", help="The slot for the mean rate.")] = "1",
    as_json: Json = False,
) -> None:
    """Show what fqemu reads in a capture, a trace, a log, a topology or a traffic matrix."""
    with output.working("Reading"):
        result = fqemu.inspect(file, slot_ms=quantity(slot_ms), kind=kind)
    output.emit(result, as_json)
