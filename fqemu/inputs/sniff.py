"""Tells input files apart by what they hold."""

import re
from itertools import islice, pairwise
from pathlib import Path
from typing import Literal

from fqemu.inputs.pcap import is_capture
from fqemu.inputs.source import Source
from fqemu.inputs.text import content_lines, decode

Kind = Literal["capture", "mahimahi", "csv", "topology"]
_HEAD = 2**16
_GRAPH = re.compile(r"<graphml|^\s*graph\s*\[", re.MULTILINE)
_EDGE_SUFFIXES = {".edges", ".edgelist"}
_END = '"?(source|from|src|node1|target|to|dst|destination|node2)"?'
_EDGE_HEADER = re.compile(rf"{_END}[\s,;]+{_END}")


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
        _GRAPH.search(text)
        or suffixes & _EDGE_SUFFIXES
        or any(_EDGE_HEADER.match(line.lower()) for line in lines[:5])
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
