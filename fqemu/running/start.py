"""The fake backlogs that a run starts from: given, warm, or placeholders."""

import math

from fqemu.model import limits
from fqemu.model.network import Network
from fqemu.model.setup import Setup
from fqemu.scenario.checked import CheckedScenario
from fqemu.support.errors import suggest


def start_of(scenario: CheckedScenario, network: Network, setup: Setup) -> list[int]:
    given = scenario.spec.start
    queues = network.layout.queues
    table = {} if isinstance(given, str) else given
    if not setup.control.traits.keeps_fakes:
        return [0] * len(queues)
    if unknown := sorted(set(table) - set(queues)):
        cause = f"no queue '{unknown[0]}'; {suggest(unknown[0], queues[1:])}"
        raise scenario.fault("start", cause)
    if not setup.rule.keeps_fakes:
        return [0] * len(queues)
    starts = [table.get(name, 0) * setup.full_size for name in queues]
    if not (setup.optimum.multipliers and (setup.buffers.warm or setup.rule.placeholder)):
        return starts
    # The bias stands in for that much backlog, so the backlog itself settles that much lower.
    levels = [
        (level - bias) * setup.full_size
        for level, bias in zip(setup.optimum.multipliers, network.bias, strict=True)
    ]
    if max(levels) > limits.BACKLOG:
        raise scenario.fault(
            "V", f"gives multipliers past the limit of {limits.BACKLOG:,}; lower it"
        )
    for queue, is_placeholder in enumerate(setup.trait("placeholder")):
        if is_placeholder:
            margin = math.log(setup.control.V or 1) ** 2 * setup.full_size
        elif setup.buffers.warm:
            margin = setup.room(queue) / 2
        else:
            continue
        starts[queue] = math.floor(max(levels[queue] - margin, 0))
    return starts
