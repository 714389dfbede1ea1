"""What makes a run's figures doubtful, and what to do."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from fqemu.metrics.intervals import PARTS, batch_means, correlation, residuals
from fqemu.metrics.model_warnings import model_warnings
from fqemu.metrics.window import Window
from fqemu.model import limits
from fqemu.model.controls import BACKPRESSURE
from fqemu.model.events import OUTSIDE
from fqemu.model.process import SHOWINGS
from fqemu.model.setup import Setup
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.errors import and_more

_SHORTEST_WINDOW = 1_000
_FEWEST_BURSTS = 10
_TIGHT = 0.75  # a correlation between tenths of the window that chance hardly ever gives
_RELAXATIONS = 80  # of the bottleneck; with 25, a fifth of the intervals on delay miss
_STANDING = 0.025  # of the real backlog
_OVER = 1.01  # of a budget's limit
_HIDDEN = 0.1  # the change in a flow's figures that its packets in flight may hide
_BY_CHANCE = {Code.COST_DRIFTS, Code.DELAY_DRIFTS, Code.STARVED, Code.UNSETTLED}


def warnings_for(setup: Setup, window: Window) -> list[CodedWarning]:
    if setup.live:  # whose traffic reacts, and has no long run to compare with
        silent = _nothing_delivered(setup, window) or _starved(setup, window)
        return [warning for warning in (*model_warnings(setup, window), silent) if warning]
    unsettled = _climbing(setup, window) or _too_cheap(setup, window)
    too_short = _slow_input(setup, window)
    # These assume a steady state, and more slots are their remedy.
    doubts = [
        None if unsettled or too_short else _too_short(setup, window),
        None if unsettled else _drifts(window, "cost", "slots", Code.COST_DRIFTS),
        None if unsettled else _delay_drifts(setup, window),
        _few_drops(window),
    ]
    found = [
        *model_warnings(setup, window),
        _nothing_delivered(setup, window) or _starved(setup, window),
        unsettled,
        _over_budget(setup, window),
        too_short,
        *(doubts if setup.traffic.stationary else [_uneven(setup)] * any(doubts)),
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
    moot = {Code.CHANGING_INPUTS, *(code for code in _BY_CHANCE if counts[code] < often)}
    few = counts[Code.FEW_DROPS]
    if few >= _FEWEST_BURSTS or few < often:
        moot.add(Code.FEW_DROPS)
    return [[warning for warning in run if warning.code not in moot] for run in runs]


def window_needed(setup: Setup) -> int:
    """The measured slots that sound figures take, by what is known before slot 0."""
    return max(_SHORTEST_WINDOW, _for_inputs(setup), _for_bottleneck(setup))


def _for_inputs(setup: Setup) -> int:
    return round(SHOWINGS * setup.traffic.timescales.input)


def _for_bottleneck(setup: Setup) -> int:
    time, variance = setup.traffic.timescales.bottleneck, setup.traffic.timescales.variance
    if setup.rule.bounded and variance:  # a short buffer is crossed sooner than that
        time = min(time, 0.15 * (setup.room(OUTSIDE) / setup.full_size) ** 2 / variance)
    return round(_RELAXATIONS * time)


def remedy(setup: Setup, slots: float) -> str:
    """How long would do, rounded up to two digits."""
    if slots > limits.SLOTS:
        return "no run is long enough"
    length = math.ceil(slots * setup.slot_ns / 1e9 if setup.in_bytes else slots)
    step = 10 ** max(len(str(length)) - 2, 0)
    length = -(-length // step) * step
    return f"--duration {length}s would do" if setup.in_bytes else f"--slots {length} would do"


def _nothing_delivered(setup: Setup, window: Window) -> CodedWarning | None:
    if window.parts["delivered"].any():
        return None
    if setup.live and not window.parts["admitted"].any():
        cause = "no host sent anything to another"
    elif not window.parts["admitted"].any():
        cause = "none was admitted; check the arrivals, and that V x utility is above 0"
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


def _starved(setup: Setup, window: Window) -> CodedWarning | None:
    """Figures count the packets that left. Those that have not may be the ones that matter."""
    flows, delivered = window.closing.flows, window.by_flow("delivered")
    waiting = flows["admitted"] - flows["delivered"] - flows["dropped"]
    ages, delays = waiting * float(window.closing.slot) - flows["born"], window.by_flow("delay")
    silent = (window.by_flow("admitted") + window.by_flow("declined") > 0) & (delivered == 0)
    many = (waiting > 2) & (waiting > _HIDDEN * (delivered + window.by_flow("dropped") + waiting))
    old = (delays + ages) * delivered > (1 + _HIDDEN) * delays * (delivered + waiting)
    starved = np.flatnonzero(silent | many | (old & (waiting > 0)))
    if not len(starved):
        return None
    flow = starved[np.argmax(np.where(silent, np.inf, ages / (delays + 1))[starved])]
    who = f"Flow '{setup.layout.flows[flow]}'{and_more(len(starved) - 1)}"
    if silent[flow]:
        return CodedWarning(
            Code.STARVED,
            f"{who} delivered nothing in the measured window. A flow with a utility is admitted "
            "only while its queue is under V x utility; for others, run longer.",
        )
    return CodedWarning(
        Code.STARVED,
        f"{who} ended with packets in flight that delay and reliability leave out: "
        f"{waiting[flow]:,} of them, {setup.length_text(ages[flow] / waiting[flow])} old on "
        f"average, against {delivered[flow]:,.0f} delivered. Run longer; if they stay, the "
        "control or the discipline strands them.",
    )


def _climbing(setup: Setup, window: Window) -> CodedWarning | None:
    steps = window.parts["backlog"]
    growth = steps.sum()
    # A median of differences measures the noise without being swayed by the climb itself.
    noise = 1.05 * np.median(np.abs(np.diff(steps))) if len(steps) > 1 else 0
    floor = 10 * max(setup.traffic.peaks), 0.002 * window.parts["admitted"].sum() * window.packet
    if growth <= max(3 * noise * np.sqrt(len(steps)), *floor):
        return None
    by_queue = window.closing.backlog - window.opening.backlog
    fastest = int(by_queue.argmax())
    return CodedWarning(
        Code.UNSETTLED,
        f"Backlogs are still climbing in the measured window: they grew by {growth:,.0f} "
        f"{setup.unit}, {by_queue[fastest]:,} of them at '{setup.layout.queues[fastest + 1]}'. "
        "Unless the network is overloaded, these are not its long-run figures; use --start warm, "
        "or a longer run with --warmup auto.",
    )


def _too_cheap(setup: Setup, window: Window) -> CodedWarning | None:
    """Catches a climb too slow to stand out from the backlog's own noise."""
    costs, slots = window.parts["cost"], window.parts["slots"]
    margin = batch_means(costs, slots)
    if setup.optimum.cost is None or margin is None or not setup.rule.keeps_fakes:
        return None
    shortfall = setup.optimum.cost - costs.sum() / slots.sum()
    if shortfall <= max(2 * margin, 0.01 * abs(setup.optimum.cost), 1e-9):
        return None
    return CodedWarning(
        Code.UNSETTLED,
        "The cost is under the optimum, which can last only while backlogs are still climbing; "
        "use --start warm, or run longer.",
    )


