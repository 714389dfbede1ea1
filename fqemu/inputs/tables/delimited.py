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
    cells: list[str]


def split(line: str, delimiter: str | None) -> list[str]:
    """The cells of a line, trimmed, without empty ones at the end. None keeps the line whole."""
    if delimiter is None:
        cells = [line.strip().strip('"')]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def delimiter_of(text: str) -> str:
    """The delimiter that most lines use. A comma yields to the others: it may be a decimal one."""
    lines = [line for _, line in islice(content_lines(text), _SAMPLE)]
    if lines and lines[0].lower().startswith("sep=") and len(lines[0]) == 5:
        return lines[0][4]
    bare = ["".join(line.strip("\t").split('"')[::2]) for line in lines]
    for delimiter in "\t;|,":
        if 2 * sum(delimiter in line for line in bare) >= max(len(bare), 1):
            return delimiter
    return " "


def rows_of(path: Path, text: str, delimiter: str | None) -> Iterator[Row]:
    for number, line in content_lines(text):
        try:
            cells = split(line, delimiter)
        except csv.Error as error:
            raise FqemuError(f"{path}, line {number}: {error}") from error
        if cells and not line.lower().startswith("sep="):
            yield Row(number, cells)
