"""Mahimahi link traces: a line for each millisecond in which one packet can be delivered."""

from array import array
from decimal import Decimal
from pathlib import Path

import numpy as np

from fqemu.inputs.reading import Reading, skipped_titles
from fqemu.inputs.tables.headings import Role, heading
from fqemu.inputs.tables.table import MAYBE_THOUSANDS, NUMBER
from fqemu.inputs.text import content_lines, read_text, require_rows
from fqemu.inputs.trace import Trace
from fqemu.model import limits
from fqemu.support.arrays import Ints
from fqemu.support.errors import FqemuError

_MILLISECOND = 10**6
_LATEST = limits.RUN_NANOSECONDS // _MILLISECOND // 2


def read_opportunities(path: Path) -> tuple[Ints, Reading]:
    """The trace's milliseconds. The last is its period."""
    text = read_text(path)
    require_rows(text, path)
    times = array("q")
    titles = []
    for number, line in content_lines(text):
        word = line.strip('\t ,;"')
        if not times and word[:1].isalpha() and not word.split()[0][1:].isdigit():
            _require_milliseconds(word, f"{path}, line {number}")
            titles.append(number)  # or a column's name
            continue
        if word.isascii() and word.isdigit() and len(word) < 19:
            time = int(word)
        else:
            time = _whole_float(word)
        if not 0 <= time <= _LATEST:
            raise FqemuError(
                f"{path}, line {number}: '{word[:40]}' is not a time; a Mahimahi trace has one "
                "whole number of milliseconds a line"
            )
        if times and time < times[-1]:
            raise FqemuError(
                f"{path}, line {number}: {word} comes after {times[-1]}, but a Mahimahi trace's "
                "times never fall; for counts per slot, use csv"
            )
        times.append(time)
    if not times or times[-1] == 0:
        raise FqemuError(f"{path}: a Mahimahi trace needs a last time above 0, its period")
    how = f"a Mahimahi trace, {len(times):,} opportunities in {times[-1]:,} ms"
    how += skipped_titles(titles)
    return np.frombuffer(times, np.int64), Reading(path, how)


def _require_milliseconds(title: str, place: str) -> None:
    name = heading(title)
    is_short = len(name.words.split()) <= 2  # a longer title may well speak of other times
    if name.role == Role.TIME and is_short and name.time_unit not in (None, "ms"):
        raise FqemuError(
            f"{place}: '{title[:40]}' is not in milliseconds, as a Mahimahi trace is; give the "
            f"file as `csv`"
        )


def _whole_float(word: str) -> int:
    """A whole number that was saved as a float, or else -1. `1.000` may mean a thousand."""
    if not NUMBER.fullmatch(word) or MAYBE_THOUSANDS.fullmatch(word):
        return -1
    value = Decimal(word.replace(",", "."))
    return int(value) if value == int(value) else -1


def read_link_trace(path: Path, slot_ns: int) -> tuple[Trace, Reading]:
    milliseconds, reading = read_opportunities(path)
    times, counts = np.unique(milliseconds * _MILLISECOND, return_counts=True)
    return Trace(times, counts, int(times[-1]), loop=True, width=slot_ns), reading
