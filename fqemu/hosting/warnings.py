"""What would stall or mislead real programs, and what went wrong with their commands."""

from collections.abc import Iterator, Sequence

from fqemu.hosting.hosts import Host, Pairs
from fqemu.hosting.keeper.line import Outcome
from fqemu.hosting.machines import LONGEST_START, Command
from fqemu.model.events import OUTSIDE
from fqemu.model.network import Network
from fqemu.model.warnings import Code, CodedWarning
from fqemu.running.plan import Plan


def before_start(
    plan: Plan, hosts: Sequence[Host], pairs: Pairs, commands: Sequence[Command]
) -> Iterator[CodedWarning]:
    one_way = [(source, target) for source, target in pairs if (target, source) not in pairs]
    if one_way:
        near, far = (hosts[end].node for end in one_way[0])
        yield CodedWarning(
            Code.NO_ROUTE,
            f"No route leads back from '{far}' to '{near}', so nothing is answered; give the "
            f"links both_ways = true.",
        )
    if plan.setup.control.traits.link_queues:
        return
    actions = plan.network.tables.actions
    sends = actions[actions["source"] != OUTSIDE]
    if (sends["penalty"] > 0).any() or any(plan.setup.buffers.start):
        yield CodedWarning(
            Code.LIVE_STALLS,
            "A link sends only once its backlog passes V x cost and the next queue's, so a ping, "
            "a handshake and a transfer's last packets will wait for ever; use --V 0 --start 0, "
            "or --control shortest-path.",
        )
    has_cross_traffic = len(plan.setup.links.paths) > len(pairs)
    has_rivals = len({command.node for command in commands}) > 2 or has_cross_traffic
    if plan.setup.rule.keeps_fakes and has_rivals and _has_shared_link(plan.network):
        yield CodedWarning(
            Code.LIVE_STALLS,
            "A link serves the destination with the longest queue, so with fake packets a bulk "
            "transfer can starve a ping or a second transfer for seconds; compare with --control "
            "shortest-path or --discipline tail-drop.",
        )
    hops = len({(source, target) for source, target in sends[["source", "target"]].tolist()})
    if hops > len(set(sends["source"].tolist())):
        lone = (
            "" if plan.scenario.spec.bias else " A lone packet may go round in circles; set a bias."
        )
        yield CodedWarning(
            Code.WANDERING,
            f"Backpressure spreads packets over several paths, so a ping may not take the "
            f"shortest, and TCP takes the reordering for loss.{lone} Compare with --control "
            f"shortest-path.",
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


def failures(commands: Sequence[Command], outcome: Outcome) -> Iterator[CodedWarning]:
    for (node, text), status in zip(commands, outcome.statuses, strict=False):
        if status and text is not None:
            cause = ", which means that it was not found" if status == 127 else ""
            sentence = f"The command on '{node}' ended with status {status}{cause}: {text[:200]}"
            yield CodedWarning(Code.COMMAND_FAILED, sentence)


def of_the_start(commands: Sequence[Command], outcome: Outcome) -> Iterator[CodedWarning]:
    for index in outcome.slow_starters:
        node, text = commands[index]
        yield CodedWarning(
            Code.COMMAND_LATE,
            f"The command on '{node}' held the next one back for {LONGEST_START} s, as it was busy "
            f"and had no socket, like a server that is still starting. If it is none, put "
            f"`sleep 0.5;` before it: {text!s:.200}",
        )
    for node, text in commands[len(outcome.statuses) :]:
        yield CodedWarning(
            Code.COMMAND_NOT_RUN,
            f"The run ended before the command on '{node}' had begun: {text or 'a shell':.200}",
        )
