"""Warnings that queues dropped where they were meant to mark."""

import numpy as np

from fqemu.metrics.counting.window import Window
from fqemu.metrics.warnings.noticeable import NOTICEABLE_SHARE
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.errors import like_others


def nothing_to_mark(setup: Setup) -> CodedWarning | None:
    flows = [flow for flow in setup.traffic.tcp if flow.needs_marks]
    if not flows or any(setup.marks[queue] for queue in setup.data_queues):
        return None
    return CodedWarning(
        Code.NOTHING_MARKED,
        f"Flow '{setup.layout.flows[flows[0].flow]}'{like_others(len(flows) - 1)} runs "
        f"{flows[0].congestion_control}, and no queue marks packets, so it behaves as Reno does; "
        f'use discipline = "step" with a threshold.',
    )


def nothing_marked(setup: Setup, window: Window) -> CodedWarning | None:
    if not _is_meant_to_mark(setup) or window.closing.flows["marked"].any():
        return None
    drops = int(window.closing.queues["dropped"].sum())
    if not drops:
        return None
    cause = "Only the packets of `tcp` flows can be, and those whose IP header asks for it"
    if setup.traffic.tcp:
        cause = "A full buffer drops any packet, so it may be too small for marks to come first"
    if setup.traffic.tcp and _threshold_queues(setup):
        cause = (
            "A full buffer or memory drops any packet, so the `threshold` may be too high for it"
        )
    return CodedWarning(
        Code.NOTHING_MARKED,
        f"Queues dropped {drops:,} packets and marked none, though they use ECN. {cause}.",
    )


def cannot_mark(setup: Setup, window: Window) -> CodedWarning | None:
    """Above a threshold such packets are all dropped, and the figures of data do not show acks."""
    drops = window.by_queue("dropped")
    if not any(drops[queue - 1] for queue in _threshold_queues(setup)):
        return None
    lost = window.by_flow("dropped")
    is_hit = (lost > NOTICEABLE_SHARE * window.by_flow("admitted")) & (
        window.by_flow("marked") == 0
    )
    flows = sorted(set(np.flatnonzero(is_hit).tolist()) - setup.markable_flows)
    if not flows:
        return None
    flow = max(flows, key=lost.__getitem__)
    return CodedWarning(
        Code.CANNOT_MARK,
        f"Flow '{setup.layout.flows[flow]}'{like_others(len(flows) - 1)} lost {lost[flow]:,.0f} "
        "packets that cannot be marked, since a queue drops all such above its `threshold`. More "
        "memory will not help. Only TCP's data, and DCTCP's acknowledgements and handshakes, can "
        'be marked; raise the threshold, or use tcp = "dctcp".',
    )


def _is_meant_to_mark(setup: Setup) -> bool:
    """A user's own discipline may mark, but need not."""
    rows = zip(setup.disciplines, setup.queue_keys, setup.marks, strict=True)
    is_asked = any(marks and (keys["ecn"].value or not row.own) for row, keys, marks in rows)
    is_needed = setup.ecn and any(flow.needs_marks for flow in setup.traffic.tcp)
    return setup.buffers.ecn or is_asked or is_needed


def _threshold_queues(setup: Setup) -> list[int]:
    return [q for q in setup.queues_in_use if "threshold" in setup.disciplines[q].required]
