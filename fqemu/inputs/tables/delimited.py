"""Rows and cells of delimited text, however a spreadsheet or a tool wrote them."""

import csv
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from fqemu.inputs.text import content_lines
from fqemu.support.errors import FqemuError

_SAMPLE = 50


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without empty ones at the end
    width: int  # with those


def row_of(number: int, line: str, delimiter: str | None) -> Row:
    """No delimiter keeps the line whole."""
    if delimiter is None:
        cells = [line.strip(' \t,;"')]
    elif '"' in line:
        line = line.replace("\t", " ") if delimiter == " " else line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    width, cells = len(cells), [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells, width)


def delimiter_of(text: str) -> str:
    """The delimiter that most lines use. A comma yields to the others: it may be a decimal one."""
    lines = [line for _, line in islice(content_lines(text[: 2**20]), _SAMPLE)]
    if lines and lines[0].lower().startswith("sep=") and len(lines[0].rstrip("\t")) in (4, 5):
        return lines[0][4:5] or " "
    bare = ["".join(line.strip("\t").split('"')[::2]) for line in lines]
    if bare and all(len(line.split()) == 3 for line in bare[1:]) and ",+" in "".join(bare):
        return " "  # Rocketfuel, whose names hold commas
    for delimiter in "\t;|,":
        if 2 * sum(delimiter in line for line in bare) >= max(len(bare), 1):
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