def _over_budget(setup: Setup, window: Window) -> CodedWarning | None:
    uses = zip(setup.objectives.budgets, window.budget_use(setup), strict=True)
    if not (over := [(b, use) for b, use in uses if use > _OVER * b.limit + 1 / window.slots]):
        return None
    (name, limit), use = over[0]
    return CodedWarning(
        Code.OVER_BUDGET,
        f"Budget '{name}'{and_more(len(over) - 1)} is not met: it used {use:.4g}, of {limit:.4g}. "
        f"If `fqemu bound` finds that the traffic fits it, its counter is still climbing; use "
        f"--start warm, or a longer warm-up.",
    )


def _slow_input(setup: Setup, window: Window) -> CodedWarning | None:
    """A rare outage leaves no mark on a run that never meets it, but the scenario shows it."""
    needed = _for_inputs(setup)
    if window.slots >= needed or needed <= _SHORTEST_WINDOW:
        return None
    return CodedWarning(
        Code.TOO_SHORT,
        f"The run is too short: the process of {setup.traffic.timescales.owner} "
        f"changes too seldom for a "
        f"window of {setup.length_text(window.slots)} to show all that it does, so drops and "
        "delay may be far from their long-run values; "
        f"{remedy(setup, setup.warmup + window_needed(setup))}.",
    )


