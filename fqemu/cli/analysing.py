"""The commands that judge an input, a scenario or a run."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

import fqemu
from fqemu.cli import output
from fqemu.cli.options import Db, Json, Overrides, Overwrite, Run, ScenarioName, with_overrides

app = Typer()


@app.command()
def inspect(
    file: Annotated[Path, Argument(metavar="FILE", help="Recognised by its content.")],
    slot_ms: Annotated[float, Option(metavar="X", help="The slot for the mean rate.")] = 1,
    as_json: Json = False,
) -> None:
    """Show what fqemu reads in a capture, a trace or a topology."""
    with output.working("Reading"):
        output.emit(fqemu.inspect(file, slot_ms=slot_ms), as_json)


@app.command()
@with_overrides
def bound(scenario: ScenarioName, *, overrides: Overrides, as_json: Json = False) -> None:
    """Find the optimal cost and the multipliers."""
    with output.working("Solving"):
        output.emit(fqemu.bound(fqemu.load_scenario(scenario, **overrides)), as_json)


@app.command()
@with_overrides
def size(
    scenario: ScenarioName,
    *,
    reliability: Annotated[float, Option(metavar="R", help="The target, as in 0.999.")],
    max_delay: Annotated[
        float | None, Option(metavar="D", help="The most mean delay, in slots.")
    ] = None,
    overrides: Overrides,
    as_json: Json = False,
) -> None:
    """Find the smallest buffer that reaches a reliability."""
    base = fqemu.load_scenario(scenario, **overrides)
    with output.working("Searching") as progress:
        sizing = fqemu.size(base, reliability, max_delay=max_delay, progress=progress)
    output.emit(sizing, as_json)


@app.command()
def audit(run: Run = "latest", db: Db = None, as_json: Json = False) -> None:
    """Check a log against the paper. Exit 1 on a breach."""
    with output.working("Auditing") as progress:
        result = fqemu.audit(run, db=db, progress=progress)
    output.emit(result, as_json)
    raise Exit(0 if result.passed else 1)


@app.command()
def report(
    run: Annotated[str | None, Argument(metavar="[RUN]", help="A run's id, or latest.")] = None,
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
