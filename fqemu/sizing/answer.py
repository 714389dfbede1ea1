"""What a search found, in words."""

from fqemu.model.runs.setup import Setup
from fqemu.model.units import size_text
from fqemu.sizing.each_node import NodeBuffers, lines_to_paste
from fqemu.sizing.evidence import Trial
from fqemu.sizing.key import SizedKey
from fqemu.sizing.target import Target
from fqemu.sizing.verdicts import MISSES, UNCLEAR
from fqemu.support.display import cell, scaled


def answer_text(
    key: SizedKey, target: Target, max_delay: float | None, best: Trial | None, largest: Trial
) -> str:
    setup = key.plan.setup
    goal = target.described(setup)
    if best is None:
        has_memory = key.is_buffer and setup.memories.are_used
        hint = " The queues also share a memory, which --key memory sizes." if has_memory else ""
        return _none_found(key, target, largest) + hint
    value = key.text(best.value)
    delay = _delay_text(setup, best.delay)
    if best.is_slower_than(max_delay):
        return (
            f"No {key.noun} reaches {goal} within a mean delay of {_delay_text(setup, max_delay)}: "
            f"that target takes {value}, whose delay is {delay}."
        )
    cost = f", cost {cell(best.cost)}" if best.cost or not setup.in_bytes else ""
    noun = "buffer" if key.is_buffer else "value"
    return f"{value} is the smallest {noun} that clearly reaches {goal}: mean delay {delay}{cost}."


def each_node_text(key: SizedKey, found: NodeBuffers) -> str:
    trial = found.trial
    setup = key.plan.setup
    own, common = (
        size_text(total, key.unit)
        for total in (sum(found.buffers.values()), len(found.buffers) * trial.value)
    )
    return (
        f"With a buffer for each node, they add up to {own} in place of {common}: reliability "
        f"{cell(trial.reliability)}, mean delay {_delay_text(setup, trial.delay)}.\n"
        f"Put these lines at the end of the scenario, in place of any [nodes] that it has:\n\n"
        f"{lines_to_paste(key, found)}"
    )


def range_text(key: SizedKey, utilisations: list[float], values: list[int | None]) -> str:
    """Where the curve is flat, a small error in utilisation is a large one in the value."""
    less, more = (
        f"about {key.text(value)}" if value else f"more than any {key.noun} gives"
        for value in values
    )
    low, high = utilisations
    text = f"\nA utilisation of {low:.4g} takes {less}, and one of {high:.4g} takes {more}."
    if key.plan.setup.traffic.tcp:
        text += (
            "\nReal TCP's utilisation can differ from this model's by 0.01 or more, so leave room."
        )
    return text


def _none_found(key: SizedKey, target: Target, largest: Trial) -> str:
    goal = target.described(key.plan.setup)
    value = key.text(largest.value)
    if largest.stopped:
        return f"No {key.noun} was found to reach {goal}. With {value}: {largest.stopped}."
    if largest.verdict == UNCLEAR:
        cause = "too few packets passed to be sure"
        if any(figure.verdict == UNCLEAR for figure in largest.required):
            cause = "the runs leave it in doubt"
        return (
            f"No {key.noun} can be shown to reach {goal}: {value} was not the limit, and {cause}. "
            "Run longer, or lower the target."
        )
    for requirement, figure in zip(target.requirements, largest.required, strict=True):
        if figure.verdict == MISSES:
            state = "missing" if figure.value is None else cell(figure.value)
            return (
                f"No {key.noun} was found to reach {goal}: {requirement.path} is {state} with "
                f"{value}, and doubling no longer helps."
            )
    return f"No {key.noun} reaches {goal}: {_why_short(key, target, largest)}."


def _why_short(key: SizedKey, target: Target, largest: Trial) -> str:
    if largest.delay and (largest.utilisation or 0) < (target.utilisation or 0):
        return f"the link stays at {cell(largest.utilisation)}, as the traffic gives it no more"
    if key.plan.overloaded:
        return "the network is overloaded"
    if largest.reliability:
        reliability = cell(largest.reliability)
        return f"it stays at {reliability}, by drops that no larger {key.noun} prevents"
    return "nothing is delivered"


def _delay_text(setup: Setup, slots: float | None) -> str:
    if setup.in_bytes:
        return f"{cell(scaled(slots, setup.slot_ns / 1e6))} ms"
    return f"{cell(slots)} slots"
