"""Finds the links and the slots of a scenario's `[[outages]]`."""

import difflib

from fqemu.model import limits
from fqemu.model.networks.layout import Link
from fqemu.model.networks.outages import Outage
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.schema.outages import OutageSpec
from fqemu.scenario.topology.hops import opposites_of
from fqemu.support.errors import first_few, suggest


def outages_of(scenario: CheckedScenario, links: list[Link]) -> list[Outage]:
    opposites = opposites_of(links) if scenario.spec.outages else {}
    outages = []
    for index, spec in enumerate(scenario.spec.outages):
        key = f"outages[{index}]"
        if spec.node is not None:
            places = _touching(scenario, spec.node, links, f"{key}.node")
        else:
            places = _named(scenario, str(spec.link), links, f"{key}.link")
            places += [opposites[place] for place in places if place in opposites]
        outages.append(Outage(sorted(set(places)), *_slots_of(scenario, spec, key)))
    return outages


def require_few_times(scenario: CheckedScenario, outages: list[Outage], slots: int) -> None:
    times = sum(len(outage.begins_within(0, slots)) for outage in outages)
    if times > limits.OUTAGE_TIMES:
        cause = f"begin {times:,} times in this run, and the limit is {limits.OUTAGE_TIMES:,}"
        raise scenario.fault("outages", f"{cause}; use a channel with `phases`")


def _touching(scenario: CheckedScenario, node: str, links: list[Link], key: str) -> list[int]:
    places = [place for place, link in enumerate(links) if node in (link.source, link.target)]
    if not places:
        nodes = dict.fromkeys(end for link in links for end in (link.source, link.target))
        raise scenario.fault(key, f"no link touches '{node}'; {suggest(node, nodes)}")
    return places


def _named(scenario: CheckedScenario, name: str, links: list[Link], key: str) -> list[int]:
    """The name of a path stands for all of its links."""
    places = [place for place, link in enumerate(links) if link.name == name]
    places = places or [n for n, link in enumerate(links) if link.name.startswith(f"{name}:")]
    if not places:
        near = first_few(_near_names(name, links), 8) or "none"
        raise scenario.fault(key, f"no link is named '{name}'; the nearest are {near}")
    return places


def _near_names(name: str, links: list[Link]) -> list[str]:
    """The links between the two nodes that it names, and then those that are spelt like it."""
    ends = {end.strip() for end in name.split(">")}
    between = [link.name for link in links if {link.source, link.target} == ends]
    alike = difflib.get_close_matches(name, [link.name for link in links], n=5, cutoff=0)
    return list(dict.fromkeys(between + alike))


def _slots_of(scenario: CheckedScenario, spec: OutageSpec, key: str) -> tuple[int, int, int]:
    begin = scenario.slots_in(spec.begin)
    end = limits.NEVER if spec.end is None else scenario.slots_in(spec.end)
    every = scenario.slots_in(spec.every or 0)
    if end <= begin:
        cause = "is not a slot or more after begin; make it later, as it is a time and no length"
        raise scenario.fault(f"{key}.end", cause)
    if spec.every is not None and every <= end - begin:
        cause = "is no longer than the outage, so the link would never come back; it is the time "
        raise scenario.fault(f"{key}.every", f"{cause}from one begin to the next")
    return begin, end, every
