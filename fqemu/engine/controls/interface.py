"""What an engine asks of the parts of a control, in the order of a slot. parts.py says how.

Each part also has a property `is_used`.
"""

from fqemu.engine.controls.controller import Controller
from fqemu.engine.parts import Parts, operation


@operation
def observe(parts: Parts, which: int, controller: Controller, slot: int) -> None:
    """First of all: change what the control sees, which is `near` and `far`."""


@operation
def set_prices(parts: Parts, which: int, controller: Controller) -> None:
    """Before drift-plus-penalty chooses: change the actions' penalties."""


@operation
def overrule(parts: Parts, which: int, controller: Controller, slot: int) -> bool:
    """After it has chosen: change `chosen`, `weights` or `most`. False stops the run."""
    return True


@operation
def end_slot(parts: Parts, which: int, controller: Controller) -> None:
    """At the end of the slot, when `chosen` has what was done: update the part's own state."""
