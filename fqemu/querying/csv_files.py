"""Writes a table as CSV."""

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fqemu.querying.tables import Table
from fqemu.support.arrays import Bytes, Ints
from fqemu.support.files import write_csv
from fqemu.support.jit import inline, kernel

_BUFFER = 2**22
_DIGITS = 20
_COMMA, _NEWLINE, _ZERO = b",\n0"


class _Texts(NamedTuple):
    """The texts of all columns, as CSV cells, end to end."""

    firsts: Ints  # by column: the number of its first text, or -1 if it holds numbers
    starts: Ints  # by text: where it begins in `letters`, and so where the one before ends
    letters: Bytes


def write_csv_file(table: Table, path: Path) -> None:
    cells = [[_cell(text) for text in column.texts or ()] for column in table.columns]
    texts = _joined(cells)
    widest = sum(max(map(len, column), default=_DIGITS) + 1 for column in cells)
    buffer = np.empty(_BUFFER + widest, np.uint8)
    with path.open("wb") as file:
        file.write(",".join(column.name for column in table.columns).encode() + b"\n")
        for piece in table.pieces:
            done = 0
            while done < piece.shape[1]:
                done, size = _format(piece, done, texts, buffer)
                file.write(buffer[:size].data)


def _joined(columns: list[list[bytes]]) -> _Texts:
    counts = np.array(list(map(len, columns)))
    cells = [cell for column in columns for cell in column]
    return _Texts(
        firsts=np.where(counts, counts.cumsum() - counts, -1),
        starts=np.cumsum([0, *map(len, cells)]),
        letters=np.frombuffer(b"".join(cells), np.uint8),
    )


def _cell(text: str) -> bytes:
    line = io.StringIO()
    write_csv(line, [text], [])
    return line.getvalue().removesuffix("\n").encode()


@inline
def _put_number(out: Bytes, at: int, value: int) -> int:
    end = at + 1
    rest = value // 10
    while rest:
        end += 1
        rest //= 10
    for place in range(end - 1, at - 1, -1):
        out[place] = _ZERO + value % 10
        value //= 10
    return end


@kernel
def _format(piece: Ints, first: int, texts: _Texts, out: Bytes) -> tuple[int, int]:
    """Rows from `first` on. Returns the next row, and the bytes made."""
    firsts, starts, letters = texts
    at = 0
    for row in range(first, piece.shape[1]):
        if at > _BUFFER:
            return row, at
        for column in range(piece.shape[0]):
            value = piece[column, row]
            if value >= 0 and firsts[column] < 0:
                at = _put_number(out, at, value)
            elif value >= 0:
                text = firsts[column] + value
                for letter in letters[starts[text] : starts[text + 1]]:
                    out[at] = letter
                    at += 1
            out[at] = _COMMA
            at += 1
        out[at - 1] = _NEWLINE
    return piece.shape[1], at
