"""Warnings that a run's figures come from the model's limits, and not from the network."""

import numpy as np

from fqemu.metrics.counting.window import Window
from fqemu.metrics.warnings.acks import acks_ideal
from fqemu.metrics.warnings.buffers import tiny_buffer
from fqemu.metrics.warnings.gaps import long_gaps, no_way_left
from fqemu.metrics.warnings.marks import cannot_mark, nothing_marked, nothing_to_mark
from fqemu.metrics.warnings.noticeable import NOTICEABLE_SHARE
from fqemu.metrics.warnings.slots import slot_too_long
from fqemu.metrics.warnings.tcp import data_waiting, not_reacting, reordered
from fqemu.model.parts.controls import BACKPRESSURE
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.errors import like_others

_BLANK_SHARE = 0.02  # of the packets admitted
_HOPS_FACTOR = 1.5  # a flow wanders if it takes this many times the hops that its path needs
_DELAY_FACTOR = 10  # or this many times the time
_FULL = 0.75  # a utilisation, which TCP may not pass with small buffers
_IDLE = 0.1  # likewise; it allows for acknowledgements


def model_warnings(setup: Setup, window: Window) -> list[CodedWarning | None]:
    return [
        _small_buffer(setup),
        _blank_packets(setup, window),
        _wandering(setup, window),
        _equal_paths(setup, window),
        long_gaps(setup, window),
        no_way_left(setup, window),
        slot_too_long(setup, window),
        tiny_buffer(setup, window),
        acks_ideal(setup, window),
        _in_step(setup, window),
        nothing_to_mark(setup) or cannot_mark(setup, window) or nothing_marked(setup, window),
        not_reacting(setup, window),
        reordered(setup, window),
        data_waiting(setup, window),
    ]


def _small_buffer(setup: Setup) -> CodedWarning | None:
    if not setup.rule.bounded:
        return None
    return _buffer_under_a_packet(setup) if setup.in_bytes else _buffer_under_a_burst(setup)


def _buffer_under_a_packet(setup: Setup) -> CodedWarning | None:
    memories = setup.memories
    limits = [*setup.limits()[1:], *zip(memories.sizes, memories.in_bytes, strict=True)]
    least = min((size for size, in_bytes in limits if in_bytes), default=np.inf)
    if least >= setup.traffic.largest:
        return None
    return CodedWarning(
        Code.SMALL_BUFFER,
        f"Packets of up to {setup.traffic.largest:,} bytes never fit a buffer of {least:,}, and "
        "are always dropped; enlarge it.",
    )


def _buffer_under_a_burst(setup: Setup) -> CodedWarning | None:
    peaks = setup.traffic.peaks
    queue = max(range(1, len(peaks)), key=lambda index: 2 * peaks[index] - setup.room(index))
    peak = peaks[queue]
    buffer = setup.room(queue)
    if buffer >= 2 * peak or not setup.control.traits.keeps_fakes:
        return None
    path = setup.queue_keys[queue]["buffer"].path
    option = "--buffer " if path == "buffer" else f"{path} = "
    return CodedWarning(
        Code.SMALL_BUFFER,
        f"The buffer of {buffer:,} is under twice the {peak:,} packets that "
        f"'{setup.layout.queues[queue]}' can move in a slot, so bursts alone can cause drops; the "
        f"paper's bounds need {option}{2 * peak} or more.",
    )


def _blank_packets(setup: Setup, window: Window) -> CodedWarning | None:
    blanks = window.by_queue("blanks")
    cost = window.parts["cost"].sum() / window.slots
    optimum = setup.optimum.cost
    may_overpay = optimum is None or cost > optimum + 0.05 * abs(optimum)
    if blanks.sum() > _BLANK_SHARE * window.parts["admitted"].sum():
        harm = (
            f"Links passed on {blanks.sum():,} blank packets, most from "
            f"'{setup.layout.queues[1 + int(blanks.argmax())]}': they add backlog, and so delay "
            "and drops, further on"
        )
    elif setup.links.idle_cost and not setup.practical and may_overpay:
        harm = "With this bias, links send blank packets from empty queues, and pay for them"
    else:
        return None
    remedy = "The paper's model has them, and no real link does; use --model practical"
    return CodedWarning(Code.BLANK_PACKETS, f"{harm}. {remedy}.")


