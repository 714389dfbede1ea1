"""Mahimahi link traces: a line for each millisecond in which one packet can be delivered."""

from array import array
from pathlib import Path

import numpy as np

from fqemu.inputs.text import content_lines, read_text
from fqemu.inputs.trace import Trace
from fqemu.model import limits
from fqemu.support.arrays import Ints
from fqemu.support.errors import FqemuError

_MILLISECOND = 10**6
_LATEST = limits.RUN_NANOSECONDS // _MILLISECOND // 2


def read_opportunities(path: Path) -> Ints:
    """The trace's milliseconds. The last is its period."""
    times = array("q")
    for number, line in content_lines(read_text(path)):
        word = line.strip('\t ,;"')
        if not times and word[0].isalpha() and not word.split()[0][1:].isdigit():
            continue  # a title or a column's name
        if not (word.isascii() and word.isdigit()) or len(word) > 18 or int(word) > _LATEST:
            raise FqemuError(
                f"{path}, line {number}: '{word[:40]}' is not a time; a Mahimahi trace has one "
                "whole number of milliseconds a line"
            )
        if times and int(word) < times[-1]:
            raise FqemuError(
                f"{path}, line {number}: {word} comes after {times[-1]}, but a Mahimahi trace's "
                "times never fall; for counts per slot, use csv"
            )
        times.append(int(word))
    if not times or times[-1] == 0:
        raise FqemuError(f"{path}: a Mahimahi trace needs a last time above 0, its period")
    return np.frombuffer(times, np.int64)


def read_link_trace(path: Path, slot_ns: int) -> Trace:
    times, counts = np.unique(read_opportunities(path) * _MILLISECOND, return_counts=True)
    return Trace(times, counts, int(times[-1]), loop=True, width=slot_ns)
