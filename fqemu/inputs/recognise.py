"""Tells input files apart by what they hold."""

import re
from itertools import islice, pairwise
from pathlib import Path
from typing import Literal

from fqemu.inputs.captures.pcap import is_capture
from fqemu.inputs.compression import Source
from fqemu.inputs.text import content_lines, decode

Kind = Literal["capture", "mahimahi", "csv", "topology"]
_HEAD = 2**16
GML_START = re.compile(r"^\s*graph\s*\[", re.MULTILINE)
EDGE_HEADERS = (
    ("source", "target"),
    ("source", "destination"),
    ("from", "to"),
    ("src", "dst"),
    ("node1", "node2"),
)
_EDGE_SUFFIXES = {".edges", ".edgelist"}


def kind_of(path: Path) -> Kind:
    """Content decides. The name only settles a file of bare numbers, which could be anything."""
    with Source(path) as source:
        head = source.read(_HEAD)
    if is_capture(head):
        return "capture"
    text = decode(head)
    lines = [line.strip('\t ,;"') for _, line in islice(content_lines(text), 200)]
    suffixes = {suffix.lower() for suffix in path.suffixes}
    if (
        "<graphml" in text
        or GML_START.search(text)
        or suffixes & _EDGE_SUFFIXES
        or any(map(_is_edge_header, lines[:5]))
    ):
        return "topology"
    if suffixes & {".csv", ".tsv"}:
        return "csv"
    body = lines[1:] if len(lines) > 1 and not lines[0].isdigit() else lines
    if body and all(line.isascii() and line.isdigit() and len(line) < 20 for line in body):
        whole = body[:-1] if len(head) == _HEAD else body
        return "mahimahi" if all(a <= b for a, b in pairwise(map(int, whole))) else "csv"
    named = sum(bool(re.match(r'"?[^\W\d]', line)) for line in body)
    paired = all(re.fullmatch(r"\d+ +\d+", line) for line in lines)
    return "topology" if "\0" not in text and body and (2 * named > len(body) or paired) else "csv"


def _is_edge_header(line: str) -> bool:
    first_two = set(re.findall(r"\w+", line.lower())[:2])
    return any(first_two == set(ends) for ends in EDGE_HEADERS)
