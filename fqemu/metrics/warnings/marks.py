"""Warnings that queues dropped where they were meant to mark."""

from fqemu.metrics.counting.window import Window
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.errors import and_more


def nothing_to_mark(setup: Setup) -> CodedWarning | None:
    flows = [flow for flow in setup.traffic.tcp if flow.needs_marks]
    if not flows or any(setup.marks[queue] for queue in setup.data_queues):
        return None
    return CodedWarning(
        Code.NOTHING_MARKED,
        f"Flow '{setup.layout.flows[flows[0].flow]}'{and_more(len(flows) - 1)} runs "
        f"{flows[0].congestion_control}, and no queue marks packets, so it behaves as Reno does; "
        f'use discipline = "step" with a threshold.',
    )


def nothing_marked(setup: Setup, window: Window) -> CodedWarning | None:
    if not setup.ecn or window.closing.flows["marked"].any():
        return None
    drops = int(window.closing.queues["dropped"].sum())
    if not drops:
        return None
    cause = "Only the packets of `tcp` flows can be, and those whose IP header asks for it"
    if setup.traffic.tcp:
        cause = "A full buffer drops any packet, so it may be too small for marks to come first"
    return CodedWarning(
        Code.NOTHING_MARKED,
        f"Queues dropped {drops:,} packets and marked none, though they use ECN. {cause}.",
    )
