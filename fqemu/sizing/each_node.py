"""A buffer for each node: from the common one, each is lowered in turn."""

from dataclasses import replace
from typing import Any, NamedTuple

import tomli_w

from fqemu.inputs.text import normal
from fqemu.model.packets.events import Progress
from fqemu.model.warnings import CodedWarning
from fqemu.running.plan import Plan
from fqemu.scenario.checked import CheckedScenario
from fqemu.sizing.evidence import Trial
from fqemu.sizing.key import BUFFER, SizedKey, written
from fqemu.sizing.search import Search
from fqemu.sizing.target import Target


class NodeBuffers(NamedTuple):
    buffers: dict[str, int]
    trial: Trial  # with all of them. Its value is the common buffer
    warnings: list[CodedWarning]  # of its runs


def without_node_buffers(scenario: CheckedScenario) -> CheckedScenario:
    data = scenario.to_dict()
    if "nodes" in data:
        others = {node: _without_buffer(keys) for node, keys in data["nodes"].items()}
        data["nodes"] = {node: keys for node, keys in others.items() if keys}
    return scenario.with_keys(data)


def lowered(key: SizedKey, target: Target, common: Trial, progress: Progress | None) -> NodeBuffers:
    """The nodes that hold least go first, since a node may use up all the loss that is allowed."""
    plan = key.plan_with(common.value)
    peaks = _peaks_by_node(plan)
    buffers = dict.fromkeys(peaks, common.value)
    trial = common
    warnings: list[CodedWarning] = []
    for done, node in enumerate(sorted(peaks, key=peaks.__getitem__)):
        if progress:
            progress(done, len(peaks))
        search = Search(key._replace(plan=plan, node=node), target, progress=None)
        least = search.below(trial)
        buffers[node] = least.value
        plan = plan.with_buffer(least.value, node)
        trial = replace(least, buffer=common.value, value=common.value)
        warnings = search.run_warnings(least.value) or warnings
    return NodeBuffers(buffers, trial, warnings)


def lines_to_paste(key: SizedKey, found: NodeBuffers) -> str:
    """They have the nodes' other keys too, since a file may give each table only once."""
    given = key.scenario.given.get("nodes", {})
    nodes = {normal(node.strip()): keys for node, keys in given.items()}
    for node, size in found.buffers.items():
        nodes[node] = nodes.get(node, {}) | {BUFFER: written(size, key.unit)}
    return tomli_w.dumps({"nodes": nodes}).replace("\n\n", "\n").rstrip()


def _without_buffer(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if key != BUFFER}


def _peaks_by_node(plan: Plan) -> dict[str, int]:
    """Of the nodes that have a queue with the common buffer."""
    setup = plan.setup
    queues = plan.measure().summary().queues
    peaks: dict[str, int] = {}
    for queue in setup.queues_in_use:
        is_common = setup.queue_keys[queue][BUFFER].path == BUFFER
        if is_common and setup.disciplines[queue].rule.bounded:
            node = setup.layout.nodes[queue]
            peaks[node] = max(peaks.get(node, 0), queues[queue - 1].peak)
    return peaks
