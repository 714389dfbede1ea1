"""The points of a cumulative distribution of sizes, and the rules that they keep."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fqemu.inputs.values import in_bytes
from fqemu.model import limits, units

MOST_POINTS = 100_000
_ROUNDING = 1e-6  # by which shares that were added up may miss their whole


class Point(NamedTuple):
    size: float  # bytes
    share: float  # of the sizes that are no larger
    place: str  # for an error, such as "line 3"


class Cdf(NamedTuple):
    sizes: tuple[int, ...]  # bytes, never falling
    shares: tuple[float, ...]  # never falling, and the last is 1


def whole_of(last_share: float) -> int | None:
    """1 or 100, if a table may end at that share."""
    return next((w for w in (1, 100) if math.isclose(last_share, w, rel_tol=_ROUNDING)), None)


def cdf_of(points: Sequence[Point], is_percent: bool = False) -> Cdf:
    """Unless `is_percent`, the last point tells shares from percentages. Raises ValueError."""
    if not points:
        raise ValueError("has no points; give a size and a cumulative share for each")
    if len(points) > MOST_POINTS:
        raise ValueError(f"{points[MOST_POINTS].place}: is past the {MOST_POINTS:,} points allowed")
    for before, point in zip([points[0], *points], points, strict=False):
        if cause := _out_of_range(point) or _fall(before, point):
            raise ValueError(f"{point.place}: {cause}")
    last = points[-1]
    if whole_of(last.share) not in ((100,) if is_percent else (1, 100)):
        whole = "100, as they are percentages" if is_percent else "1, or at 100 for percentages"
        raise ValueError(
            f"{last.place}: the shares end at {last.share:.9g}; they must be cumulative, and end "
            f"at {whole}"
        )
    if last.size < 1:
        raise ValueError(f"{last.place}: no size reaches 1 byte; are they in another unit?")
    sizes = tuple(round(point.size) for point in points)
    return Cdf(sizes, tuple(point.share / last.share for point in points))


def _out_of_range(point: Point) -> str | None:
    if point.size < 0:
        return f"the size {point.size:,.12g} is negative"
    if point.size > limits.TRANSFER_BYTES:
        return f"{point.size:,.12g} bytes is past the limit of {limits.TRANSFER_BYTES:,}"
    return f"the share {point.share:.9g} is negative" if point.share < 0 else None


def _fall(before: Point, point: Point) -> str | None:
    if point.size < before.size:
        return (
            f"the size falls from {before.size:,.12g} to {point.size:,.12g} bytes; put the "
            f"smallest first"
        )
    if point.share < before.share:
        return (
            f"the share falls from {before.share:.9g} to {point.share:.9g}; give the share of "
            f"all sizes up to this one"
        )
    return None


def cdf_in_place(pairs: Sequence[object]) -> Cdf:
    """As a scenario writes it: `[[0, 0], ["10 kB", "50%"], [50000, 1]]`. Raises ValueError."""
    points = []
    for number, pair in enumerate(pairs, start=1):
        place = f"point {number}"
        try:
            points.append(Point(*_size_and_share(pair), place))
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{place}: {error}") from None
    has_signs = any(isinstance(pair, list | tuple) and isinstance(pair[1], str) for pair in pairs)
    # "50%" has become 0.5, so beside a plain 100 it would be read as half a percent.
    if has_signs and whole_of(points[-1].share) == 100:
        raise ValueError("has percentages with and without a % sign; write them all alike")
    return cdf_of(points)


def _size_and_share(pair: object) -> tuple[float, float]:
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise ValueError("must be a size and a cumulative share, as in [10000, 0.5]")
    size, share = pair
    if isinstance(size, str):
        size = in_bytes(size)
    if isinstance(share, str):
        share = units.share(share)
    for number in (size, share):
        if type(number) is bool or not isinstance(number, int | float) or not math.isfinite(number):
            raise ValueError(f"{number!r:.40} is not a number")
    return float(size), float(share)
