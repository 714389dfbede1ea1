"""Which column of a table holds the sizes, and which their cumulative shares."""

import re
from typing import NamedTuple

import numpy as np

from fqemu.inputs.cdf import whole_of
from fqemu.inputs.tables.headings import Heading, Role
from fqemu.inputs.tables.table import Table
from fqemu.support.arrays import Floats
from fqemu.support.errors import FqemuError

_CDF = r"\be?cdf\b|\bcum\w* ?(prob|share|frac|perc|pct|dist)"
# The first of these that one heading alone fits names the shares.
_SHARE_NAMES = (_CDF, r"\bcum", r"\b(prob|share|frac|perc|pct|quantile)|%")
_SIZE_NAMES = (r"size|\blen(gth)?\b", r"bytes|\b[kmg]i?b\b")


class Columns(NamedTuple):
    sizes: int
    shares: int
    doubt: str = ""  # goes on from the file's name


def width_of(table: Table) -> int:
    """The data's own, since spaces may split a header into more cells than that."""
    widths = [len(row.cells) for row in table.sample]
    return max(widths, key=widths.count)


def names_of(table: Table) -> list[Heading]:
    """Empty unless each column has one, and one is of shares: `Flow sizes` is two cells too."""
    has_shares = any(_fits(name, "|".join(_SHARE_NAMES)) for name in table.header)
    return table.header if has_shares and len(table.header) == width_of(table) else []


def names_sizes(name: Heading) -> bool:
    return _fits(name, "|".join(_SIZE_NAMES))


def _fits(name: Heading, pattern: str) -> bool:
    return bool(re.search(pattern, f"{name.words} {name.text}"))


def find_columns(table: Table) -> Columns:
    width = width_of(table)
    shares = _named(table, _SHARE_NAMES)
    sizes = _named(table, _SIZE_NAMES, but=shares)
    if sizes is not None and shares is not None:
        return Columns(sizes, shares)
    if width not in (2, 3):
        raise FqemuError(
            f"{table.path}: has {width} column{'s' * (width > 1)}; give one of sizes and one of "
            f"cumulative shares, and head them `size` and `cdf` if there are others"
        )
    left = list(range(width))
    doubt = ""
    if width == 3:
        unnamed = [column for column in (1, 0, 2) if column not in (sizes, shares)]
        spare = next((c for c in unnamed if _is_filler(table.sampled_numbers(c))), None)
        if spare is None:
            spare = unnamed[0]
            doubt = (
                f"has three columns, and {table.name(spare)} was left out; head two of them "
                f"`size` and `cdf`"
            )
        left.remove(spare)
    first, second = left
    if shares == first or sizes == second:
        return Columns(second, first, doubt)
    if shares is None and sizes is None and _has_shares_first(table, first, second):
        return Columns(second, first, "seems to have its shares first; head them `cdf`")
    return Columns(first, second, doubt)


def _named(table: Table, patterns: tuple[str, ...], but: int | None = None) -> int | None:
    for pattern in patterns:
        found = [
            column
            for column, name in enumerate(names_of(table))
            if column != but and _fits(name, pattern)
        ]
        if len(found) == 1:
            return found[0]
        if found and pattern == _CDF:
            raise FqemuError(
                f"{table.path}: has {len(found)} columns of cumulative shares; keep one"
            )
    return None


def _is_filler(numbers: Floats) -> bool:
    """Whether a column only numbers the rows, or holds one number throughout."""
    steps = np.diff(numbers)
    return len(numbers) > 0 and bool((steps == 0).all() or (numbers[0] <= 1 and (steps == 1).all()))


def _has_shares_first(table: Table, first: int, second: int) -> bool:
    ends = [table.sampled_numbers(column).max(initial=0) for column in (first, second)]
    return bool(whole_of(ends[0]) and ends[1] > 100 and not whole_of(ends[1]))


def is_headed_as_cdf(table: Table) -> bool:
    is_timed = table.having(Role.TIME, Role.GAP, Role.SLOT, Role.RATE)
    return not is_timed and any(re.search(_CDF, name.words) for name in table.header)


def is_shaped_as_cdf(table: Table) -> bool:
    """Whether its first and last columns rise, and the last to 1 or 100. A log might do so too."""
    sizes = table.sampled_numbers(0)
    shares = table.sampled_numbers(table.width - 1)
    if table.width not in (2, 3) or not len(sizes) == len(shares) > 2:
        return False
    rises = (np.diff(sizes) >= 0).all() and (np.diff(shares) >= 0).all()
    return bool(rises and whole_of(shares[-1]) and len(np.unique(shares)) > 2)