def _too_short(setup: Setup, window: Window) -> CodedWarning | None:
    if window.slots >= (needed := window_needed(setup)):
        return None
    cause = f"the window is only {setup.length_text(window.slots)}"
    if needed > _SHORTEST_WINDOW:
        cause += f", and at a load of {setup.traffic.timescales.load:.3g} its backlogs swing slowly"
    return CodedWarning(
        Code.TOO_SHORT,
        f"The run is too short for sound intervals: {cause}; "
        f"{remedy(setup, setup.warmup + needed)}.",
    )


def _drifts(window: Window, amount: str, weight: str, code: Code) -> CodedWarning | None:
    amounts, weights = window.parts[amount], window.parts[weight]
    varies = weights.any() and amounts.std() > 1e-9 * abs(amounts.mean())
    if window.slots < _SHORTEST_WINDOW or not varies:
        return None
    if correlation(residuals(amounts, weights), 10) <= _TIGHT:
        return None
    sentence = f"The {amount} drifts through the measured window, so its mean is in doubt"
    return CodedWarning(code, f"{sentence}; run longer.")


def _delay_drifts(setup: Setup, window: Window) -> CodedWarning | None:
    """A real backlog forgets where the start left it only when it runs empty.

    Until then it sinks each time that the total backlog reaches a new height, ever more seldom.
    """
    readings = (window.opening, window.middle, window.closing)
    emptied, fake = (np.array([r.queues[name] for r in readings]) for name in ("emptied", "fake"))
    stood = ((np.diff(emptied, axis=0) == 0) & (fake[:-1] > 0)).mean(axis=0)
    real = window.mean("real")
    standing = stood * np.maximum(real - setup.full_size, 0)
    # Admission control is a hard ceiling, which the backlog has reached for good.
    moves = setup.layout.moves
    capped = (moves["source"] == OUTSIDE) & (window.by_flow("declined")[moves["flow"]] > 0)
    standing[moves["target"][capped & (moves["target"] != OUTSIDE)] - 1] = 0
    if window.slots < _SHORTEST_WINDOW or standing.sum() <= _STANDING * real.sum():
        return _drifts(window, "delay", "delivered", Code.DELAY_DRIFTS)
    return CodedWarning(
        Code.DELAY_DRIFTS,
        f"The delay still depends on the start: the real packets at "
        f"'{setup.layout.queues[1 + int(standing.argmax())]}' hardly ever run out, so their number "
        "drifts, often for millions of slots, and the same way with every seed. Compare with "
        "--start warm, or with a run a hundred times as long and --warmup auto.",
    )


def _few_drops(window: Window) -> CodedWarning | None:
    dropped = window.parts["dropped"]
    if len(dropped) < PARTS or not 0 < np.count_nonzero(dropped) < _FEWEST_BURSTS:
        return None
    return CodedWarning(
        Code.FEW_DROPS,
        f"Drops are too few to give their rate with confidence: all {dropped.sum():,.0f} fell in "
        f"{np.count_nonzero(dropped)} of the window's {PARTS} stretches; run longer.",
    )


def _uneven(setup: Setup) -> CodedWarning:
    if not setup.traffic.random:
        return CodedWarning(
            Code.CHANGING_INPUTS,
            "These figures are exact for these inputs. The inputs change over time, or are too "
            "short, so the intervals say little of other traffic like it.",
        )
    return CodedWarning(
        Code.CHANGING_INPUTS,
        "The run is too short or too uneven for sound intervals, as its inputs change over time; "
        "`fqemu sweep --seeds N` gives them across seeds.",
    )
