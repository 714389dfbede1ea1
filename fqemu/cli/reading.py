"""The commands that read what was recorded."""

from itertools import islice
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import fqemu
from fqemu.cli import output
from fqemu.cli.options import AllLinks, Csv, Db, Json, OfRun, Overwrite, Run
from fqemu.support.errors import FqemuError

app = Typer()


@app.command()
def runs(db: Db = None, as_json: Json = False) -> None:
    """List the runs in the database."""
    listed = fqemu.runs(db=db)
    if as_json:
        output.print_rows(listed.columns, listed.rows, as_csv=False)
    else:
        output.emit(listed, as_json)


@app.command()
def delete(
    run: Annotated[str, Argument(metavar="RUN", help="A run's id, or latest.")], db: Db = None
) -> None:
    """Remove a run from the database. Its capture stays."""
    print(f"Deleted run {fqemu.delete(run, db=db)}.")


@app.command()
def query(
    sql: Annotated[
        str | None, Argument(metavar="[SQL|NAME]", help="Leave it out to list the saved queries.")
    ] = None,
    run: OfRun = "latest",
    db: Db = None,
    as_csv: Csv = False,
    as_json: Json = False,
) -> None:
    """Run read-only SQL, or a saved query.

    In the SQL, :run stands for the id of --run.
    """
    from fqemu.api.query import SHOWN_ROWS, Rows, streamed

    output.require_one_format(as_json, as_csv)
    with streamed(sql, db, run) as (columns, rows):
        if as_csv or as_json:
            output.print_rows(columns, rows, as_csv)
        else:
            output.emit(Rows(columns, list(islice(rows, SHOWN_ROWS + 1))), as_json)


@app.command()
def packet(
    flow: Annotated[str, Argument(metavar="FLOW", help="The flow's name.")],
    seq: Annotated[int, Argument(metavar="SEQ", help="The sequence number, from 0.")],
    run: OfRun = "latest",
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Show one packet's journey and its frame."""
    output.emit(fqemu.packet(flow, seq, run=run, db=db), as_json)


@app.command()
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
            output.emit(fqemu.compare(sent, received), as_json)
        return
    with output.working("Replaying") as progress:
        summary = fqemu.replay(
            source or "latest", db=db, buffer=buffer, discipline=discipline, progress=progress
        )
    output.emit(summary, as_json)


@app.command()
def export(
    run: Run = "latest",
    events: Annotated[bool, Option("--events", help="The events, as CSV.")] = False,
    packets: Annotated[bool, Option("--packets", help="The packets, as CSV.")] = False,
    delivered: Annotated[
        bool, Option("--delivered", help="A captured flow's own frames, at their new times.")
    ] = False,
    capture: Annotated[bool, Option("--capture", help="The run's capture, from its log.")] = False,
    dissector: Annotated[
        bool, Option("--dissector", help="A Lua dissector for Wireshark.")
    ] = False,
    place: Annotated[
        Path | None,
        Option("-o", "--output", metavar="PATH", help="A folder, or the file for a single export."),
    ] = None,
    flow: Annotated[str | None, Option(metavar="NAME", help="Only this flow.")] = None,
    all_links: AllLinks = False,
    overwrite: Overwrite = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Write a run's tables and captures.

    By default: the events, the packets and any delivered frames, into exports/run-N.
    """
    kinds = ("events", "packets", "delivered", "capture", "dissector")
    asked = zip(kinds, (events, packets, delivered, capture, dissector), strict=True)
    with output.working("Exporting") as progress:
        files = fqemu.export(
            run,
            [kind for kind, wanted in asked if wanted],
            output=place,
            db=db,
            flow=flow,
            all_links=all_links,
            overwrite=overwrite,
            progress=progress,
        )
    output.print_files(files, as_json)
