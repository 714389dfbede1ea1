"""`fqemu bound`."""

import fqemu
from fqemu.cli import output
from fqemu.cli.options import Json, Overrides, ScenarioName, with_overrides


@with_overrides
def bound(scenario: ScenarioName, *, overrides: Overrides, as_json: Json = False) -> None:
    """Find the optimal cost and the multipliers."""
    with output.working("Solving"):
        result = fqemu.bound(scenario, **overrides)
    output.emit(result, as_json)
