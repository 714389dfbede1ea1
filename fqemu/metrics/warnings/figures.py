"""What makes a run's figures doubtful, and what to do."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from fqemu.metrics.counting.window import Window
from fqemu.metrics.intervals import PARTS, correlation, residuals
from fqemu.metrics.periods import fewest_periods
from fqemu.metrics.warnings.gaps import few_periods
from fqemu.metrics.warnings.model import model_warnings
from fqemu.metrics.warnings.remedy import Shortfall, longest_first
from fqemu.metrics.warnings.settling import not_settled
from fqemu.metrics.warnings.shadow import draining, finding_paths
from fqemu.metrics.warnings.stalls import rare_stalls
from fqemu.metrics.warnings.tcp import in_phase, slow_sawtooth
from fqemu.metrics.warnings.transfers import few_transfers, off_load, unseen_timeouts
from fqemu.model.networks.process import SHOWINGS
from fqemu.model.packets.events import OUTSIDE
from fqemu.model.parts.controls import BACKPRESSURE
from fqemu.model.parts.tcp import BULK
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.arrays import Floats
from fqemu.support.errors import like_others

_SHORTEST_WINDOW = 1_000
_FEWEST_BURSTS = 10
_STRONG_CORRELATION = 0.75  # between tenths of the window; chance hardly ever gives more
_RELAXATIONS = 80  # of the bottleneck in a window; with 25, a fifth of the intervals on delay miss
_STANDING_SHARE = 0.025  # of the real backlog, that may stand in queues that never empty
_BUDGET_TOLERANCE = 1.01  # times a budget's limit
_HIDDEN_SHARE = 0.1  # the change in a flow's figures that its packets in flight may hide
_BY_CHANCE = {Code.COST_DRIFTS, Code.DELAY_DRIFTS, Code.STARVED, Code.UNSETTLED}


def warnings_for(setup: Setup, window: Window) -> list[CodedWarning]:
    """Those of the plan, and then those of the run."""
    seen = _seen_in(window, setup)
    has_wandered = any(warning.code == Code.WANDERING for warning in seen)
    foreseen = [each for each in setup.warnings if each.code != Code.WANDERING or not has_wandered]
    return foreseen + seen


def _seen_in(window: Window, setup: Setup) -> list[CodedWarning]:
    silent = _nothing_delivered(setup, window) or _starved(setup, window)
    if setup.live:  # live traffic reacts to the network, and has no long run to compare with
        return [warning for warning in (*model_warnings(setup, window), silent) if warning]
    unsettled = (
        not_settled(setup, window) or finding_paths(setup, window) or draining(setup, window)
    )
    shortfalls = [
        few_periods(setup, window),
        rare_stalls(setup, window),
        slow_sawtooth(setup, window),
        unseen_timeouts(setup, window),
        _slow_input(setup, window),
    ]
    # These assume a steady state, and more slots are their remedy.
    slow_swings = None if unsettled or any(shortfalls) else _slow_swings(setup, window)
    doubts = [
        None if unsettled else _drifts(window, "cost", "slots", Code.COST_DRIFTS),
        None if unsettled else _delay_drifts(setup, window),
        _few_drops(window),
    ]
    if not setup.traffic.stationary and (slow_swings or any(doubts)):
        slow_swings = None
        doubts = [_changing_inputs(setup)]
    found = [
        *model_warnings(setup, window),
        silent,
        unsettled,
        _over_budget(setup, window),
        *longest_first(setup, [*shortfalls, slow_swings, few_transfers(setup, window)]),
        in_phase(setup, window),
        off_load(setup, window),
        *doubts,
    ]
    return [warning for warning in found if warning]


def across_seeds(runs: Sequence[Sequence[CodedWarning]]) -> list[list[CodedWarning]]:
    """Of each seed's warnings, those that also hold for the mean of them all.

    A bias that the seeds share stays. What one seed shows by chance goes, as does a doubt about
    one run's interval that the other seeds make up for.
    """
    if len(runs) < 2:
        return list(map(list, runs))
    counts = Counter(code for run in runs for code in {warning.code for warning in run})
    often = max(0.3 * len(runs), min(2, len(runs) - 1))
    left_out = {
        Code.CHANGING_INPUTS,
        Code.IN_PHASE,
        Code.OFF_LOAD,
        *(code for code in _BY_CHANCE if counts[code] < often),
    }
    with_few_drops = counts[Code.FEW_DROPS]
    if with_few_drops >= _FEWEST_BURSTS or with_few_drops < often:
        left_out.add(Code.FEW_DROPS)
    return [[warning for warning in run if warning.code not in left_out] for run in runs]


def window_needed(setup: Setup) -> int:
    """The measured slots that sound figures take, by what is known before slot 0."""
    for_periods = fewest_periods(setup) * setup.traffic.timescales.period
    return max(_SHORTEST_WINDOW, _for_inputs(setup), _for_bottleneck(setup), for_periods)


def _for_inputs(setup: Setup) -> int:
    return round(SHOWINGS * setup.traffic.timescales.input)


def _for_bottleneck(setup: Setup) -> int:
    time = setup.traffic.timescales.bottleneck
    variance = setup.traffic.timescales.variance
    if setup.rule.bounded and variance:  # a short buffer is crossed sooner than that
        time = min(time, 0.15 * (setup.room(OUTSIDE) / setup.full_size) ** 2 / variance)
    return round(_RELAXATIONS * time)


def _nothing_delivered(setup: Setup, window: Window) -> CodedWarning | None:
    if window.parts["delivered"].any():
        return None
    if not window.parts["admitted"].any():
        cause = _why_nothing_entered(setup, window)
    elif setup.control.V and setup.control.shadow:
        cause = "a link with a cost sends only once its counters differ by V x cost; run longer, "
        cause += "lower --V, or use --start warm"
    elif not setup.control.V or setup.control.name != BACKPRESSURE:
        cause = "run longer, and check the links' channels, delays and loss"
    elif setup.rule.keeps_fakes:
        cause = "a link sends only once its backlog difference passes V x cost; run longer, "
        cause += "lower --V, or use --start warm"
    else:
        cause = "without fake packets no backlog passes the buffer, and a link sends only above "
        cause += "V x cost; lower --V or use --discipline floating"
    sentence = f"Nothing was delivered in the measured window: {cause}."
    return CodedWarning(Code.NOTHING_DELIVERED, sentence)


def _why_nothing_entered(setup: Setup, window: Window) -> str:
    if setup.live:
        return "no host sent anything to another"
    if window.by_flow("declined").any():
        return "every packet was turned away, as its queue was not under V x utility; raise --V"
    bulk = [flow for flow in setup.traffic.tcp if flow.kind == BULK and flow.end > setup.warmup]
    flows = window.closing.flows
    if any(flows["admitted"][flow.flow] for flow in bulk):
        return "TCP was waiting for a timeout, after an outage or a run of losses; run longer"
    if bulk:
        return (
            "no TCP connection had started. They start within a second, or 20 round trips, of "
            "their flow's `begin`; run longer"
        )
    return "no flow sent a packet in it; check each flow's arrivals, `begin` and `end`"


def _starved(setup: Setup, window: Window) -> CodedWarning | None:
    """Figures count the packets that left. Those that have not may be the ones that matter."""
    delivered = window.by_flow("delivered")
    offered = window.by_flow("admitted") + window.by_flow("declined")
    silent = (offered > 0) & (delivered == 0)

    flows = window.closing.flows
    waiting = flows["admitted"] - flows["delivered"] - flows["dropped"]
    packets = delivered + window.by_flow("dropped") + waiting
    hides_loss = (waiting > 2) & (waiting > _HIDDEN_SHARE * packets)

    # Both are sums over packets. Would the mean delay be higher if it counted those that wait?
    ages = waiting * float(window.closing.slot) - flows["born"]
    delays = window.by_flow("delay")
    hides_delay = (delays + ages) * delivered > (1 + _HIDDEN_SHARE) * delays * (delivered + waiting)

    is_starved = silent | hides_loss | (hides_delay & (waiting > 0))
    starved = np.flatnonzero(is_starved[: setup.layout.data_flows])
    if not len(starved):
        return None
    severity = np.where(silent, np.inf, ages / (delays + 1))
    flow = starved[np.argmax(severity[starved])]
    who = f"Flow '{setup.layout.flows[flow]}'{like_others(len(starved) - 1)}"
    if silent[flow]:
        advice = "Run longer, and check the links on its way"
        if window.by_flow("declined")[flow]:
            advice = "It is admitted only while its queue is under V x utility"
        sentence = f"{who} delivered nothing in the measured window. {advice}."
        return CodedWarning(Code.STARVED, sentence)
    has_deadline = setup.layout.flows[flow] in setup.traffic.deadlines
    figures = "delay, reliability and on_time" if has_deadline else "delay and reliability"
    outage = "an outage, " if setup.layout.outages else ""
    return CodedWarning(
        Code.STARVED,
        f"{who} ended with packets in flight that {figures} leave out: "
        f"{waiting[flow]:,} of them, {setup.length_text(ages[flow] / waiting[flow])} old on "
        f"average, against {delivered[flow]:,.0f} delivered. Run longer; if they stay, "
        f"{outage}the control or the discipline strands them.",
    )


def _over_budget(setup: Setup, window: Window) -> CodedWarning | None:
    uses = zip(setup.objectives.budgets, window.budget_use(setup), strict=True)
    over = [
        (budget, use)
        for budget, use in uses
        if use > _BUDGET_TOLERANCE * budget.limit + 1 / window.slots
    ]
    if not over:
        return None
    (name, limit), use = over[0]
    return CodedWarning(
        Code.OVER_BUDGET,
        f"Budget '{name}'{like_others(len(over) - 1)} is not met: it used {use:.4g}, of "
        f"{limit:.4g}. If `fqemu bound` finds that the traffic fits it, its counter is still "
        "climbing; use --start warm, or a longer warm-up.",
    )


def _slow_input(setup: Setup, window: Window) -> Shortfall | None:
    """A rare outage leaves no mark on a run that never meets it, but the scenario shows it."""
    needed = _for_inputs(setup)
    if window.slots >= needed or needed <= _SHORTEST_WINDOW:
        return None
    return Shortfall(
        f"The run is too short: a window of {setup.length_text(window.slots)} holds too few of "
        f"the rare events of {setup.traffic.timescales.owner}, so drops and delay may be far from "
        "their long-run values",
        setup.warmup + window_needed(setup),
    )


def _slow_swings(setup: Setup, window: Window) -> Shortfall | None:
    needed = window_needed(setup)
    if window.slots >= needed:
        return None
    cause = f"the window is only {setup.length_text(window.slots)}"
    if needed > _SHORTEST_WINDOW:
        cause += f", and at a load of {setup.traffic.timescales.load:.3g} its backlogs swing slowly"
    return Shortfall(f"The run is too short for sound intervals: {cause}", setup.warmup + needed)


def _drifts(window: Window, amount: str, weight: str, code: Code) -> CodedWarning | None:
    amounts = window.parts[amount]
    weights = window.parts[weight]
    varies = weights.any() and amounts.std() > 1e-9 * abs(amounts.mean())
    if window.slots < _SHORTEST_WINDOW or not varies:
        return None
    if correlation(residuals(amounts, weights), 10) <= _STRONG_CORRELATION:
        return None
    sentence = f"The {amount} drifts through the measured window, so its mean is in doubt"
    return CodedWarning(code, f"{sentence}; run longer.")


def _delay_drifts(setup: Setup, window: Window) -> CodedWarning | None:
    """A real backlog forgets where the start left it only when it runs empty.

    Until then it sinks each time that the total backlog reaches a new height, ever more seldom.
    """
    real = window.mean("real")
    standing = _standing_backlogs(setup, window)
    if window.slots < _SHORTEST_WINDOW or standing.sum() <= _STANDING_SHARE * real.sum():
        return _drifts(window, "delay", "delivered", Code.DELAY_DRIFTS)
    warm = "" if setup.buffers.warm else "--start warm, or with "
    return CodedWarning(
        Code.DELAY_DRIFTS,
        f"The delay still depends on the start: the real packets at "
        f"'{setup.layout.queues[1 + int(standing.argmax())]}' hardly ever run out, so their number "
        "drifts, often for millions of slots, and the same way with every seed. Compare with "
        f"{warm}a run a hundred times as long and --warmup auto.",
    )


def _standing_backlogs(setup: Setup, window: Window) -> Floats:
    """By queue: the real backlog, for the halves of the window in which it never ran out."""
    readings = (window.opening, window.middle, window.closing)
    emptied = np.array([reading.queues["emptied"] for reading in readings])
    fake = np.array([reading.queues["fake"] for reading in readings])
    never_empty = (np.diff(emptied, axis=0) == 0) & (fake[:-1] > 0)
    beyond_one_packet = np.maximum(window.mean("real") - setup.full_size, 0)
    standing: Floats = never_empty.mean(axis=0) * beyond_one_packet
    # Admission control is a hard ceiling, which the backlog has reached for good.
    moves = setup.layout.moves
    capped = (moves["source"] == OUTSIDE) & (window.by_flow("declined")[moves["flow"]] > 0)
    capped_queues = moves["target"][capped & (moves["target"] != OUTSIDE)]
    standing[capped_queues - 1] = 0
    return standing


def _few_drops(window: Window) -> CodedWarning | None:
    dropped = window.parts["dropped"]
    if len(dropped) < PARTS or not 0 < np.count_nonzero(dropped) < _FEWEST_BURSTS:
        return None
    return CodedWarning(
        Code.FEW_DROPS,
        f"Drops are too few to give their rate with confidence: the measured window had "
        f"{dropped.sum():,.0f}, in only {np.count_nonzero(dropped)} of its {PARTS} parts; "
        "run longer.",
    )


def _changing_inputs(setup: Setup) -> CodedWarning:
    if not setup.is_random:
        return CodedWarning(
            Code.CHANGING_INPUTS,
            "These figures are exact for these inputs. But the inputs are short, or change over "
            "time, so other traffic like them may give quite different figures.",
        )
    return CodedWarning(
        Code.CHANGING_INPUTS,
        "The run is too short or too uneven for sound intervals, as its inputs change over time; "
        "`fqemu sweep --seeds N` gives them across seeds.",
    )
