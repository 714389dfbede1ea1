"""Real programs through the emulated network."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fqemu.api.load_scenario import ScenarioLike, checked
from fqemu.hosting.hosts import Host, live_scenario
from fqemu.inputs.text import normal
from fqemu.metrics.summary import Summary
from fqemu.running.plan import make_plan
from fqemu.running.record import Outputs
from fqemu.support.arguments import public
from fqemu.support.errors import FqemuError
from fqemu.support.files import PathLike


@dataclass(frozen=True)
class LiveSummary(Summary):
    exit_status: int = 0  # of the last command; 128 and a signal's number, if that ended the run
    hosts: list[Host] = field(default_factory=list)


@public
def live(
    scenario: ScenarioLike,
    on: Mapping[str, str] | Sequence[Any] = (),
    *,
    hosts: Sequence[str] = (),
    shell: str | None = None,
    cross_traffic: bool = False,
    db: PathLike | None = None,
    record: bool = True,
    capture: PathLike | bool = True,
    all_links: bool = False,
    overwrite: bool = False,
    stdout: Any = None,
    status: Callable[[str], None] | None = None,
    **overrides: Any,
) -> LiveSummary:
    """Run shell commands on the network's nodes, in order, until the last one or `duration` ends.

    `on` maps nodes to commands, or lists "NODE=COMMAND" or pairs. `stdout` is an open file for
    their output, and `status` is given a line of figures each second. The rest is as in `run`.
    """
    if sys.platform != "linux":
        raise FqemuError(
            "live needs Linux's network namespaces; here, capture traffic and `run` it"
        )
    from fqemu.hosting.machines import Command
    from fqemu.hosting.rights import as_caller
    from fqemu.hosting.session import Programs, run_live

    commands = [Command(normal(node.strip()), text) for node, text in _commands(on)]
    if shell is not None:
        commands.append(Command(normal(shell.strip()), None))
    is_timed = any(overrides.get(key) is not None for key in ("duration", "slots"))
    if not (commands or is_timed):
        raise FqemuError("live: give a command, as in --on 'a=ping -c 5 b', or --shell NODE")
    if overrides.get("warmup") or not (stdout is None or hasattr(stdout, "fileno")):
        raise FqemuError("live: takes no warmup, and its stdout must be an open file")
    other_hosts = [hosts] if isinstance(hosts, str) else hosts
    named = [*(command.node for command in commands), *map(normal, other_hosts)]
    outputs = Outputs(db, record, capture, all_links, overwrite)
    with as_caller():
        outputs.require_free()
        loaded = checked(scenario, **overrides | {"warmup": 0})
        with_hosts, all_hosts, pairs = live_scenario(loaded, named, cross_traffic)
        slots = None
        if is_timed:
            length = loaded.spec.duration or loaded.spec.slots or 0
            slots = max(with_hosts.slots_in(length), 1)
        programs = Programs(all_hosts, pairs, commands, stdout)
        # The plan does not know how long the run will last.
        outages = [f"outages[{number}]" for number in range(len(loaded.spec.outages))]
        plan = make_plan(with_hosts, excused=outages).warned(outputs.warnings)
        summary, exit_status = run_live(plan, programs, slots, outputs, status)
    return LiveSummary(**vars(summary), exit_status=exit_status, hosts=all_hosts)


def _commands(on: Mapping[str, str] | Sequence[Any]) -> list[tuple[str, str]]:
    if isinstance(on, Mapping):
        return list(map(_node_and_command, on.items()))
    if isinstance(on, str):
        return [_node_and_command(on)]
    return list(map(_node_and_command, on))


def _node_and_command(entry: Any) -> tuple[str, str]:
    pair = entry.split("=", 1) if isinstance(entry, str) else entry
    if not (
        isinstance(pair, tuple | list)
        and len(pair) == 2
        and all(isinstance(part, str) and part.strip() and "\0" not in part for part in pair)
    ):
        raise FqemuError(f"--on {entry}: write NODE=COMMAND, as in 'a=ping -c 5 b'")
    node, command = pair
    return node, command
