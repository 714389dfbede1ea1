"""What makes the figures of TCP doubtful: a slow sawtooth, unsent data, reordering, no reaction."""

from collections import Counter

import numpy as np

from fqemu.metrics.counting.window import Window
from fqemu.metrics.warnings.noticeable import NOTICEABLE_SHARE
from fqemu.metrics.warnings.remedy import Shortfall
from fqemu.model.parts.congestion import congestion_control_of
from fqemu.model.parts.tcp import (
    BEGAN,
    BULK,
    ENDED,
    READ,
    RECEIVED,
    RESENT,
    SLOWED,
    WRITTEN,
    TcpFlow,
)
from fqemu.model.runs.setup import Setup
from fqemu.model.units import size_text
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.display import rounded
from fqemu.support.errors import like_others

_CYCLES = 10  # of a sawtooth, which sound intervals need
_FULL = 0.9995  # a utilisation at which it no longer matters when windows fall
_NEARLY_FULL = 0.98
_LEVEL = 1.05  # the growth from one half of the window to the next that is no more than noise
_HIDDEN_SHARE = 0.1  # of the transfers, writes or bytes, that may be unfinished at the end
_TAIL_SHARE = 0.005  # of the transfers: so many that are stalled would move their p99
_DEVIATIONS = 4  # of a Poisson count, which chance hardly ever gives
_NEEDLESS_SHARE = 0.25  # of the packets lost: how many more TCP may resend
_FEWEST_NEEDLESS = 20
_LONG_QUEUE_NS = 20 * 10**6  # as a mean, which is about one more round trip for most captures


def slow_sawtooth(setup: Setup, window: Window) -> Shortfall | None:
    """A window grows for many seconds between losses, and the queue with it."""
    bulk = [flow for flow in setup.traffic.tcp if flow.kind == BULK and active_slots(flow, window)]
    bulk = [flow for flow in bulk if not _fills_its_hosts_link(flow, setup, window)]
    bulk = [flow for flow in bulk if not _rests_without_losses(flow, setup, window)]
    if not bulk:
        return None
    flow = min(bulk, key=lambda flow: cycles_of(flow, setup, window))
    cycles = cycles_of(flow, setup, window)
    if cycles >= _CYCLES:
        return None
    # The next cycle might have ended just after the run, so this errs on the long side.
    needed = 1.5 * _CYCLES * active_slots(flow, window) / max(cycles, 0.5)
    return Shortfall(
        f"The run is too short for TCP: each connection of flow '{setup.layout.flows[flow.flow]}' "
        f"slows down {cycles:.2g} times in the measured window, where sound figures take "
        f"{_CYCLES}. Its throughput, delay and loss may be far from their long-run values",
        max(setup.warmup, flow.begin) + needed,
        flow_ends=flow.end < setup.slots,
    )


def _fills_its_hosts_link(flow: TcpFlow, setup: Setup, window: Window) -> bool:
    """A host's queue neither drops nor marks, so such a flow has no sawtooth."""
    links = setup.layout.links
    if not flow.links_there or links[flow.links_there[0]].source not in setup.buffers.hosts:
        return False
    place = list(links).index(flow.links_there[0])
    room = setup.measured_capacities[place] * active_slots(flow, window) / window.slots
    return bool(window.loads[place] >= _NEARLY_FULL * room)


def _rests_without_losses(flow: TcpFlow, setup: Setup, window: Window) -> bool:
    """A user's own congestion control may have no sawtooth, and keep its window level."""
    if flow.congestion_control not in setup.own or cycles_of(flow, setup, window):
        return False
    readings = (window.opening, window.middle, window.closing)
    slots = np.diff([reading.slot for reading in readings])
    delays = np.diff([reading.flows["delay"][flow.flow] for reading in readings])
    earlier, later = delays / slots.clip(min=1)  # in flight, by Little's law
    return bool(later <= _LEVEL * earlier)


def active_slots(flow: TcpFlow, window: Window) -> int:
    """Its slots within the window."""
    return max(min(flow.end, window.closing.slot) - max(flow.begin, window.opening.slot), 0)


def cycles_of(flow: TcpFlow, setup: Setup, window: Window) -> float:
    """Of each of its connections, in the window."""
    if seconds := congestion_control_of(flow.congestion_control).cycle_seconds:
        return active_slots(flow, window) * setup.slot_ns / 1e9 / seconds
    return float(window.tcp.counts[flow.flow, SLOWED] / flow.connections)


def in_phase(setup: Setup, window: Window) -> CodedWarning | None:
    """In sub-queues of their own, connections hardly disturb each other's sawtooth."""
    bulk = [flow for flow in setup.traffic.tcp if flow.kind == BULK and active_slots(flow, window)]
    if not setup.rule.has_sub_queues or _most_together(bulk, setup) < 2:
        return None
    if (window.loads > _FULL * np.array(setup.measured_capacities)).any():
        return None
    return CodedWarning(
        Code.IN_PHASE,
        "In sub-queues, TCP connections that happen to slow down together keep doing so for "
        "minutes. Another seed may give a few percent more or less throughput and delay, which "
        "these intervals do not show; `fqemu sweep --seeds N` gives intervals that do.",
    )


