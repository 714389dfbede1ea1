"""`fqemu run`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import fqemu
from fqemu.cli import output
from fqemu.cli.options import (
    AllLinks,
    Db,
    Json,
    Overrides,
    Overwrite,
    with_overrides,
)
from fqemu.support.errors import FqemuError

_STOPPED = "The slots so far are in the log, and `fqemu replay` measures them."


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
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Also write its page, or plot its delays.")
    ] = None,
    all_links: AllLinks = False,
    overwrite: Overwrite = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Emulate a scenario, log its events and write its capture."""
    from fqemu.engine.controls.policy_file import load_policy
    from fqemu.support.files import require_free

    if (scenario is None) == (point is None):
        raise FqemuError("give a SCENARIO, such as power-line, or else --point ID")
    if capture and no_capture:
        raise FqemuError("give --capture or --no-capture, not both")
    if report:
        if no_record:
            raise FqemuError("--report is drawn from the log; leave out --no-record")
        require_free(report, overwrite)
    source = scenario or "" if point is None else fqemu.load_point(point, db=db)
    with output.working("Emulating", "" if no_record else _STOPPED) as progress:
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
    if report:
        figure = None if report.suffix.lower() in (".html", ".htm") else "delay"
        with output.working("Drawing"):
            fqemu.report(summary.run, output=report, figure=figure, db=db, overwrite=overwrite)
