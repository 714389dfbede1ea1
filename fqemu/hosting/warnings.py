"""What would stall or mislead real programs, as far as the scenario shows."""

from collections.abc import Iterator, Mapping, Sequence

from fqemu.hosting.hosts import Host, Pairs
from fqemu.hosting.machines import Command
from fqemu.model.events import OUTSIDE
from fqemu.model.warnings import Code, CodedWarning
from fqemu.running.plan import Plan


def before_start(
    plan: Plan, hosts: Sequence[Host], pairs: Pairs, commands: Sequence[Command]
) -> Iterator[CodedWarning]:
    if one_way := [(a, b) for a, b in pairs if (b, a) not in pairs]:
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
    has_rivals = len({node for node, _ in commands}) > 2 or len(plan.setup.links.paths) > len(pairs)
    spans, speeds = plan.network.tables.decisions.tolist(), plan.network.speeds
    is_shared = any(spans[n][1] - spans[n][0] - 1 > len(modes) for n, modes in speeds.items())
    if plan.setup.rule.keeps_fakes and has_rivals and is_shared:
        yield CodedWarning(
            Code.LIVE_STALLS,
            "A link serves the destination with the longest queue, so with fake packets a bulk "
            "transfer can starve "
            "a ping or a second transfer for seconds; compare with --control shortest-path or "
            "--discipline tail-drop.",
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


def failures(commands: Sequence[Command], statuses: Mapping[int, int]) -> Iterator[CodedWarning]:
    for index, status in sorted(statuses.items()):
        node, text = commands[index]
        if status and text is not None:
            cause = ", which means that it was not found" * (status == 127)
            sentence = f"The command on '{node}' ended with status {status}{cause}: {text[:200]}"
            yield CodedWarning(Code.COMMAND_FAILED, sentence)
