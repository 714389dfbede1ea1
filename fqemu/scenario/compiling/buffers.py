"""Gathers the keys that a scenario gives its queues."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from fqemu.model.parts.controls import control_of
from fqemu.model.runs.buffers import BufferSettings, Given, QueueKeys, buffer_in
from fqemu.model.units import unit_of
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.schema.queues import OPTIONAL_KEYS, QueueSpec
from fqemu.scenario.topology.hops import Hop


def buffers_of(scenario: CheckedScenario, hops: Iterable[Hop]) -> BufferSettings:
    spec = scenario.spec
    has_link_queues = control_of(spec.control).link_queues
    links = {hop.link.name: keys_of_link(scenario, hop) for hop in hops if has_link_queues}
    nodes = {
        name: keys_of_table(scenario, f"nodes.{name}", node) for name, node in spec.nodes.items()
    }
    buffers = BufferSettings(
        size=int(scenario.buffer),
        unit=unit_of(scenario.buffer),
        discipline=scenario.discipline,
        ecn=spec.ecn,
        part_keys={key: value for key, value in spec.queue_keys.items() if key in OPTIONAL_KEYS},
        nodes={name: keys for name, keys in nodes.items() if keys},
        links={name: keys for name, keys in links.items() if keys},
        hosts=scenario.hosts,
        warm=spec.start == "warm",
        is_default="buffer" not in spec.model_fields_set,
    )
    size, unit = buffer_in(buffers.keys)
    return replace(buffers, size=size, unit=unit)


def keys_of_link(scenario: CheckedScenario, hop: Hop) -> QueueKeys:
    keys = {}
    if isinstance(hop.settings, QueueSpec):  # a topology's is not
        keys = keys_of_table(scenario, hop.key, hop.settings)
    if hop.change:
        keys |= keys_of_table(scenario, f"changes.{hop.link.name}", hop.change)
    return keys


def keys_of_table(scenario: CheckedScenario, path: str, spec: QueueSpec) -> QueueKeys:
    values: dict[str, Any] = spec.queue_keys
    if spec.buffer:
        values["buffer"] = int(spec.buffer), unit_of(spec.buffer)
    if spec.discipline:
        values["discipline"] = scenario.as_run(spec.discipline)
    return {key: Given(f"{path}.{key}", value) for key, value in values.items()}
