"""Whether a run met enough transfers, outlasted their timeouts, and drew the load asked for."""

import numpy as np

from fqemu.metrics.counting.transfers import class_name
from fqemu.metrics.counting.window import Window
from fqemu.metrics.intervals import FEWEST_FOR_P99
from fqemu.metrics.warnings.remedy import Shortfall
from fqemu.metrics.warnings.tcp import active_slots
from fqemu.model.parts.tcp import BEGAN, FIRST_TIMEOUT, TRANSFERS
from fqemu.model.runs.setup import Setup
from fqemu.model.units import rate_text
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.errors import and_more, first_few

_TO_SPARE = 1.2  # so that the next run does not fall short by chance
_LOAD_TOLERANCE = 0.1


def few_transfers(setup: Setup, window: Window) -> Shortfall | None:
    """The p99 of a few values is their greatest, which mostly reads low."""
    counts = window.transfers
    is_few = (counts > 0) & (counts < FEWEST_FOR_P99)
    if not is_few.any():
        return None
    fewest = counts[is_few].min()
    flow, place = np.argwhere(counts == fewest)[0]
    names = setup.layout.flows
    others = [f"'{names[each]}'" for each in np.flatnonzero(is_few.any(axis=1)) if each != flow]
    likewise = f", like {first_few(others, 2)}," if others else ""
    return Shortfall(
        f"Flow '{names[flow]}'{likewise} has too few transfers for sound "
        f"percentiles: of those of {class_name(place)}, only {fewest:,} ended in the measured "
        f"window, and a p99 needs {FEWEST_FOR_P99}",
        setup.warmup + window.slots * _TO_SPARE * FEWEST_FOR_P99 / fewest,
        Code.FEW_TRANSFERS,
        flow_ends=any(each.flow == flow and each.end < setup.slots for each in setup.traffic.tcp),
    )


def unseen_timeouts(setup: Setup, window: Window) -> Shortfall | None:
    """A transfer that waits for a timeout counts only if the run outlasts that."""
    lost = window.by_flow("dropped")
    for flow in setup.traffic.tcp:
        acks = setup.layout.ack_flows.get(flow.flow, flow.flow)
        timeout = flow.min_rto * 1e9 / setup.slot_ns
        is_short = window.closing.slot - max(flow.begin, setup.warmup) < FIRST_TIMEOUT * timeout
        if flow.kind == TRANSFERS and is_short and lost[[flow.flow, acks]].any():
            return Shortfall(
                f"The run is too short for the timeouts of flow '{setup.layout.flows[flow.flow]}', "
                f"which lost packets and has a `min_rto` of {setup.length_text(timeout)}. The "
                f"slowest transfers may not have ended, so their times read too low",
                max(flow.begin, setup.warmup) + 2 * FIRST_TIMEOUT * timeout,
            )
    return None


def off_load(setup: Setup, window: Window) -> CodedWarning | None:
    """A few large transfers bring much of the load, and a run may have many of them, or none."""
    begun = window.tcp.amounts[:, BEGAN]
    drawn = {
        flow.flow: (8e9 * begun[flow.flow] / (slots * setup.slot_ns), flow.load)
        for flow in setup.traffic.tcp
        if flow.load and (slots := active_slots(flow, window))
    }
    errors = {flow: abs(load / asked - 1) for flow, (load, asked) in drawn.items()}
    flows = [flow for flow, error in errors.items() if error > _LOAD_TOLERANCE]
    if not flows:
        return None
    flow = max(flows, key=errors.__getitem__)
    load, asked = drawn[flow]
    return CodedWarning(
        Code.OFF_LOAD,
        f"The transfers of flow '{setup.layout.flows[flow]}'{and_more(len(flows) - 1)} brought "
        f"{rate_text(load)} in the measured window, which is {load / asked:.0%} of the load that "
        "was asked for. The figures are those of that load; run longer, or use `fqemu sweep "
        "--seeds N`.",
    )
