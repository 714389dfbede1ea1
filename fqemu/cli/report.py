"""`fqemu report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import fqemu
from fqemu.cli import output
from fqemu.cli.options import Db, Json, Overwrite


def report(
    run: Annotated[str | None, Argument(metavar="[RUN]", help="A run's id, or latest.")] = None,
    *,
    sweep: Annotated[str | None, Option(metavar="ID", help="A sweep's id, or latest.")] = None,
    file: Annotated[
        Path | None,
        Option("-o", "--output", metavar="FILE", help="A page (.html) or figure (.png .svg .pdf)."),
    ] = None,
    figure: Annotated[
        str | None, Option(metavar="NAME", help="Which figure, or all; by default the main one.")
    ] = None,
    overwrite: Overwrite = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Write one HTML page, or figures, for a run or a sweep.

    An earlier report of the same name is replaced; any other file needs --overwrite.
    """
    with output.working("Drawing") as progress:
        files = fqemu.report(
            run,
            sweep=sweep,
            output=file,
            figure=figure,
            overwrite=overwrite,
            db=db,
            progress=progress,
        )
    output.print_files(files, as_json)
