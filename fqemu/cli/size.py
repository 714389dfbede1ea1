"""`fqemu size`."""

from typing import Annotated

from typer import Option

import fqemu
from fqemu.cli import output
from fqemu.cli.options import Json, Overrides, ScenarioName, quantity, with_overrides


@with_overrides
def size(
    scenario: ScenarioName,
    *,
    reliability: Annotated[str, Option(metavar="R", help="The target, as in 0.999 or 99.9%.")],
    max_delay: Annotated[
        str | None, Option(metavar="D", help="The most mean delay: slots, or as in 50ms.")
    ] = None,
    overrides: Overrides,
    as_json: Json = False,
) -> None:
    """Find the smallest buffer that reaches a reliability."""
    base = fqemu.load_scenario(scenario, **overrides)
    with output.working("Searching") as progress:
        sizing = fqemu.size(
            base, quantity(reliability), max_delay=quantity(max_delay), progress=progress
        )
    output.emit(sizing, as_json)
