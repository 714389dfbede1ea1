"""When a log can tell what other buffers would have done."""

from dataclasses import replace

from fqemu.inputs.values import buffer_of
from fqemu.model.parts.controls import BACKPRESSURE
from fqemu.model.parts.disciplines import rule_of
from fqemu.model.runs.setup import Setup
from fqemu.model.units import unit_of
from fqemu.model.warnings import Code, CodedWarning
from fqemu.running.ignored import hidden_buffer, hidden_discipline, unvaried_buffers
from fqemu.scenario.ignored import warnings_of_ignored
from fqemu.support.errors import FqemuError


def what_if(setup: Setup, buffer: int | str | None, discipline: str | None, run: str) -> Setup:
    """Decisions depend only on real + fake (Lemma 1), so they stand wherever that sum does."""
    # Whether a key has an effect was judged for the old buffers.
    kept = [warning for warning in setup.warnings if warning.code != Code.KEY_IGNORED]
    other = replace(setup, warnings=kept)
    other = other.with_buffers(discipline=discipline or setup.buffers.discipline)
    if buffer is not None:
        try:
            size = buffer_of(buffer)
        except ValueError as error:
            raise FqemuError(f"buffer: {error}") from None
        other = other.with_buffers(size=int(size), unit=unit_of(size))
    if has_same_buffers(setup, other):
        return other if setup.control.name == BACKPRESSURE else setup
    if setup.traffic.tcp:
        raise FqemuError(
            f"{run}: TCP's senders would have reacted to other buffers, so the log cannot tell; "
            "`fqemu run` the scenario again with that option"
        )
    if setup.traffic.pings:
        raise FqemuError(
            f"{run}: other pings would have been answered, so the log cannot tell; `fqemu run` "
            "the scenario again with that option"
        )
    if setup.control.traits.keeps_fakes and (setup.in_bytes or other.buffers.unit == "bytes"):
        raise FqemuError(
            f"{run}: in bytes Lemma 1 holds only to within a packet's size, so the decisions could "
            "differ; `fqemu run` the scenario again with that option"
        )
    if reason := _why_decisions_differ(setup, other):
        raise FqemuError(
            f"{run}: the decisions would differ, as {reason}; `fqemu run` the scenario again"
        )
    return other


def ignored_changes(setup: Setup, buffer: object, discipline: str | None) -> list[CodedWarning]:
    """`setup` has the changes already."""
    reasons = hidden_discipline(setup) if discipline else {}
    if buffer is None:
        return warnings_of_ignored(reasons)
    if not setup.rule.bounded:
        reasons["buffer"] = f"{setup.buffers.discipline} queues have no limit"
    return [*warnings_of_ignored(reasons | hidden_buffer(setup)), *unvaried_buffers(setup)]


def has_same_buffers(setup: Setup, other: Setup) -> bool:
    return setup.disciplines == other.disciplines and not _is_resized(setup, other)


def _is_resized(setup: Setup, other: Setup) -> bool:
    is_same = (other.buffers.size, other.buffers.unit) == (setup.buffers.size, setup.buffers.unit)
    return not is_same or setup.limits() != other.limits()  # a memory may have been the only one


def _why_decisions_differ(setup: Setup, other: Setup) -> str | None:
    control = setup.control
    no_fakes = "{} keeps no fake packets, so its backlogs depend on the buffer"
    if not control.traits.keeps_fakes:
        return no_fakes.format(control.name)
    for each in (setup, other):
        if not rule_of(each.buffers.discipline).keeps_fakes:
            return no_fakes.format(each.buffers.discipline)
    if any(link.jitter for link in setup.layout.links.values()):
        return "jitter moves the fake packets of a slot together, and real ones one by one"
    if setup.trait("placeholder") != other.trait("placeholder"):
        return "placeholder starts from backlogs of its own"
    if setup.buffers.warm and _is_resized(setup, other) and not all(other.trait("placeholder")):
        return 'start = "warm" begins at multiplier - B/2, which depends on the buffer'
    if control.policy or control.name != BACKPRESSURE:
        return f"its policy '{control.policy or control.name}' may look at the real packets"
    return None
