"""The fake backlogs that a run starts from: given, warm, or placeholders."""

import math
from collections.abc import Sequence

from fqemu.model import limits
from fqemu.model.networks.network import Network
from fqemu.model.runs.buffers import NO_LIMIT
from fqemu.model.runs.setup import Setup
from fqemu.scenario.checked import CheckedScenario
from fqemu.support.errors import suggest


def start_of(scenario: CheckedScenario, network: Network, setup: Setup) -> list[int]:
    queues = network.layout.queues
    if not setup.control.traits.keeps_fakes:
        return [0] * len(queues)
    starts = given_start(scenario, network)
    if not setup.rule.keeps_fakes:
        return [0] * len(queues)
    if not (setup.optimum.multipliers and (setup.buffers.warm or setup.rule.placeholder)):
        return starts
    # The bias stands in for that much backlog, so the backlog itself settles that much lower.
    scales = setup.control.scales_at(network.layout.nodes)
    levels = [
        (level - bias * scale) * setup.full_size
        for level, bias, scale in zip(setup.optimum.multipliers, network.bias, scales, strict=True)
    ]
    require_low_enough(scenario, levels)
    for queue, is_placeholder in enumerate(setup.trait("placeholder")):
        if is_placeholder:
            margin = math.log(setup.control.V or 1) ** 2 * setup.full_size
        elif setup.buffers.warm:
            margin = 0 if setup.buffer_of(queue) == (NO_LIMIT, "packets") else setup.room(queue) / 2
        else:
            continue
        starts[queue] = math.floor(max(levels[queue] - margin, 0))
    return starts


def given_start(scenario: CheckedScenario, network: Network) -> list[int]:
    """By queue: what the scenario's table says, in the run's unit."""
    given = scenario.spec.start
    table = {} if isinstance(given, str) else given
    queues = network.layout.queues
    if unknown := sorted(set(table) - set(queues)):
        cause = f"no queue '{unknown[0]}'; {suggest(unknown[0], queues[1:])}"
        raise scenario.fault("start", cause)
    return [table.get(name, 0) * network.full_size for name in queues]


def require_low_enough(scenario: CheckedScenario, levels: Sequence[float]) -> None:
    if max(levels) > limits.BACKLOG:
        raise scenario.fault(
            "V", f"gives multipliers past the limit of {limits.BACKLOG:,}; lower it"
        )
