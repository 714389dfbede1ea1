"""`fqemu run`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import fqemu
from fqemu.cli import output
from fqemu.cli.options import (
    AllLinks,
    Capture,
    Db,
    Json,
    NoCapture,
    NoRecord,
    Overrides,
    Overwrite,
    capture_of,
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
    capture: Capture = None,
    no_capture: NoCapture = False,
    no_record: NoRecord = False,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Also write its page, or plot its delays.")
    ] = None,
    all_links: AllLinks = False,
    overwrite: Overwrite = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Emulate a scenario, log its events and write its capture."""
    from fqemu.support.files import require_free
    from fqemu.support.user_code import load_policy

    if (scenario is None) == (point is None):
        raise FqemuError("give a SCENARIO, such as power-line, or else --point ID")
    if report:
        if no_record:
            raise FqemuError("--report is drawn from the log; leave out --no-record")
        require_free(report, overwrite)
    source = (scenario or "") if point is None else fqemu.load_point(point, db=db)
    with output.working("Emulating", "" if no_record else _STOPPED) as progress:
        summary = fqemu.run(
            fqemu.load_scenario(source, **overrides),
            db=db,
            record=not no_record,
            capture=capture_of(capture, no_capture),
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
