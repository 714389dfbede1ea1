"""Tables whose rows are pairs of nodes, or that have a row and a column for each node."""

import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fqemu.inputs.reading import skipped_titles
from fqemu.inputs.tables.delimited import Row, delimiter_of, rejoined, rows_of
from fqemu.inputs.tables.headings import Heading, heading
from fqemu.inputs.tables.table import NUMBER, is_value
from fqemu.inputs.text import require_legible
from fqemu.inputs.topologies.attributes import number
from fqemu.inputs.topologies.topology import require_few
from fqemu.model import limits
from fqemu.support.arrays import Floats
from fqemu.support.errors import FqemuError

_NOUN = r"(?:node|vertex|router|switch|site|host|city|pop|end|endpoint|point|id|name|n|v)"


def _end_heading(words: str, suffixes: str) -> re.Pattern[str]:
    """Matches the heading of a column of nodes, such as `source node` or `node a`."""
    return re.compile(rf"(?:{_NOUN} ?)?(?:{words})(?: ?{_NOUN})*|{_NOUN} ?(?:{suffixes})")


_SOURCE = _end_heading("source|src|from|origin|start|tail|ingress|u", "a|1|i|x")
_TARGET = _end_heading("target|destination|dest|dst|to|end|head|egress|v", "b|2|j|y|z")
_NODE_SUFFIXES = ("A", "B", "1", "2")  # `Node A` is one heading, even between spaces
_ATTRIBUTE = re.compile(r"[-+.,\deE]+|\{.*|[\d.]+ ?[a-zA-Z/]+")
_MAX_SQUARE_NODES = 1500


class Square(NamedTuple):
    """A matrix with a row and a column for each node."""

    names: list[str] | None
    values: Floats
    corner: str = ""  # the cell above the rows' names

    def nodes(self) -> list[str]:
        """Nodes without names are numbered from 0."""
        return self.names or [str(index) for index in range(len(self.values))]


