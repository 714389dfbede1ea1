"""Whether backlogs or counters were still climbing in the measured window."""

import numpy as np

from fqemu.metrics.counting.window import Window
from fqemu.metrics.intervals import batch_means
from fqemu.model.runs.setup import Setup
from fqemu.model.units import size_text
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.arrays import Floats
from fqemu.support.display import rounded

_NEGLIGIBLE_GROWTH = 0.002  # of backlogs, as a share of the traffic
_IF_IT_STAYS = "If they climb then too, the network is overloaded."


def not_settled(setup: Setup, window: Window) -> CodedWarning | None:
    return (
        _climbing(setup, window) or _counters_climbing(setup, window) or _too_cheap(setup, window)
    )


def _climbing(setup: Setup, window: Window) -> CodedWarning | None:
    steps = window.parts["backlog"]
    growth = steps.sum()
    by_bursts = 10 * max(setup.traffic.peaks)
    negligible = _NEGLIGIBLE_GROWTH * window.parts["admitted"].sum() * window.packet_size
    if growth <= max(_growth_by_chance(steps), by_bursts, negligible):
        return None
    by_queue = window.closing.backlog - window.opening.backlog
    fastest = int(by_queue.argmax())
    warm_start = "" if setup.control.traits.is_router else "--start warm, or "
    amount = size_text(rounded(growth, 3), setup.unit)
    return CodedWarning(
        Code.UNSETTLED,
        f"Backlogs are still climbing in the measured window: they grew by {amount}, most at "
        f"'{setup.layout.queues[fastest + 1]}'. So these are not long-run figures; use {warm_start}"
        f"a longer run with --warmup auto. {_IF_IT_STAYS}",
    )


def _growth_by_chance(steps: Floats) -> float:
    # A median of differences measures the noise without being swayed by the climb itself.
    noise = 1.05 * np.median(np.abs(np.diff(steps))) if len(steps) > 1 else 0
    return float(3 * noise * np.sqrt(len(steps)))


def _counters_climbing(setup: Setup, window: Window) -> CodedWarning | None:
    """Of shadow queues, a commodity at a time, since a thin flow's take far longer to fill."""
    shadow = setup.control.shadow
    if not shadow:
        return None
    amounts = np.bincount(shadow.of_flows, window.by_flow("amount"))
    packets = np.bincount(shadow.of_flows, window.by_flow("delivered"))
    for commodity, steps in enumerate(np.diff(window.levels, axis=0).T):
        by_bursts = 10 * amounts[commodity] / max(packets[commodity], 1)
        negligible = _NEGLIGIBLE_GROWTH * amounts[commodity]
        if steps.sum() > max(_growth_by_chance(steps), by_bursts, negligible):
            flow = setup.layout.flows[shadow.of_flows.index(commodity)]
            warm_start = "--start warm, or " if setup.control.V and not setup.buffers.warm else ""
            return CodedWarning(
                Code.UNSETTLED,
                f"The counters of flow '{flow}' climbed in the measured window, so it had not "
                f"settled. These are not long-run figures; use {warm_start}a longer run and a "
                f"longer --warmup. {_IF_IT_STAYS}",
            )
    return None


def _too_cheap(setup: Setup, window: Window) -> CodedWarning | None:
    """Catches a climb too slow to stand out from the backlog's own noise."""
    costs = window.parts["cost"]
    slots = window.parts["slots"]
    margin = batch_means(costs, slots)
    if setup.optimum.cost is None or margin is None:
        return None
    if not (setup.rule.keeps_fakes or setup.control.shadow):
        return None
    shortfall = setup.optimum.cost - costs.sum() / slots.sum()
    if shortfall <= max(2 * margin, 0.01 * abs(setup.optimum.cost), 1e-9):
        return None
    return CodedWarning(
        Code.UNSETTLED,
        "The cost is under the optimum, which can last only while backlogs are still climbing; "
        "use --start warm, or run longer.",
    )
