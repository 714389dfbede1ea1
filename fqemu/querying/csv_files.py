"""Writes a table as CSV."""

import io
from pathlib import Path

import numpy as np

from fqemu.querying.tables import Table
from fqemu.support.arrays import Bytes, Ints
from fqemu.support.files import write_csv
from fqemu.support.jit import inline, kernel

_BUFFER = 2**22
_DIGITS = 20
_COMMA, _NEWLINE, _ZERO = b",\n0"


def write_csv_file(table: Table, path: Path) -> None:
    texts = [[_cell(text) for text in column.texts or ()] for column in table.columns]
    counts = np.array(list(map(len, texts)))
    firsts = np.where(counts, counts.cumsum() - counts, -1)
    cells = [cell for column in texts for cell in column]
    ends, letters = np.cumsum([0, *map(len, cells)]), np.frombuffer(b"".join(cells), np.uint8)
    widest = sum(max(map(len, column), default=_DIGITS) + 1 for column in texts)
    buffer = np.empty(_BUFFER + widest, np.uint8)
    with path.open("wb") as file:
        file.write(",".join(column.name for column in table.columns).encode() + b"\n")
        for piece in table.pieces:
            done = 0
            while done < piece.shape[1]:
                done, size = _format(piece, done, firsts, ends, letters, buffer)
                file.write(buffer[:size].data)


def _cell(text: str) -> bytes:
    line = io.StringIO()
    write_csv(line, [text], [])
    return line.getvalue().removesuffix("\n").encode()


@inline
def _put_number(out: Bytes, at: int, value: int) -> int:
    end, rest = at + 1, value // 10
    while rest:
        end, rest = end + 1, rest // 10
    for place in range(end - 1, at - 1, -1):
        out[place], value = _ZERO + value % 10, value // 10
    return end


@kernel
def _format(
    piece: Ints, first: int, firsts: Ints, ends: Ints, letters: Bytes, out: Bytes
) -> tuple[int, int]:
    """Rows from `first` on. Returns the next row, and the bytes made."""
    at = 0
    for row in range(first, piece.shape[1]):
        if at > _BUFFER:
            return row, at
        for column in range(piece.shape[0]):
            value = piece[column, row]
            if value >= 0 and firsts[column] < 0:
                at = _put_number(out, at, value)
            elif value >= 0:
                for letter in letters[
                    ends[firsts[column] + value] : ends[firsts[column] + value + 1]
                ]:
                    out[at], at = letter, at + 1
            out[at], at = _COMMA, at + 1
        out[at - 1] = _NEWLINE
    return piece.shape[1], at
