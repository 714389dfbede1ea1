"""The links of a `[topology]`, with the speeds, delays and metrics of its file."""

import statistics
from collections.abc import Iterator
from typing import Any

from fqemu.inputs.topologies.guesses import doubts
from fqemu.inputs.topologies.topology import DELAY, RATE, Edge
from fqemu.model import limits
from fqemu.model.parts.controls import control_of
from fqemu.model.units import BitRate, Nanoseconds, rate_text, time_text
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.schema.links import LinkSettings
from fqemu.scenario.schema.topology import FROM_FILE, TopologySpec


def topology_links(
    scenario: CheckedScenario, spec: TopologySpec, warnings: list[CodedWarning]
) -> Iterator[tuple[Edge, LinkSettings]]:
    graph = scenario.topology
    edges = list(graph.links(spec.both_ways))
    if loops := sum(edge.source == edge.target for edge in graph.edges):
        sentence = f"The topology's {loops} self-loops were left out."
        warnings.append(CodedWarning(Code.SELF_LOOPS, sentence))
    used = [quantity for quantity in (RATE, DELAY) if getattr(spec, quantity) == FROM_FILE]
    _require_known_units(scenario, used)
    warnings += doubts(graph, used)
    changes: dict[str, list[Any]] = {}
    if spec.rate == FROM_FILE:
        changes["rate"] = _rates(scenario, spec, edges)
    elif speeds := [edge.rate for edge in edges if edge.rate]:
        sentence = (
            f"The topology's file gives {len(speeds):,} links a speed, of "
            f"{rate_text(min(speeds))} to {rate_text(max(speeds))}, which goes unused; add rate = "
            f'"file" to [topology].'
        )
        warnings.append(CodedWarning(Code.SPEEDS_IGNORED, sentence))
    if spec.delay == FROM_FILE:
        changes["delay"] = _delays(scenario, edges, warnings)
    if spec.metric == FROM_FILE:
        changes["metric"] = _metrics(scenario, edges)
    elif "metric" not in spec.model_fields_set:
        warnings += _ignored_metrics(scenario, edges)
    for index, edge in enumerate(edges):
        update = {key: values[index] for key, values in changes.items()}
        if spec.host_rate and graph.hosts.intersection(edge.ends):
            update["rate"] = spec.host_rate
        yield edge, spec.model_copy(update=update) if update else spec


def _require_known_units(scenario: CheckedScenario, used: list[str]) -> None:
    """A unit that is not known does no harm if another attribute gives every edge its value."""
    graph = scenario.topology
    for quantity in used:
        attribute = graph.units.unknown.get(quantity)
        if attribute and any(getattr(edge, quantity) is None for edge in graph.edges):
            raise scenario.fault(
                f"topology.{quantity}",
                f"the file's '{attribute}' is in a unit that fqemu does not know; convert it, or "
                f"name the unit with {quantity}_unit",
            )


def _rates(scenario: CheckedScenario, spec: TopologySpec, edges: list[Edge]) -> list[BitRate]:
    bare = [edge for edge in edges if not edge.rate]
    if bare and not spec.default_rate:
        raise scenario.fault(
            "topology.rate",
            f"the file gives no speed to {len(bare):,} of its {len(edges):,} links, such as "
            f'{bare[0].source}>{bare[0].target}; add one for those, as in default_rate = "1 '
            f'Gbit/s"',
        )
    return [BitRate(max(round(edge.rate or spec.default_rate or 0), 1)) for edge in edges]


def _delays(
    scenario: CheckedScenario, edges: list[Edge], warnings: list[CodedWarning]
) -> list[Nanoseconds]:
    delays = [scenario.topology.delay(edge) for edge in edges]
    known = [delay for delay in delays if delay is not None]
    if not known:
        cause = "the file has no delays, distances, or latitudes and longitudes; give a time"
        raise scenario.fault("topology.delay", cause)
    if max(known) * 1e9 > limits.RUN_NANOSECONDS:
        raise scenario.fault("topology.delay", "a delay in the file is over a century")
    median = statistics.median(known)
    if missing := len(delays) - len(known):
        sentence = (
            f"The topology's file has no delay and no coordinates for {missing:,} of its "
            f"{len(edges):,} links; each was given the median, "
            f"{time_text(round(median * 1e9, -3))}."
        )
        warnings.append(CodedWarning(Code.DELAYS_GUESSED, sentence))
    return [Nanoseconds(round(1e9 * (median if delay is None else delay))) for delay in delays]


def _metrics(scenario: CheckedScenario, edges: list[Edge]) -> list[float | None]:
    bare = [e for e in edges if not limits.LEAST_METRIC <= (e.metric or 0) <= limits.MAGNITUDE]
    if bare:
        raise scenario.fault(
            "topology.metric",
            f"the file gives no weight above 0 to {len(bare):,} of its {len(edges):,} links, such "
            f"as {bare[0].source}>{bare[0].target}; add them to the file, or remove this key",
        )
    return [edge.metric for edge in edges]


def _ignored_metrics(scenario: CheckedScenario, edges: list[Edge]) -> list[CodedWarning]:
    """Weights that are all alike give the routes that counting hops does."""
    weights = {edge.metric for edge in edges if edge.metric is not None}
    if len(weights) < 2 or control_of(scenario.spec.control).routes != "shortest":
        return []
    sentence = (
        f"The topology's file gives its links weights of {min(weights):g} to {max(weights):g}, and "
        f'the routes ignore them; add metric = "file" to [topology], or metric = 1 to count hops.'
    )
    return [CodedWarning(Code.METRICS_IGNORED, sentence)]
