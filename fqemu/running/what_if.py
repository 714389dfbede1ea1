"""When a log can tell what other buffers would have done."""

from dataclasses import replace

from fqemu.model import limits
from fqemu.model.disciplines import rule_of
from fqemu.model.settings import Setup
from fqemu.support.errors import FqemuError


def what_if(setup: Setup, buffer: int | None, discipline: str | None, run: str) -> Setup:
    """Decisions depend only on real + fake (Lemma 1), so they stand wherever that sum does."""
    if buffer is not None and not 1 <= buffer <= limits.MAGNITUDE:
        raise FqemuError(f"buffer: is {buffer}; make it from 1 to {limits.MAGNITUDE:,}")
    old, new = setup.rule, rule_of(discipline or setup.discipline)
    other = replace(setup, buffer=buffer or setup.buffer, discipline=discipline or setup.discipline)
    resized = other.buffer != setup.buffer
    reason = None
    if old == new and not resized:
        return other
    if not (old.fakes and new.fakes):
        reason = "tail-drop keeps no fake packets, so its backlogs depend on the buffer"
    elif old.placeholder != new.placeholder:
        reason = "placeholder starts from backlogs of its own"
    elif setup.warm and resized and not new.placeholder:
        reason = 'start = "warm" begins at multiplier - B/2, which depends on the buffer'
    elif setup.policy:
        reason = f"its policy '{setup.policy}' may look at the real packets"
    if reason:
        raise FqemuError(f"{run}: the decisions would differ, as {reason}; run the scenario again")
    return other
