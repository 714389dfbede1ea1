"""Where the model, and not the network, makes a run's figures."""

import numpy as np

from fqemu.metrics.window import Window
from fqemu.model.controls import BACKPRESSURE
from fqemu.model.setup import Setup
from fqemu.model.units import size_text
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.errors import and_more

_BLANKS = 0.02  # of the packets admitted
_DETOUR, _DAWDLE = 1.5, 10  # multiples of the hops, and of the time, that a path needs
_SLOT_SHARE = 0.25  # of the delay


def model_warnings(setup: Setup, window: Window) -> list[CodedWarning | None]:
    return [
        _small_buffer(setup),
        _blank_packets(setup, window),
        _wandering(setup, window),
        _slot_too_long(setup, window),
    ]


def _small_buffer(setup: Setup) -> CodedWarning | None:
    if not setup.rule.bounded:
        return None
    if setup.in_bytes:
        least = min((limit for limit, in_bytes in setup.limits()[1:] if in_bytes), default=np.inf)
        sentence = (
            f"Packets of up to {setup.traffic.largest:,} bytes "
            f"never fit a buffer of {least:,}, and are "
            "always dropped; enlarge it."
        )
        return CodedWarning(Code.SMALL_BUFFER, sentence) if least < setup.traffic.largest else None
    queue = max(
        range(1, len(setup.traffic.peaks)), key=lambda q: 2 * setup.traffic.peaks[q] - setup.room(q)
    )
    peak, buffer = setup.traffic.peaks[queue], setup.room(queue)
    if buffer >= 2 * peak or not setup.control.traits.keeps_fakes:
        return None
    return CodedWarning(
        Code.SMALL_BUFFER,
        f"The buffer of {buffer:,} is under twice the {peak:,} packets that "
        f"'{setup.layout.queues[queue]}' can move in a slot, so bursts alone can cause drops; the "
        f"paper's bounds need --buffer {2 * peak} or more.",
    )


def _blank_packets(setup: Setup, window: Window) -> CodedWarning | None:
    blanks = window.closing.queues["blanks"] - window.opening.queues["blanks"]
    cost, least = window.parts["cost"].sum() / window.slots, setup.optimum.cost
    if blanks.sum() > _BLANKS * window.parts["admitted"].sum():
        harm = (
            f"Links passed on {blanks.sum():,} blank packets, most from "
            f"'{setup.layout.queues[1 + int(blanks.argmax())]}': they add backlog, and so delay "
            "and drops, further on"
        )
    elif (
        setup.links.idle_cost
        and not setup.practical
        and (least is None or cost > least + 0.05 * abs(least))
    ):
        harm = "With this bias, links send blank packets from empty queues, and pay for them"
    else:
        return None
    remedy = "The paper's model has them, and no real link does; use --model practical"
    return CodedWarning(Code.BLANK_PACKETS, f"{harm}. {remedy}.")


def _wandering(setup: Setup, window: Window) -> CodedWarning | None:
    """Waiting behind other packets is congestion. Waiting for a backlog to build is not."""
    if setup.control.name != BACKPRESSURE or not setup.links.paths or not window.loads.any():
        return None
    least_hops, least_slots = np.array(setup.links.paths).T
    delivered, hops, delays = (
        window.by_flow(name)[: len(least_hops)] for name in ("delivered", "hops", "delay")
    )
    hops, delays = hops / np.maximum(delivered, 1), delays / np.maximum(delivered, 1)
    slowest = np.array(setup.links.capacities)[window.loads > 0].min()
    congestion = (window.mean("real").sum() + least_hops * setup.full_size) / max(slowest, 1e-12)
    dawdles = (delays > _DAWDLE * (least_slots + congestion)) & (
        (least_hops > 1) | (setup.control.V > 0)
    )
    flows = np.flatnonzero(((hops > _DETOUR * least_hops + 1) | dawdles) & (least_hops > 0))
    if not len(flows):
        return None
    flow = flows[np.argmax(delays[flows] / least_slots[flows])]
    remedies = ["--model practical"] * (not setup.practical) + ["a higher bias"]
    remedies += ["a lower --V"] * (setup.control.V > 0)
    return CodedWarning(
        Code.WANDERING,
        f"Flow '{setup.layout.flows[flow]}'{and_more(len(flows) - 1)} wanders: its packets take "
        f"{hops[flow]:,.1f} hops and {setup.length_text(delays[flow])}, where the path needs "
        f"{least_hops[flow]} and {setup.length_text(least_slots[flow])}. Backpressure finds its "
        f"way by backlogs, which a thin flow lacks; try {', '.join(remedies)} or --control "
        "shortest-path.",
    )


def _slot_too_long(setup: Setup, window: Window) -> CodedWarning | None:
    if not setup.in_bytes:
        return None
    rooms = [(limit * (1 if in_bytes else window.packet)) for limit, in_bytes in setup.limits()[1:]]
    hops, delay = window.by_flow("hops").sum(), window.parts["delay"].sum()
    slot = f"The slot of {setup.length_text(1)} is"
    if setup.links.fastest >= min(rooms):
        cause = (
            f"{slot} so long that a link can carry "
            f"{size_text(setup.links.fastest, 'bytes')} in one, "
            "which is a whole buffer, so drops may read too high"
        )
    elif hops > _SLOT_SHARE * delay:
        cause = (
            f"{slot} a large part of the delay, as each hop takes at least one: {hops / delay:.0%}"
        )
    else:
        return None
    return CodedWarning(Code.SLOT_TOO_LONG, f"{cause}; lower --slot-ms.")
