"""SNDlib's networks, native and XML."""

import re
from collections.abc import Container, Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from fqemu.inputs.reading import Reading
from fqemu.inputs.text import content_lines, require_legible
from fqemu.inputs.topologies.attributes import number
from fqemu.inputs.topologies.topology import (
    RATE,
    Demand,
    Edge,
    Matrix,
    Place,
    Topology,
    Units,
    if_geographic,
    require_few,
)
from fqemu.model.units import bits_a_second
from fqemu.support.errors import FqemuError

_UNIT = re.compile(r"([KMGT]?)(BIT|BYTE)S?PERSEC(OND)?", re.IGNORECASE)
_ENTRY_PATTERNS = {
    "NODES": r"(\S+)(?: \( (\S+) (\S+) \))?",
    "LINKS": r"\S+ \( (\S+) (\S+) \) (\S+) \S+ (\S+) \S+ \(.*\)",
    "DEMANDS": r"\S+ \( (\S+) (\S+) \) \S+ (\S+) \S+",
}


class _Node(NamedTuple):
    where: str  # for messages
    name: str | None
    x: str | None
    y: str | None


class _Pair(NamedTuple):
    """A link and its capacity, or a demand and its value."""

    where: str
    source: str | None
    target: str | None
    amount: str | None
    routing_cost: str | None = None  # of a link


class _Sections(NamedTuple):
    nodes: list[_Node]
    links: list[_Pair]
    demands: list[_Pair]


def read_native(path: Path, text: str, units: Units) -> Topology:
    sections = _Sections(nodes=[], links=[], demands=[])
    for count, (section, line, words) in enumerate(_entries(path, text)):
        require_few(count, path)
        where = f"{path}, line {line}"
        found = re.fullmatch(_ENTRY_PATTERNS[section], words)
        if not found:
            raise FqemuError(f"{where}: is not as SNDlib writes its {section}")
        if section == "NODES":
            sections.nodes.append(_Node(where, *found.groups()))
        elif section == "LINKS":
            sections.links.append(_Pair(where, *found.groups()))
        else:
            sections.demands.append(_Pair(where, *found.groups()))
    for line, content in content_lines(text):
        if unit := re.search(r"\bunit\s*=([^)]*)", content):
            _take_unit(unit[1], units, f"{path}, line {line}")
    units.assumed_degrees = True
    return _network(path, sections, units, "sndlib")


def _entries(path: Path, text: str) -> Iterator[tuple[str, int, str]]:
    """The section, line number and text of each entry, with spaces around its brackets."""
    section = ""
    depth = 0
    for line, content in content_lines(text):
        words = " ".join(content.replace("(", " ( ").replace(")", " ) ").split())
        if not depth:
            section = words.split(" ")[0]
            if "(" not in words and any(name in words for name in _ENTRY_PATTERNS):
                raise FqemuError(f"{path}, line {line}: a section needs its opening bracket")
            if words.count("(") == words.count(")") > 0 and words != f"{section} ( )":
                raise FqemuError(f"{path}, line {line}: stands outside any section")
        elif section in _ENTRY_PATTERNS and words != ")":
            yield section, line, words
        depth += words.count("(") - words.count(")")
    if depth:
        raise FqemuError(f"{path}: is cut off, or a bracket is missing, in its {section[:40]}")


def read_xml(path: Path, source: str | bytes, units: Units) -> Topology:
    root = ElementTree.fromstring(source)

    def elements(tag: str) -> Iterator[tuple[str, ElementTree.Element]]:
        found = root.findall(f".//{{*}}{tag}s/{{*}}{tag}")
        require_few(found, path)
        for element in found:
            yield f"{path}, {tag} '{element.get('id')}'", element

    def pairs(tag: str, amount: str) -> list[_Pair]:
        fields = ("source", "target", amount, "routingCost")
        return [
            _Pair(where, *(_text(pair, field) for field in fields)) for where, pair in elements(tag)
        ]

    nodes = [
        _Node(where, node.get("id"), _text(node, "coordinates/x"), _text(node, "coordinates/y"))
        for where, node in elements("node")
    ]
    links = pairs("link", "preInstalledModule/capacity")
    demands = pairs("demand", "demandValue")
    sections = _Sections(nodes, links, demands)
    _take_unit(_text(root, "meta/unit") or "", units, str(path))
    units.assumed_degrees = root.find(".//{*}nodes[@coordinatesType='geographical']") is None
    network = _network(path, sections, units, "sndlib xml")
    if root.find(".//{*}nodes[@coordinatesType='pixel']") is not None:
        network.places = {}
    return network


def _text(element: ElementTree.Element, tags: str) -> str | None:
    """The text at a path of tags, in any namespace."""
    return element.findtext("{*}" + tags.replace("/", "/{*}"))


def _take_unit(text: str, units: Units, where: str) -> None:
    """One unit serves for capacities and demands. Many files leave it blank."""
    unit = text.strip()
    if RATE in units.stated or not unit:
        return
    if found := _UNIT.fullmatch(unit):
        unit = f"{found[1].upper().replace('K', 'k')}{found[2].lower()}/s"
    try:
        bits_a_second(unit)
    except ValueError:
        raise FqemuError(
            f"{where}: the unit '{unit[:40]}' is not known; write one such as MBITPERSEC there"
        ) from None
    units.stated[RATE] = unit


def _network(path: Path, sections: _Sections, units: Units, format: str) -> Topology:
    unit = units.stated_or(RATE, "Mbit/s")
    bits = bits_a_second(unit)
    nodes: dict[str, Place | None] = {}
    for node in sections.nodes:
        name = require_legible((node.name or "").strip(), node.where)
        latitude = number(node.y, -1e18)
        longitude = number(node.x, -1e18)
        nodes[name] = None if latitude is None or longitude is None else (latitude, longitude)

    edges = []
    for link in sections.links:
        # Modules are capacity that could be bought; only what is installed is a link's speed.
        source, target, capacity = _checked(link, nodes)
        edges.append(
            Edge(source, target, bits * capacity or None, metric=number(link.routing_cost))
        )
    demands = [Demand(*_checked(demand, nodes)) for demand in sections.demands]
    how = f"; in {unit}"
    matrix = Matrix(demands, format, Reading(path, how), bits, assumed=RATE in units.assumed)
    return Topology(
        list(nodes),
        edges,
        format=format,
        reading=Reading(path, how),
        places=if_geographic({node: place for node, place in nodes.items() if place}),
        matrix=matrix if demands else None,
        units=units,
    )


def _checked(pair: _Pair, nodes: Container[str]) -> tuple[str, str, float]:
    source = (pair.source or "").strip()
    target = (pair.target or "").strip()
    if unknown := [end for end in (source, target) if end not in nodes]:
        raise FqemuError(f"{pair.where}: '{min(unknown)[:40]}' is not among its nodes")
    amount = number(pair.amount or 0)
    if amount is None:
        raise FqemuError(f"{pair.where}: '{str(pair.amount)[:40]}' is not a number from 0 up")
    return source, target, amount
