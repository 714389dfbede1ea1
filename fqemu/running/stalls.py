"""Where backpressure would stall or starve traffic that reacts: TCP's, or real programs'."""

from collections.abc import Iterator

from fqemu.model.networks.network import Network
from fqemu.model.packets.events import OUTSIDE
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import Code, CodedWarning


def tcp_stalls(network: Network, setup: Setup) -> list[CodedWarning]:
    if not network.tcp:
        return []
    return list(stalls(network, setup, Code.TCP_STALLS, len(setup.layout.flows) > 1))


def stalls(network: Network, setup: Setup, code: Code, has_rivals: bool) -> Iterator[CodedWarning]:
    """`has_rivals` is whether several flows will be sending."""
    if network.shadow and network.shadow.schedules_links:
        yield CodedWarning(
            code,
            "A link with a cost or a conflict sends only when its counter moves, and counters "
            "travel faster than packets, so a ping or a transfer's last packets can wait for the "
            "next traffic, or for a timeout; compare with --control shortest-path.",
        )
    if setup.control.traits.link_queues:
        return
    actions = network.tables.actions
    sends = actions[actions["source"] != OUTSIDE]
    if (sends["penalty"] > 0).any() or any(setup.start.backlogs):
        yield CodedWarning(
            code,
            "A link sends only once its backlog passes V x cost and the next queue's, so a ping, "
            "TCP's first window and a transfer's last packets can wait for ever; use --V 0 "
            "--start 0, best with --control shadow, or use --control shortest-path.",
        )
    if setup.rule.keeps_fakes and has_rivals and _has_shared_link(network):
        yield CodedWarning(
            code,
            "A link serves the destination with the longest queue, so with fake packets a bulk "
            "transfer can starve a ping or a second transfer for seconds; --control shadow keeps "
            "backpressure's routes without that. Or compare with --control shortest-path or "
            "--discipline tail-drop.",
        )
    hops = len({(source, target) for source, target in sends[["source", "target"]].tolist()})
    if hops > len(set(sends["source"].tolist())):
        lone = "" if setup.control.bias else " A lone packet may go round in circles; set a bias."
        advice = (
            " Compare with --control shadow, which takes a longer path only when the shortest is "
            "full, and with --control shortest-path."
        )
        yield CodedWarning(
            Code.WANDERING,
            f"Backpressure spreads packets over several paths, so they may not take the "
            f"shortest, and TCP takes the reordering for loss.{lone}"
            f"{'' if setup.links.are_mostly_out else advice}",
        )


def _has_shared_link(network: Network) -> bool:
    """Whether any link serves several queues. It has an action for each queue and mode."""
    spans = network.tables.decisions.tolist()
    for decision, modes in network.speeds.items():
        first_action, end_action = spans[decision]
        sending_actions = end_action - first_action - 1  # the first one idles
        if sending_actions > len(modes):
            return True
    return False
