"""The commands that take a scenario and emulate it."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

import fqemu
from fqemu.cli import output
from fqemu.cli.options import (
    AllLinks,
    Csv,
    Db,
    Json,
    Overrides,
    Overwrite,
    ScenarioName,
    key_and_value,
    with_overrides,
)
from fqemu.support.errors import FqemuError, suggest

app = Typer()
_RUN_STOPPED = "The slots so far are in the log, and `fqemu replay` measures them."


@app.command()
@with_overrides
def run(
    scenario: Annotated[
        str | None, Argument(metavar="SCENARIO", help="A file, or a built-in name.")
    ] = None,
    *,
    overrides: Overrides,
    point: Annotated[
        int | None, Option(metavar="ID", help="Run a sweep's point, in place of SCENARIO.")
    ] = None,
    engine: Annotated[str | None, Option(metavar="NAME", help="compiled or frames.")] = None,
    policy: Annotated[
        str | None, Option(metavar="FILE.py:NAME", help="Your own policy, on the frames engine.")
    ] = None,
    capture: Annotated[
        Path | None, Option(metavar="FILE", help="In place of traces/run-N.pcapng.")
    ] = None,
    no_capture: Annotated[bool, Option("--no-capture", help="Write no capture.")] = False,
    no_record: Annotated[
        bool, Option("--no-record", help="Write no log, nor a capture unless named.")
    ] = False,
    all_links: AllLinks = False,
    overwrite: Overwrite = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Emulate a scenario, log its events and write its capture."""
    from fqemu.engine.controls.policy_file import load_policy

    if (scenario is None) == (point is None):
        raise FqemuError("give a SCENARIO, such as power-line, or else --point ID")
    if capture and no_capture:
        raise FqemuError("give --capture or --no-capture, not both")
    source = scenario or "" if point is None else fqemu.load_point(point, db=db)
    with output.working("Emulating", "" if no_record else _RUN_STOPPED) as progress:
        summary = fqemu.run(
            fqemu.load_scenario(source, **overrides),
            db=db,
            record=not no_record,
            capture=capture or not no_capture,
            all_links=all_links,
            overwrite=overwrite,
            engine=engine,
            policy=load_policy(policy) if policy else None,
            progress=progress,
        )
    output.emit(summary, as_json)


@app.command()
def scenarios(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The one to print.")] = None,
    as_json: Json = False,
) -> None:
    """List the built-in scenarios, or print one to start from."""
    from fqemu.support.display import Section, View

    texts = fqemu.scenarios()
    rows = [(title, text.splitlines()[0].lstrip("# ")) for title, text in texts.items()]
    if name is not None and name not in texts:
        raise FqemuError(f"no built-in scenario '{name}'; {suggest(name, texts)}")
    if name and as_json:
        output.print_json(fqemu.load_scenario(name).to_dict())
    elif name:
        print(texts[name], end="")
    elif as_json:
        output.print_rows(("name", "description"), rows, as_csv=False)
    else:
        output.print_view(View("", [Section((), rows)]))


@app.command()
@with_overrides
def sweep(
    scenario: ScenarioName,
    *,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,...", help="A scenario key and its values; repeat for a grid."),
    ] = None,
    seeds: Annotated[int, Option(metavar="N", help="Seeds for each combination.")] = 1,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Processes; by default one a core.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    overrides: Overrides,
    db: Db = None,
    as_csv: Csv = False,
    as_json: Json = False,
) -> None:
    """Run a grid of scenarios. Exit 1 if a point fails.

    Run again, it does only the points that the database lacks.
    """
    from fqemu.scenario.overrides import parse_values

    output.require_one_format(as_json, as_csv)
    grid: dict[str, list[object]] = {}
    for key, values in (key_and_value(text, "--vary") for text in vary or ()):
        grid.setdefault(key, []).extend(parse_values(values))
    base = fqemu.load_scenario(scenario, **overrides)
    with output.working("Sweeping", "The same command goes on from here.") as progress:
        result = fqemu.sweep(
            base, grid, seeds=seeds, jobs=jobs, scheduler=scheduler, db=db, progress=progress
        )
    if as_csv:
        records = result._records()
        output.print_rows(list(records[0]), (list(row.values()) for row in records), as_csv)
        output.print_warnings(result.warnings)
    else:
        output.emit(result, as_json)
    raise Exit(1 if result.failed else 0)
