"""When a log can tell what other buffers would have done."""

from dataclasses import replace

from fqemu.model.controls import BACKPRESSURE, control_of
from fqemu.model.settings import Setup
from fqemu.model.units import unit_of
from fqemu.scenario.schema.fields import buffer_of
from fqemu.support.errors import FqemuError


def what_if(setup: Setup, buffer: int | str | None, discipline: str | None, run: str) -> Setup:
    """Decisions depend only on real + fake (Lemma 1), so they stand wherever that sum does."""
    other = replace(setup, discipline=discipline or setup.discipline)
    if buffer is not None:
        try:
            size = buffer_of(buffer)
        except ValueError as error:
            raise FqemuError(f"buffer: {error}") from None
        other = replace(other, buffer=int(size), buffer_unit=unit_of(size))
    old, new = setup.rule, other.rule
    resized = (other.buffer, other.buffer_unit) != (setup.buffer, setup.buffer_unit)
    reason = None
    if setup.discipline_row == other.discipline_row and not resized:
        return setup if setup.control != BACKPRESSURE else other
    if setup.in_bytes or other.buffer_unit == "bytes":
        raise FqemuError(
            f"{run}: in bytes Lemma 1 holds only to within a packet's size, so the decisions could "
            "differ; `fqemu run` the scenario again with that option"
        )
    without = (
        (other if old.keeps_fakes else setup).discipline
        if control_of(setup.control).keeps_fakes
        else setup.control
    )
    if not (old.keeps_fakes and new.keeps_fakes):
        reason = f"{without} keeps no fake packets, so its backlogs depend on the buffer"
    elif old.placeholder != new.placeholder:
        reason = "placeholder starts from backlogs of its own"
    elif setup.warm and resized and not new.placeholder:
        reason = 'start = "warm" begins at multiplier - B/2, which depends on the buffer'
    elif setup.policy or setup.control != BACKPRESSURE:
        reason = f"its policy '{setup.policy or setup.control}' may look at the real packets"
    if reason:
        raise FqemuError(f"{run}: the decisions would differ, as {reason}; run the scenario again")
    return other