def _most_together(flows: list[TcpFlow], setup: Setup) -> int:
    """Of their connections, on one link. Only under a router is it known which links they take."""
    if not (setup.control.traits.is_router and all(flow.links_there for flow in flows)):
        return sum(flow.connections for flow in flows)
    by_link: Counter[int] = Counter()
    for flow in flows:
        by_link.update(dict.fromkeys(flow.links_there, flow.connections))
    return max(by_link.values(), default=0)


def data_waiting(setup: Setup, window: Window) -> CodedWarning | None:
    """Completion counts what has finished. What has not may be what matters."""
    counts, amounts, _ = window.closing.tcp
    unfinished = counts[:, BEGAN] + counts[:, WRITTEN] - counts[:, ENDED] - counts[:, READ]
    waiting = amounts[:, BEGAN] + amounts[:, WRITTEN] - amounts[:, RECEIVED]
    finished = window.tcp.counts[:, ENDED] + window.tcp.counts[:, READ]
    received = window.tcp.amounts[:, RECEIVED]
    hides_many = (unfinished > 2) & (unfinished > _HIDDEN_SHARE * (unfinished + finished))
    hides_much = waiting > _HIDDEN_SHARE * (waiting + received)
    by_chance = 2 + _DEVIATIONS * np.sqrt(window.usually_under_way)
    hides_the_tail = window.overdue > np.maximum(_TAIL_SHARE * finished, by_chance)
    hides_the_tail &= window.by_flow("dropped")[: len(finished)] > 0
    flows = np.flatnonzero(hides_many | hides_much | hides_the_tail)
    if not len(flows):
        return None
    flow = flows[waiting[flows].argmax()]
    return CodedWarning(
        Code.DATA_WAITING,
        f"Flow '{setup.layout.flows[flow]}'{like_others(len(flows) - 1)} ended with "
        f"{_data_text(waiting[flow])} of data undelivered, against "
        f"{_data_text(received[flow])} delivered. Its completion times leave that out, and "
        "read too low. Run longer with --duration; if the data still piles up, lower the load.",
    )


def _data_text(amount: float) -> str:
    return size_text(rounded(amount, 3), "bytes")


def reordered(setup: Setup, window: Window) -> CodedWarning | None:
    """A packet that is overtaken by long enough looks lost, and its sender slows down."""
    if not setup.traffic.tcp:
        return None
    resent = window.tcp.counts[:, RESENT]
    lost = window.by_flow("dropped")
    needless = (resent - lost) * (window.by_flow("reordered") > 0)
    if setup.control.traits.is_router and not any(
        link.varies for link in setup.layout.links.values()
    ):
        # Only different connections overtake each other there, on different paths.
        needless[[f.flow for f in setup.traffic.tcp if f.has_many_ends or setup.control.ecmp]] = 0
    flows = np.flatnonzero(needless > np.maximum(_NEEDLESS_SHARE * lost, _FEWEST_NEEDLESS))
    if not len(flows):
        return None
    flow = flows[needless[flows].argmax()]
    advice = "Check it with `fqemu live`"
    if setup.control.shadow:
        advice = "Its paths differ too much in delay: give it a `path`, or compare with --control "
        advice += "shortest-path"
    return CodedWarning(
        Code.TCP_REORDERED,
        f"Flow '{setup.layout.flows[flow]}'{like_others(len(flows) - 1)} took reordering for "
        f"loss: it resent {resent[flow]:,.0f} packets, and lost {lost[flow]:,.0f}. That slows it "
        f"down, and Linux's TCP may fare otherwise. {advice}.",
    )


def not_reacting(setup: Setup, window: Window) -> CodedWarning | None:
    for flow in setup.traffic.captured_tcp:
        delivered = window.by_flow("delivered")[flow]
        dropped = window.by_flow("dropped")[flow]
        marked = window.by_flow("marked")[flow]
        _, least_slots = setup.links.paths[flow]
        queued = window.by_flow("delay")[flow] / max(delivered, 1) - least_slots
        if dropped > NOTICEABLE_SHARE * (delivered + dropped):
            harm = f"loses {dropped / (delivered + dropped):.1%} of its packets"
        elif marked > NOTICEABLE_SHARE * (delivered + dropped):
            harm = f"has {marked / (delivered + dropped):.1%} of its packets marked"
        elif queued * setup.slot_ns > _LONG_QUEUE_NS:
            harm = f"waits {setup.length_text(queued)} in queues"
        else:
            continue
        advice = "--tcp cubic" if flow == 0 and not setup.live else 'tcp = "cubic" to the flow'
        return CodedWarning(
            Code.TCP_NOT_REACTING,
            f"Flow '{setup.layout.flows[flow]}' replays captured TCP, and {harm}. Real TCP would "
            f"have slowed down, so this loss and delay are not what it would meet; add {advice}.",
        )
    return None
