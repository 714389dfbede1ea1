"""A scenario's links, one for each direction, with their names and their `[changes]`."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from fqemu.model import limits
from fqemu.model.networks.contacts import Contact
from fqemu.model.networks.layout import Link
from fqemu.model.warnings import CodedWarning
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.from_files.links import topology_links
from fqemu.scenario.schema.links import ChangeSpec, LinkSettings
from fqemu.support.errors import suggest


class Hop(NamedTuple):
    link: Link
    settings: LinkSettings
    key: str  # where the scenario describes it
    change: ChangeSpec | None = None  # which `settings` has had
    contacts: list[Contact] | None = None  # if it is a plan's

    def path_of(self, key: str) -> str:
        """Where the scenario gives it that key."""
        if self.change and key in self.change.model_fields_set:
            return f"changes.{self.link.name}.{key}"
        return f"{self.key}.{key}"


def hops_of(scenario: CheckedScenario, warnings: list[CodedWarning]) -> list[Hop]:
    """Their links have no delay or loss yet. It adds to the `warnings`."""
    hops = _uniquely_named(scenario, _listed(scenario, warnings))
    places = {hop.link.name: place for place, hop in enumerate(hops)}
    for name, change in scenario.spec.changes.items():
        if name not in places:
            cause = f"no link has that name; {suggest(name, places)}"
            raise scenario.fault(f"changes.{name}", cause)
        hop = hops[places[name]]
        hops[places[name]] = hop._replace(settings=_changed(hop.settings, change), change=change)
    return hops


def _listed(scenario: CheckedScenario, warnings: list[CodedWarning]) -> Iterator[Hop]:
    spec = scenario.spec
    if spec.topology:
        for edge, settings in topology_links(scenario, spec.topology, warnings):
            name = f"{edge.source}>{edge.target}"
            yield Hop(Link(name, edge.source, edge.target), settings, "topology")
    for index, link in enumerate(spec.links):
        ends = _directions(list(pairwise(link.nodes)), bool(link.both_ways))
        for source, target in ends:
            if source == target:
                cause = f"leads from '{source}' to itself; remove that hop"
                raise scenario.fault(f"links[{index}]", cause)
            name = f"{source}>{target}"
            if link.name:
                name = link.name if len(ends) == 1 else f"{link.name}:{name}"
            yield Hop(Link(name, source, target), link, f"links[{index}]")


def _directions(edges: list[tuple[str, str]], both_ways: bool) -> list[tuple[str, str]]:
    directed = []
    for source, target in edges:
        directed.append((source, target))
        if both_ways:
            directed.append((target, source))
    return directed


def _uniquely_named(scenario: CheckedScenario, listed: Iterator[Hop]) -> list[Hop]:
    """Parallel links get #2, #3 and so on."""
    uses: Counter[str] = Counter()
    hops = []
    for hop in listed:
        name = hop.link.name
        while uses[name]:
            name = f"{hop.link.name}#{uses[hop.link.name] + 1}"
            uses[hop.link.name] += 1
        uses[name] += 1
        hops.append(hop._replace(link=hop.link._replace(name=name)))
        if len(hops) > limits.LINKS:
            raise scenario.fault(hop.key, f"more than {limits.LINKS:,} links, which is the limit")
    return hops


def _changed(settings: LinkSettings, change: ChangeSpec) -> LinkSettings:
    """A link has one speed: a rate, modes or a bandwidth log. So a new one replaces the old."""
    given = change.model_fields_set & LinkSettings.model_fields.keys()
    keys: dict[str, Any] = {}
    if change.rate or change.modes or change.channel.bandwidth:
        keys = {"rate": None, "modes": None}
        if settings.channel.bandwidth:
            keys["channel"] = change.channel
    return settings.model_copy(update=keys | {key: getattr(change, key) for key in given})


def opposites_of(links: list[Link]) -> dict[int, int]:
    """By a link's place: that of the link back. Parallel links pair off in file order."""
    by_ends: dict[tuple[str, str], list[int]] = defaultdict(list)
    for place, link in enumerate(links):
        by_ends[link.source, link.target].append(place)
    return {
        there: back
        for (near, far), places in by_ends.items()
        for there, back in zip(places, by_ends.get((far, near), ()), strict=False)
    }
