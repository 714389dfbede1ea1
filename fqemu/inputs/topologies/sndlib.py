"""SNDlib's networks, native and XML. Capacities and demands are taken for Mbit/s."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from fqemu.inputs.reading import Reading
from fqemu.inputs.text import content_lines, require_legible
from fqemu.inputs.topologies.attributes import number
from fqemu.inputs.topologies.topology import (
    Demand,
    Edge,
    Matrix,
    Place,
    Topology,
    on_earth,
    require_few,
)
from fqemu.support.errors import FqemuError

_UNITS = {"KBITPERSEC": 10**3, "MBITPERSEC": 10**6, "GBITPERSEC": 10**9}
_SHAPES = {
    "NODES": r"(\S+)(?: \( (\S+) (\S+) \))?",
    "LINKS": r"\S+ \( (\S+) (\S+) \) (\S+) \S+ \S+ \S+ \(.*\)",
    "DEMANDS": r"\S+ \( (\S+) (\S+) \) \S+ (\S+) \S+",
}

Entry = tuple[str, str | None, str | None, str | None]  # where it stands, and three fields


def read_native(path: Path, text: str) -> Topology:
    sections: dict[str, list[Entry]] = {name: [] for name in _SHAPES}
    for count, (section, line, words) in enumerate(_entries(path, text)):
        require_few(count, path)
        if not (found := re.fullmatch(_SHAPES[section], words)):
            raise FqemuError(f"{path}, line {line}: is not as SNDlib writes its {section}")
        sections[section].append((f"{path}, line {line}", found[1], found[2], found[3]))
    unit = re.search(r"\bunit *= *(\w+)", text)
    return _network(path, sections, unit[1] if unit else None, "sndlib")


def _entries(path: Path, text: str) -> Iterator[tuple[str, int, str]]:
    section, depth = "", 0
    for line, content in content_lines(text):
        words = " ".join(content.replace("(", " ( ").replace(")", " ) ").split())
        if not depth:
            section = words.split(" ")[0]
            if "(" not in words and any(name in words for name in _SHAPES):
                raise FqemuError(f"{path}, line {line}: a section needs its opening bracket")
            if words.count("(") == words.count(")") > 0 and words != f"{section} ( )":
                raise FqemuError(f"{path}, line {line}: stands outside any section")
        elif section in _SHAPES and words != ")":
            yield section, line, words
        depth += words.count("(") - words.count(")")
    if depth:
        raise FqemuError(f"{path}: is cut off, or a bracket is missing, in its {section[:40]}")


def read_xml(path: Path, source: str | bytes) -> Topology:
    root = ElementTree.fromstring(source)

    def entries(tag: str, *fields: str) -> list[Entry]:
        found = root.findall(f".//{{*}}{tag}s/{{*}}{tag}")
        require_few(found, path)
        rows: list[Entry] = []
        for element in found:
            one, two, three = (
                element.findtext("{*}" + name.replace("/", "/{*}")) if name else element.get("id")
                for name in fields
            )
            rows.append((f"{path}, {tag} '{element.get('id')}'", one, two, three))
        return rows

    sections = {
        "NODES": entries("node", "", "coordinates/x", "coordinates/y"),
        "LINKS": entries("link", "source", "target", "preInstalledModule/capacity"),
        "DEMANDS": entries("demand", "source", "target", "demandValue"),
    }
    network = _network(path, sections, root.findtext("{*}meta/{*}unit"), "sndlib xml")
    if root.find(".//{*}nodes[@coordinatesType='pixel']") is not None:
        network.places = {}
    return network


def _network(
    path: Path, sections: dict[str, list[Entry]], unit: str | None, format: str
) -> Topology:
    bits = _UNITS.get((unit or "").strip().upper(), 10**6)
    nodes: dict[str, Place | None] = {}
    for where, name, x, y in sections["NODES"]:
        north, east = number(y, -1e18), number(x, -1e18)
        place = None if north is None or east is None else (north, east)
        nodes[require_legible((name or "").strip(), where)] = place

    def checked(section: str) -> Iterator[tuple[str, str, float]]:
        for where, near, far, text in sections[section]:
            source, target, amount = (near or "").strip(), (far or "").strip(), number(text or 0)
            if unknown := [end for end in (source, target) if end not in nodes]:
                raise FqemuError(f"{where}: '{min(unknown)[:40]}' is not among its nodes")
            if amount is None:
                raise FqemuError(f"{where}: '{str(text)[:40]}' is not a number from 0 up")
            yield source, target, amount

    # Modules are capacity that could be bought; only what is installed is a link's speed.
    edges = [Edge(a, b, bits * capacity or None) for a, b, capacity in checked("LINKS")]
    demands = [Demand(*demand) for demand in checked("DEMANDS")]
    return Topology(
        list(nodes),
        edges,
        format=format,
        reading=Reading(path),
        places=on_earth({node: place for node, place in nodes.items() if place}),
        matrix=Matrix(demands, format, Reading(path), bits) if demands else None,
    )
