"""An edge's speed, delay and metric, and a node's place, from attributes of any name."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.headings import Heading, Role, heading
from fqemu.inputs.tables.table import MAYBE_THOUSANDS, NUMBER
from fqemu.inputs.topologies.topology import DELAY, FIBRE_SPEED, RATE, Edge, Place, Units
from fqemu.model.units import bit_rate, time

_SPEED_NAMES = ("speed", "link speed", "rate", "data rate", "cap")
# What an attribute holds. Of the last three, a later one is the better source of a delay.
_SPEED, _DISTANCE, _ROUND_TRIP, _DELAY = range(1, 5)
_DELAY_NAMES = {
    r"(link |one way |prop\w* )?(delay|latency)( \w+){0,2}": _DELAY,
    r"(rtt|round trip( time)?)( \w+){0,2}": _ROUND_TRIP,
    r"dist(ance)?( \w+)?": _DISTANCE,
}
# Words by which an attribute is about a speed or a delay, but is not the link's; or is less so.
_OTHER_FIGURES = (
    r"\b(jitter|var\w*|std\w*|m?dev\w*|used|usage|util\w*|free|residual|per km|count)\b"
)
_EXTREMES = r"\b(minimum|max\w*|peak|p\d+)\b"
# A later one is the better source of a metric.
_METRIC_NAMES = ("cost", "weight", "metric")
_METRIC_OWNERS = r"((link|edge|routing|igp|ospf|isis|is is) )?"

Attributes = Mapping[str, Any]


class ListedEdge(NamedTuple):
    """An edge as its file gives it."""

    source: str
    target: str
    attributes: Attributes


def edges_of(listed: Sequence[ListedEdge], units: Units, reading: Reading) -> list[Edge]:
    columns = _columns(listed)
    roles = {key: _role(key) for key in columns}
    rates: dict[int, float] = {}
    delays: dict[int, float] = {}
    # Where an edge has several such attributes, the best comes last and overwrites the others.
    ranked = sorted(((key, role) for key, role in roles.items() if role), key=_rank)
    _warn_of_equals(ranked, reading)
    for key, role in ranked:
        if role == _SPEED:
            rates.update(_amounts(key, role, columns[key], units, reading))
        else:
            delays.update(_amounts(key, role, columns[key], units, reading))
    metrics = _metrics(columns)
    return [
        Edge(source, target, rates.get(index) or None, delays.get(index), metrics.get(index))
        for index, (source, target, _) in enumerate(listed)
    ]


def _metrics(columns: Mapping[str, Mapping[int, object]]) -> dict[int, float | None]:
    """From one attribute alone, since two need not be on one scale."""
    for name in reversed(_METRIC_NAMES):
        for key, values in columns.items():
            if re.fullmatch(_METRIC_OWNERS + name, heading(key).words):
                return {index: number(value) for index, value in values.items()}
    return {}


def _columns(listed: Sequence[ListedEdge]) -> dict[str, dict[int, object]]:
    """Each attribute's values, by the index of their edge."""
    columns: dict[str, dict[int, object]] = defaultdict(dict)
    for index, edge in enumerate(listed):
        for key, value in edge.attributes.items():
            if key == "LinkSpeed" and "LinkSpeedUnits" in edge.attributes:
                columns[key][index] = f"{value} {edge.attributes['LinkSpeedUnits']}bit/s"
            elif str(value).strip():
                columns[str(key)][index] = value
    return columns


def _heading(key: str) -> Heading:
    """No link takes minutes, so `rtt_min` is a minimum."""
    return heading(re.sub(r"(?<![a-zA-Z])(min|MIN)(?![a-z])|Min(?![a-z])", " minimum", key))


def _role(key: str) -> int:
    name = _heading(key)
    if re.search(_OTHER_FIGURES, name.words):
        return 0
    if key == "LinkSpeedRaw" or name.role == Role.RATE or name.words in _SPEED_NAMES:
        return _SPEED
    roles = (role for pattern, role in _DELAY_NAMES.items() if re.fullmatch(pattern, name.words))
    return next(roles, 0)


