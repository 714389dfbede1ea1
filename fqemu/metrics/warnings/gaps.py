"""What goes wrong on links that come and go."""

from fqemu.metrics.counting.window import Window
from fqemu.metrics.periods import fewest_periods
from fqemu.metrics.warnings.noticeable import NOTICEABLE_SHARE
from fqemu.metrics.warnings.remedy import Shortfall
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.errors import like_others

_NOTICEABLE_SWING = 10  # packets
_MANY_PERIODS = 100  # among which a broken one moves a rate by 1% at most


def long_gaps(setup: Setup, window: Window) -> CodedWarning | None:
    """A queue with no limit is only made longer by a scale, so this is for floating queues."""
    if not (setup.rule.keeps_fakes and setup.rule.bounded):
        return None
    links = list(setup.layout.links.values())
    nodes = {setup.layout.nodes[queue] for queue in setup.queues_in_use}
    packets_a_slot = window.parts["admitted"].sum() / window.slots
    wanting = []
    for each in setup.links.coming_and_going:
        ends = {links[each.link].source, links[each.link].target}
        swings = window.loads[each.link] and packets_a_slot * each.longest_gap > _NOTICEABLE_SWING
        if swings and nodes - ends and nodes & ends - setup.control.scales.keys():
            wanting.append(each)
    if not wanting:
        return None
    worst = max(wanting, key=lambda each: each.longest_gap)
    return CodedWarning(
        Code.LONG_GAPS,
        f"Link {links[worst.link].name}{like_others(len(wanting) - 1)} is out for up to "
        f"{setup.length_text(worst.longest_gap)} at a time. The backlogs at its ends swing, and "
        "every other queue follows them, so all need large buffers. With --set scale=auto, only "
        "those at its ends do.",
    )


def few_periods(setup: Setup, window: Window) -> Shortfall | None:
    timescales = setup.traffic.timescales
    if not timescales.period:
        return None
    periods, rest = divmod(window.slots, timescales.period)
    fewest = fewest_periods(setup)
    if periods >= (_MANY_PERIODS if rest else fewest):
        return None
    harm = "Its figures depend on where in a period it ends"
    if not rest:
        harm = f"Sound intervals take {fewest}"
    needed = max(window.slots, fewest * timescales.period)
    return Shortfall(
        f"The run is too short: link {timescales.repeater} repeats every "
        f"{setup.length_text(timescales.period)}, and the measured window holds "
        f"{window.slots / timescales.period:.3g} such periods. {harm}",
        setup.warmup + needed,
    )


def no_way_left(setup: Setup, window: Window) -> CodedWarning | None:
    """A plan's last packets never have one, so a few are no news."""
    dropped = window.by_queue("withdrawn")
    few = max(NOTICEABLE_SHARE * window.parts["admitted"].sum(), 1)
    if not setup.layout.contacts or dropped.sum() <= few:
        return None
    node = setup.layout.nodes[1 + int(dropped.argmax())]
    return CodedWarning(
        Code.NO_ROUTE,
        f"The router dropped {dropped.sum():,} packets, most of them at '{node}', since the rest "
        "of the contact plan had no way for them. They count as loss, which no buffer prevents; "
        "if their flow should stop sooner, set its `end`.",
    )
