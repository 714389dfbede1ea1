"""`fqemu live`."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Annotated

from typer import Exit, Option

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
    ScenarioName,
    capture_of,
    with_overrides,
)

_PLAIN_EVERY = 5  # seconds between status lines, where there is no terminal

# The terminal's escape sequences.
_SAVE_CURSOR = "\x1b7"
_RESTORE_CURSOR = "\x1b8"
_DOWN = "\x1bD"  # which scrolls, on the last row
_UP = "\x1b[A"
_CLEAR_ROW = "\x1b[2K"
_SCROLL_ALL_ROWS = "\x1b[r"
_INVERSE = "\x1b[7m"
_NORMAL = "\x1b[0m"


@with_overrides
def live(
    scenario: ScenarioName,
    *,
    on: Annotated[
        list[str] | None,
        Option(metavar="NODE=COMMAND", help="A shell command. The run ends with the last one."),
    ] = None,
    host: Annotated[
        list[str] | None, Option(metavar="NODE", help="Make this node a host too.")
    ] = None,
    shell: Annotated[str | None, Option(metavar="NODE", help="Open a shell there.")] = None,
    cross_traffic: Annotated[
        bool, Option("--cross-traffic", help="Run the scenario's own flows too.")
    ] = False,
    overrides: Overrides,
    capture: Capture = None,
    no_capture: NoCapture = False,
    no_record: NoRecord = False,
    all_links: AllLinks = False,
    overwrite: Overwrite = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Run real programs through the network, on Linux."""
    with output.notices(), _status_line() as status:
        summary = fqemu.live(
            scenario,
            on or (),
            hosts=host or (),
            shell=shell,
            cross_traffic=cross_traffic,
            db=db,
            record=not no_record,
            capture=capture_of(capture, no_capture),
            all_links=all_links,
            overwrite=overwrite,
            stdout=sys.__stderr__ if as_json else None,
            status=None if shell else status,
            **overrides,
        )
    output.emit(summary, as_json)
    raise Exit(summary.exit_status)


@contextmanager
def _status_line() -> Iterator[Callable[[str], None]]:
    """On a terminal it has the last row, and the commands' output scrolls above it."""
    seconds = count(1)
    rows = 0

    def show(text: str) -> None:
        nonlocal rows
        size = os.get_terminal_size(2) if sys.stderr.isatty() else None
        if size and size.lines > 2:
            if size.lines != rows:
                rows = size.lines
                _send(f"{_DOWN}{_SAVE_CURSOR}{_scroll_above(rows)}{_RESTORE_CURSOR}{_UP}")
            line = f"{_INVERSE} {text[: size.columns - 2]} {_NORMAL}"
            _send(f"{_SAVE_CURSOR}{_go_to(rows)}{_CLEAR_ROW}{line}{_RESTORE_CURSOR}")
        elif next(seconds) % _PLAIN_EVERY == 1:
            _send(f"fqemu: {text}\n")

    try:
        yield show
    finally:
        if rows:
            _send(f"{_SAVE_CURSOR}{_SCROLL_ALL_ROWS}{_go_to(rows)}{_CLEAR_ROW}{_RESTORE_CURSOR}")


def _scroll_above(row: int) -> str:
    return f"\x1b[1;{row - 1}r"


def _go_to(row: int) -> str:
    return f"\x1b[{row};1H"


def _send(text: str) -> None:
    print(text, end="", file=sys.stderr, flush=True)
