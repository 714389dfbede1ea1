"""What a search found, in words."""

from fqemu.model.runs.setup import Setup
from fqemu.running.plan import Plan
from fqemu.sizing.evidence import UNCLEAR, Trial
from fqemu.sizing.search import buffer_text
from fqemu.sizing.target import Target
from fqemu.support.display import cell, scaled


def answer_text(
    plan: Plan, target: Target, max_delay: float | None, best: Trial | None, largest: Trial
) -> str:
    setup = plan.setup
    goal = target.described(setup)
    buffer = buffer_text(setup, (best or largest).buffer)
    if best is None and largest.verdict == UNCLEAR:
        return (
            f"No buffer can be shown to reach {goal}: {buffer} was not the limit, and too few "
            "packets passed to be sure. Run longer, or lower the target."
        )
    if best is None:
        if largest.delay and (largest.utilisation or 0) < (target.utilisation or 0):
            cause = (
                f"the link stays at {cell(largest.utilisation)}, as the traffic gives it no more"
            )
        elif plan.overloaded:
            cause = "the network is overloaded"
        elif largest.reliability:
            cause = (
                f"it stays at {cell(largest.reliability)}, by drops that no larger buffer prevents"
            )
        else:
            cause = "nothing is delivered"
        return f"No buffer reaches {goal}: {cause}."
    delay = _delay_text(setup, best.delay)
    if best.is_slower_than(max_delay):
        return (
            f"No buffer reaches {goal} within a mean delay of {_delay_text(setup, max_delay)}: "
            f"that target takes {buffer}, whose delay is {delay}."
        )
    cost = f", cost {cell(best.cost)}" if best.cost or not setup.in_bytes else ""
    return f"{buffer} is the smallest buffer that clearly reaches {goal}: mean delay {delay}{cost}."


def range_text(setup: Setup, utilisations: list[float], buffers: list[int | None]) -> str:
    """Where the curve is flat, a small error in utilisation is a large one in the buffer."""
    less, more = (
        f"about {buffer_text(setup, buffer)}" if buffer else "more than any buffer gives"
        for buffer in buffers
    )
    low, high = utilisations
    text = f"\nA utilisation of {low:.4g} takes {less}, and one of {high:.4g} takes {more}."
    if setup.traffic.tcp:
        text += (
            "\nReal TCP's utilisation can differ from this model's by 0.01 or more, so leave room."
        )
    return text


def _delay_text(setup: Setup, slots: float | None) -> str:
    if setup.in_bytes:
        return f"{cell(scaled(slots, setup.slot_ns / 1e6))} ms"
    return f"{cell(slots)} slots"