def _wandering(setup: Setup, window: Window) -> CodedWarning | None:
    """Waiting for other packets or for a link is expected. Waiting for a backlog is not."""
    if setup.control.name != BACKPRESSURE or not setup.links.paths or not window.loads.any():
        return None
    least_hops, least_slots = np.array(setup.links.paths).T
    routed = slice(len(least_hops))  # the flows that have a path
    delivered = np.maximum(window.by_flow("delivered")[routed], 1)
    hops = window.by_flow("hops")[routed] / delivered
    delays = window.by_flow("delay")[routed] / delivered
    slowest = np.array(setup.links.capacities)[window.loads > 0].min()
    congestion = (window.mean("real").sum() + least_hops * setup.full_size) / max(slowest, 1e-12)
    needs_backlog = (least_hops > 1) | (setup.control.V > 0)
    gap = max((link.longest_gap for link in setup.links.coming_and_going), default=0)
    is_slow = (delays > _DELAY_FACTOR * (least_slots + congestion + gap)) & needs_backlog
    takes_detours = hops > _HOPS_FACTOR * least_hops + 1
    flows = np.flatnonzero((takes_detours | is_slow) & (least_hops > 0))
    if not len(flows):
        return None
    flow = flows[np.argmax(delays[flows] / least_slots[flows])]
    remedies = [] if setup.practical else ["--model practical"]
    remedies.append("a higher bias")
    if setup.control.V > 0:
        remedies.append("a lower --V")
    if not setup.links.are_mostly_out:
        remedies += ["--control shadow", "--control shortest-path"]
    *others, last = remedies
    advice = f"{', '.join(others)} or {last}" if others else last
    verb = "wanders" if takes_detours[flow] else "waits on its way"
    return CodedWarning(
        Code.WANDERING,
        f"Flow '{setup.layout.flows[flow]}'{like_others(len(flows) - 1)} {verb}: its packets take "
        f"{hops[flow]:,.1f} hops and {setup.length_text(delays[flow])}, where the path needs "
        f"{least_hops[flow]} hops and {setup.length_text(least_slots[flow])}. Backpressure finds "
        f"its way by backlogs, which a thin flow lacks; try {advice}.",
    )


def _equal_paths(setup: Setup, window: Window) -> CodedWarning | None:
    if not setup.links.equal_links:
        return None
    uses = window.loads / np.maximum(setup.measured_capacities, 1e-12)
    pairs = [
        (used, spare)
        for used, spare in setup.links.equal_links
        if uses[used] >= _FULL and uses[spare] < _IDLE
    ]
    if not pairs:
        return None
    used, spare = max(pairs, key=lambda pair: uses[pair[0]])
    links = list(setup.layout.links.values())
    return CodedWarning(
        Code.EQUAL_PATHS,
        f"Link {links[used].name} is {min(uses[used], 1):.0%} full, while {links[spare].name}, on "
        "an equally short path, is idle, since the router keeps to one path; --set ecmp=true "
        "spreads streams over them.",
    )


def _in_step(setup: Setup, window: Window) -> CodedWarning | None:
    """See model/packets/landing_order.py, which spares a run with TCP this fault."""
    flows = setup.traffic.in_step
    if not (flows and setup.practical) or setup.traffic.tcp or setup.layout.data_flows == 1:
        return None
    dropped = window.by_queue("dropped")
    if dropped.sum() <= NOTICEABLE_SHARE * window.parts["admitted"].sum():
        return None
    return CodedWarning(
        Code.IN_STEP,
        f"Flow '{setup.layout.flows[flows[0]]}'{like_others(len(flows) - 1)} keeps to odd slots, "
        "or to even ones. Where it shares a full buffer it is then always the first to arrive, or "
        "always the last, so its loss may be far too low or too high; make its arrivals Poisson, "
        "or use a --slot-ms that puts an odd number of slots between its packets.",
    )
