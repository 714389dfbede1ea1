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
    reliability: Annotated[
        str | None, Option(metavar="R", help="The share to deliver, as in 0.999 or 99.9%.")
    ] = None,
    utilisation: Annotated[
        str | None, Option(metavar="U", help="How busy a link is to be, as in 0.95 or 95%.")
    ] = None,
    link: Annotated[
        str | None, Option(metavar="NAME", help="That link; by default the busiest.")
    ] = None,
    require: Annotated[
        list[str] | None,
        Option(metavar="LIMIT", help="A figure's limit, as in 'delay_ms.p99 < 20'. Repeat it."),
    ] = None,
    key: Annotated[
        str, Option("--key", metavar="KEY", help="The size to find, as in nodes.a.buffer.")
    ] = "buffer",
    each_node: Annotated[
        bool, Option("--each-node", help="Then lower each node's buffer in turn.")
    ] = False,
    max_delay: Annotated[
        str | None, Option(metavar="D", help="The most mean delay: slots, or as in 50ms.")
    ] = None,
    overrides: Overrides,
    as_json: Json = False,
) -> None:
    """Find the smallest buffer, or other size, that reaches a target."""
    base = fqemu.load_scenario(scenario, **overrides)
    with output.working("Searching") as progress:
        sizing = fqemu.size(
            base,
            quantity(reliability),
            utilisation=quantity(utilisation),
            link=link,
            require=require,
            key=key,
            each_node=each_node,
            max_delay=quantity(max_delay),
            progress=progress,
        )
    output.emit(sizing, as_json)
