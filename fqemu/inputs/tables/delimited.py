"""Rows and cells of delimited text, however a spreadsheet or a tool wrote them."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from fqemu.inputs.text import content_lines
from fqemu.support.errors import FqemuError

_SAMPLE_LINES = 50


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without empty ones at the end
    width: int  # the number of cells, counting the empty ones at the end

    def cell(self, column: int) -> str:
        """Empty past the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""


def row_of(number: int, line: str, delimiter: str | None) -> Row:
    """With no delimiter, the whole line is one cell."""
    if delimiter is None:
        parts = [line.strip(' \t,;"')]
    elif '"' in line:
        if delimiter == " ":
            line = line.replace("\t", " ")
        parts = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        parts = line.split(None if delimiter == " " else delimiter)
    cells = [part.strip() for part in parts]
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells, len(parts))


def rejoined(header: Row, delimiter: str | None, suffixes: Sequence[str] = ()) -> Row:
    """Puts together the names that were split at spaces, such as `Time (s)`.

    A cell goes with the one before it if it begins with a bracket, or is one of `suffixes`.
    """
    if delimiter != " ":
        return header
    continuations = [r"[(\[]", *(rf"{re.escape(suffix)}(?:\t|$)" for suffix in suffixes)]
    between_names = rf"\t(?!{'|'.join(continuations)})"
    names = re.split(between_names, "\t".join(header.cells))
    return header._replace(cells=[name.replace("\t", " ") for name in names])


def delimiter_of(text: str) -> str:
    """The delimiter that most lines use. A comma is tried last, as it may be a decimal mark."""
    lines = [line for _, line in islice(content_lines(text[: 2**20]), _SAMPLE_LINES)]
    if lines and lines[0].lower().startswith("sep=") and len(lines[0].rstrip("\t")) in (4, 5):
        return lines[0][4:5] or " "
    unquoted = ["".join(line.strip("\t").split('"')[::2]) for line in lines]
    if (
        unquoted
        and all(len(line.split()) == 3 for line in unquoted[1:])
        and ",+" in "".join(unquoted)
    ):
        return " "  # Rocketfuel, whose names hold commas
    for delimiter in "\t;|,":
        if 2 * sum(delimiter in line for line in unquoted) >= max(len(unquoted), 1):
            return delimiter
    return " "


def rows_of(path: Path, text: str, delimiter: str | None) -> Iterator[Row]:
    for number, line in content_lines(text):
        try:
            row = row_of(number, line, delimiter)
        except (csv.Error, ValueError) as error:
            raise FqemuError(f"{path}, line {number}: {error}") from error
        if row.cells and line[:4].lower() != "sep=":
            yield row