class Pairs:
    """Each line is one of `rows`, the header, a comment, or one of `titles`."""

    def __init__(self, path: Path, text: str, most: int = limits.GRAPH_ENTRIES + 1) -> None:
        self.path = path
        self.delimiter = delimiter_of(text)
        if re.search(r"(?m)^\S+ \S+ \{", text[:4096]):  # networkx's, with a dict of attributes
            self.delimiter = " "
        self.rows = list(islice(rows_of(path, text, self.delimiter), most))
        require_few(self.rows, path)
        # Inet writes its two counts with a space between them, and the other rows with tabs.
        if self.rows and re.fullmatch(r"\d+ +\d+", self.rows[0].cells[0]):
            self.rows[0] = self.rows[0]._replace(cells=self.rows[0].cells[0].split())
        self.ends = (0, 1)  # the columns of the source and the target
        self.titles: list[Row] = []
        self.header: list[Heading] = []
        self._take_header()
        if self.header:
            self._take_units()
        while len(self.rows) > 1 and not self.header and self._is_title(self.rows[0]):
            self.titles.append(self.rows.pop(0))
            if len(self.titles) == 5:
                break

    def _take_header(self) -> None:
        for index, row in enumerate(self.rows[:5]):
            cells = rejoined(row, self.delimiter, _NODE_SUFFIXES).cells
            names = [heading(cell) for cell in cells[:50]]
            source = _first_match(_SOURCE, names)
            target = _first_match(_TARGET, names)
            if source is None or target is None or source == target:
                continue
            below = self.rows[index + 1 :]
            if _are_nodes(names[source], names[target], below):
                return
            self.titles = self.rows[:index]
            self.rows = below
            self.header = names
            self.ends = (source, target)
            return

    def _take_units(self) -> None:
        """From a row under the header that has no nodes."""
        if not self.rows:
            return
        row = self.rows[0]
        if all(row.cell(end).casefold() in ("", "-", "node", "name", "id") for end in self.ends):
            self.header = [
                heading(f"{name.text} {row.cell(column).strip('-')}".strip())
                for column, name in enumerate(self.header)
            ]
            del self.rows[0]

    def _is_title(self, row: Row) -> bool:
        if len(row.cells) == 1:
            return True
        if self.delimiter != " ":
            return False
        is_words = not any(map(is_value, row.cells[:2]))
        return not self.is_pair(row) and is_words and len(row.cells) != len(self.rows[-1].cells)

    @property
    def skipped(self) -> str:
        return skipped_titles([row.line for row in self.titles])

    def is_pair(self, row: Row) -> bool:
        return (
            len(row.cells) > max(self.ends)
            and all(row.cells[end] for end in self.ends)
            and (bool(self.header) or all(map(_ATTRIBUTE.fullmatch, row.cells[2:3])))
        )

    def nodes(self, row: Row, what: str) -> tuple[str, str]:
        place = f"{self.path}, line {row.line}"
        if not self.is_pair(row):
            raise FqemuError(
                f"{place}: is not {what}; write two nodes, quoted if they hold spaces, or start "
                "the line with # if it is a title"
            )
        source, target = (require_legible(row.cells[end], place) for end in self.ends)
        return source, target

    def take_unknown_header(self) -> None:
        """Takes the first row for a header if it has words above a column of numbers."""
        if len(self.rows) <= 1 or self.header:
            return
        first = self.rows[0].cells
        last = self.rows[-1].cells
        if any(map(is_value, first)) or not any(map(NUMBER.fullmatch, last[: len(first)])):
            return
        below = {cell for row in self.rows[1:] for cell in row.cells}
        if below.isdisjoint(first):
            self.header = [heading(cell) for cell in first[:50]]
            del self.rows[0]

    def square(self) -> Square | None:
        """The table as a matrix, if it is one."""
        if not 2 < len(self.rows) <= _MAX_SQUARE_NODES or self.header:
            return None
        widest = max(len(row.cells) for row in self.rows)
        written = [[row.cell(n) for n in range(min(row.width, widest))] for row in self.rows]
        names, rows = _split_off_names(written)
        size = len(rows)
        if names and len(names) != size:
            return None
        shortest = size - 1 if names else size  # the last cell may be empty
        if not all(shortest <= len(cells) <= size for cells in rows):
            return None
        values = [
            [0 if c in ("", "-") else number(c) for c in [*cells, ""][:size]] for cells in rows
        ]
        if any(None in row for row in values):
            return None
        matrix = np.array(values, float)
        if not names and size < 5 and matrix.diagonal().any():  # a few edges with their weights
            return None
        require_few(int(np.count_nonzero(matrix)), self.path)
        for name in names or ():
            require_legible(name, str(self.path))
        has_corner = names is not None and len(written[0]) > size
        return Square(names, matrix, written[0][0] if has_corner else "")


def _first_match(pattern: re.Pattern[str], names: list[Heading]) -> int | None:
    return next((i for i, name in enumerate(names) if pattern.fullmatch(name.words)), None)


def _are_nodes(source: Heading, target: Heading, below: list[Row]) -> bool:
    """`u v` or `n1 n2` is an edge, and no header, if either name comes again."""
    if not re.fullmatch(r"[uv]|\w+ ?[12]", source.words):
        return False
    return any(source.text in row.cells or target.text in row.cells for row in below)


def _split_off_names(rows: list[list[str]]) -> tuple[list[str] | None, list[list[str]]]:
    """A matrix's node names, if it has them, and its rows without them."""
    top, *below = rows
    size = len(below)
    has_corner = len(top) <= size or not is_value(top[0])
    left = [cells[0] for cells in below]
    if has_corner and len(below[-1]) in (size, size + 1) and top[-size:] == left:
        return left, [cells[1:] for cells in below]
    if len(below[-1]) == size > 2 and not any(map(is_value, top)) and below[0][0] == "0":
        return top, below
    return None, rows
