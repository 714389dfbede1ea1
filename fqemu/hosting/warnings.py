"""What would stall or mislead real programs, and what went wrong with their commands."""

from collections.abc import Iterator, Sequence

from fqemu.hosting.hosts import Host, Pairs
from fqemu.hosting.keeper.line import Outcome
from fqemu.hosting.machines import LONGEST_START, Command
from fqemu.model.warnings import Code, CodedWarning
from fqemu.running.plan import Plan
from fqemu.running.stalls import stalls
from fqemu.support.errors import like_others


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
    unlimited = [host.node for host in hosts if host.node in plan.setup.buffers.hosts]
    if unlimited:
        yield CodedWarning(
            Code.LIVE_HOST_QUEUE,
            f"Node '{unlimited[0]}'{like_others(len(unlimited) - 1)} has host = true, so its "
            "queues have no limit. Real programs do not see those queues, and may fill them with "
            f"seconds of data; --set nodes.{unlimited[0]}.host=false gives them the buffer.",
        )
    has_cross_traffic = len(plan.setup.links.paths) > len(pairs)
    has_rivals = len({command.node for command in commands}) > 2 or has_cross_traffic
    yield from stalls(plan.network, plan.setup, Code.LIVE_STALLS, has_rivals)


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