def _rank(column: tuple[str, int]) -> tuple[int, bool, bool, bool]:
    key, role = column
    is_typical = not re.search(_EXTREMES, _heading(key).words)
    return role, key == "LinkSpeedRaw", key.lower().startswith("cap"), is_typical


def _warn_of_equals(ranked: Sequence[tuple[str, int]], reading: Reading) -> None:
    """Of attributes that are as good as the one that is used."""
    speeds = [column for column in ranked if column[1] == _SPEED]
    delays = [column for column in ranked if column[1] != _SPEED]
    for columns in (speeds, delays):
        if len(columns) > 1 and _rank(columns[-2]) == _rank(columns[-1]):
            (other, _), (used, _) = columns[-2:]
            reading.warn(f"has both '{other}' and '{used}', and the second is read; remove one")


def _amounts(
    key: str, role: int, values: Mapping[int, object], units: Units, reading: Reading
) -> dict[int, float]:
    """In bit/s or seconds."""
    numbers = {index: number(value) for index, value in values.items()}
    quantity = RATE if role == _SPEED else DELAY
    unit = _stated_unit(key, role, units)
    largest = max(filter(None, numbers.values()), default=0)
    if unit:
        units.assumed.pop(quantity, None)  # of an attribute that this one overwrites
    elif largest and not _has_odd_unit(key, role):
        unit = _guessed_unit(role, largest)
        units.assumed[quantity] = unit
        reading.how += f"; '{key}' taken as {unit}"
    amounts = {}
    for index, value in values.items():
        with suppress(ValueError):
            text = str(value) if numbers[index] is None else f"{numbers[index]!r} {unit or '?'}"
            amounts[index] = _amount(text, role)
    if unread := values.keys() - amounts.keys():
        first = str(values[min(unread)])[:40]
        reading.warn(f"has {len(unread):,} values of '{key}' that are unclear, such as {first}")
    if largest and not amounts:
        units.unknown[quantity] = key
    return amounts


def _stated_unit(key: str, role: int, units: Units) -> str | None:
    if key == "LinkSpeedRaw":
        return "bit/s"
    name = _heading(key)
    if role == _DISTANCE:
        return "km" if re.search(r" (km|kilomet(er|re)s?)$", name.words) else None
    own = name.rate_unit if role == _SPEED else name.time_unit
    if own and not _has_odd_unit(key, role):
        return own
    return units.stated.get(RATE if role == _SPEED else DELAY)


def _has_odd_unit(key: str, role: int) -> bool:
    name = _heading(key)
    if role == _DISTANCE:
        return name.words not in ("dist", "distance")
    return name.has_odd_rate_unit if role == _SPEED else name.has_odd_time_unit


def _guessed_unit(role: int, largest: float) -> str:
    if role == _DISTANCE:
        return "km"
    if role != _SPEED:
        return "ms"
    return "bit/s" if largest >= 10**6 else "Mbit/s"


def _amount(text: str, role: int) -> float:
    if role == _DISTANCE:
        kilometres = number(text.removesuffix("km"))
        if kilometres is None:
            raise ValueError(text)
        return kilometres / FIBRE_SPEED
    if role == _SPEED:
        return bit_rate(text)
    return time(text) / (2e9 if role == _ROUND_TRIP else 1e9)


def number(value: object, least: float = 0) -> float | None:
    text = "" if isinstance(value, bool) else str(value).strip()
    is_clear = NUMBER.fullmatch(text) and not ("," in text and MAYBE_THOUSANDS.fullmatch(text))
    found = float(text.replace(",", ".")) if is_clear else math.nan
    return found if least <= found < 1e18 else None


def place_of(attributes: Attributes) -> Place | None:
    named = {str(key).lower(): value for key, value in attributes.items()}
    latitude = number(named.get("latitude", named.get("lat")), -90)
    longitude = number(named.get("longitude", named.get("lon", named.get("lng"))), -360)
    return None if latitude is None or longitude is None else (latitude, longitude)
