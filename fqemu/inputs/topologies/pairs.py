"""Tables whose rows are pairs of nodes, or that have a row and a column for each node."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from fqemu.inputs.reading import skipped_titles
from fqemu.inputs.tables.delimited import Row, delimiter_of, rows_of
from fqemu.inputs.tables.headings import Heading, heading
from fqemu.inputs.tables.table import NUMBER, is_value
from fqemu.inputs.text import require_legible
from fqemu.inputs.topologies.attributes import number
from fqemu.inputs.topologies.topology import require_few
from fqemu.model import limits
from fqemu.support.arrays import Floats
from fqemu.support.errors import FqemuError

_NOUN = r"(?:node|vertex|router|switch|site|host|city|pop|end|endpoint|point|id|name|n|v)"
_ENDS = [
    re.compile(rf"(?:{_NOUN} ?)?(?:{ends})(?: ?{_NOUN})*|{_NOUN} ?(?:{marks})")
    for ends, marks in (
        ("source|src|from|origin|start|tail|ingress|u", "a|1|i|x"),
        ("target|destination|dest|dst|to|end|head|egress|v", "b|2|j|y|z"),
    )
]
_ATTRIBUTE = re.compile(r"[-+.,\deE]+|\{.*|[\d.]+ ?[a-zA-Z/]+")
_WIDEST = 1500  # nodes of a square matrix


class Pairs:
    """Each line is one of `rows`, the header, a comment, or one of `titles`."""

    def __init__(self, path: Path, text: str, most: int = limits.GRAPH_ENTRIES + 1) -> None:
        self.path, self.delimiter = path, delimiter_of(text)
        if re.search(r"(?m)^\S+ \S+ \{", text[:4096]):  # networkx's, with a dict of attributes
            self.delimiter = " "
        self.rows = list(islice(rows_of(path, text, self.delimiter), most))
        require_few(self.rows, path)
        if self.rows and re.fullmatch(r"\d+ +\d+", self.rows[0].cells[0]):  # Inet's, above tabs
            self.rows[0] = self.rows[0]._replace(cells=self.rows[0].cells[0].split())
        self.ends, self.titles = (0, 1), list[Row]()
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
            names = [heading(cell) for cell in self._rejoined(row)[:50]]
            near, far = (
                next((i for i, name in enumerate(names) if end.fullmatch(name.words)), None)
                for end in _ENDS
            )
            below = self.rows[index + 1 :]
            if near is not None and far is not None and near != far:
                nodes = {cell for row in below for cell in row.cells}
                is_bare = re.fullmatch(r"[uv]|\w+ ?[12]", names[near].words)  # as a node may be
                if is_bare and nodes & {names[near].text, names[far].text}:
                    return
                self.titles, self.rows, self.header, self.ends = (
                    self.rows[:index],
                    below,
                    names,
                    (near, far),
                )
                return

    def _take_units(self) -> None:
        """From a row under the header that has no nodes."""
        cells = [*self.rows[0].cells, *[""] * len(self.header)] if self.rows else []
        if cells and all(
            cells[end].casefold() in ("", "-", "node", "name", "id") for end in self.ends
        ):
            named = zip(self.header, cells, strict=False)
            self.header = [
                heading(f"{name.text} {unit.strip('-')}".strip()) for name, unit in named
            ]
            del self.rows[0]

    def _rejoined(self, row: Row) -> list[str]:
        """Between spaces, `Node A` is one name."""
        if self.delimiter != " ":
            return row.cells
        return re.split(r"\t(?![(\[]|[AB12](?:\t|$))", "\t".join(row.cells))

    def _is_title(self, row: Row) -> bool:
        if self.delimiter != " " or len(row.cells) == 1:
            return len(row.cells) == 1
        is_worded = not any(map(is_value, row.cells[:2]))
        return not self.is_pair(row) and is_worded and len(row.cells) != len(self.rows[-1].cells)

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
        near, far = (require_legible(row.cells[end], place) for end in self.ends)
        return near, far

    def take_unknown_header(self) -> None:
        """Words over a column of numbers."""
        if len(self.rows) > 1 and not self.header:
            first, last = self.rows[0], self.rows[-1]
            pairs = zip(first.cells, last.cells, strict=False)
            if any(NUMBER.fullmatch(low) and not is_value(high) for high, low in pairs) and (
                not any(map(is_value, first.cells))
                and not set(first.cells) & {cell for row in self.rows[1:] for cell in row.cells}
            ):
                self.header = [heading(cell) for cell in self.rows.pop(0).cells[:50]]

    def square(self) -> tuple[list[str] | None, Floats] | None:
        """A matrix, with its nodes' names if it has them."""
        rows = [row.cells for row in self.rows]
        size, names = len(rows), None
        if not 2 < size <= _WIDEST or self.header:
            return None
        has_corner = len(rows[0]) < size or not is_value(rows[0][0])
        if (
            has_corner
            and len(rows[-1]) == size
            and rows[0][-size + 1 :] == [cells[0] for cells in rows[1:]]
        ):
            names, rows = rows[0][-size + 1 :], [cells[1:] for cells in rows[1:]]
        elif (
            len(rows[-1]) == size - 1 > 2 and not any(map(is_value, rows[0])) and rows[1][0] == "0"
        ):
            names, rows = rows[0], rows[1:]
        size = len(rows)
        if len(names or rows) != size or any(
            not size - bool(names) <= len(cells) <= size for cells in rows
        ):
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
        return names and [require_legible(name, str(self.path)) for name in names], matrix
