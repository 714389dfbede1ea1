"""An edge's speed and delay, and a node's place, from attributes of any name."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.headings import Role, heading
from fqemu.inputs.tables.table import GROUPED, NUMBER
from fqemu.inputs.topologies.topology import FIBRE, Edge, Place
from fqemu.model import units

_SPEEDS = ("speed", "link speed", "rate", "data rate", "cap")
_SPEED, _DISTANCE, _ROUND_TRIP, _DELAY = range(1, 5)
_LENGTHS = {
    r"(link |one way |prop\w* )?(delay|latency)( (?!jitter|var|std)\w+)?": _DELAY,
    r"(rtt|round trip( time)?)( \w+)?": _ROUND_TRIP,
    r"dist(ance)?( \w+)?": _DISTANCE,
}

Given = Mapping[str, Any]


def edges_of(
    listed: Sequence[tuple[str, str, Given]], whole: Given, reading: Reading
) -> list[Edge]:
    """`whole` holds the graph's own attributes, which may name units, as FNSS's do."""
    columns: dict[str, dict[int, object]] = defaultdict(dict)
    for index, (_, _, given) in enumerate(listed):
        for key, value in given.items():
            if key == "LinkSpeed" and "LinkSpeedUnits" in given:
                value = f"{value} {given['LinkSpeedUnits']}bit/s"
            if str(value).strip():
                columns[str(key)][index] = value
    rates: dict[int, float] = {}
    delays: dict[int, float] = {}
    # Where an edge has several, the best comes last.
    for key, role in sorted(((key, _role(key)) for key in columns), key=_rank):
        if role:
            unit = whole.get("capacity_unit" if role == _SPEED else "delay_unit")
            (rates if role == _SPEED else delays).update(
                _amounts(key, role, columns[key], unit, reading)
            )
    return [Edge(a, b, rates.get(n) or None, delays.get(n)) for n, (a, b, _) in enumerate(listed)]


def _role(key: str) -> int:
    name = heading(key)
    if key == "LinkSpeedRaw" or name.role == Role.RATE or name.words in _SPEEDS:
        return _SPEED
    roles = (role for pattern, role in _LENGTHS.items() if re.fullmatch(pattern, name.words))
    return next(roles, 0)


def _rank(column: tuple[str, int]) -> tuple[int, bool, bool]:
    key, role = column
    return role, key == "LinkSpeedRaw", key.lower().startswith("cap")


def _amounts(
    key: str, role: int, values: Mapping[int, object], unit: object, reading: Reading
) -> dict[int, float]:
    """In bit/s or seconds."""
    name, amounts = heading(key), {}
    plain = {index: number(value) for index, value in values.items()}
    unit = (name.rate_unit if role == _SPEED else name.time_unit) or unit
    if key == "LinkSpeedRaw":
        unit = "bit/s"
    elif role == _DISTANCE:
        unit = "km" if name.words in ("dist", "distance") or name.words.endswith(" km") else None
    elif not unit and not re.search(r"[(\[]", key) and any(plain.values()):
        largest = max(filter(None, plain.values()))
        unit = ("bit/s" if largest >= 10**6 else "Mbit/s") if role == _SPEED else "ms"
        reading.how += f"; '{key}' taken as {unit}"
    for index, value in values.items():
        with suppress(ValueError):
            text = str(value) if plain[index] is None else f"{plain[index]!r} {unit or '?'}"
            amounts[index] = _amount(text, role)
    if unread := values.keys() - amounts.keys():
        first = str(values[min(unread)])[:40]
        reading.warn(f"has {len(unread):,} values of '{key}' that are unclear, such as {first}")
    return amounts


def _amount(text: str, role: int) -> float:
    if role == _DISTANCE:
        if (kilometres := number(text.removesuffix("km"))) is None:
            raise ValueError(text)
        return kilometres / FIBRE
    if role == _SPEED:
        return units.bit_rate(text)
    return units.time(text) / (2e9 if role == _ROUND_TRIP else 1e9)


def number(value: object, least: float = 0) -> float | None:
    text = "" if isinstance(value, bool) else str(value).strip()
    is_clear = NUMBER.fullmatch(text) and not ("," in text and GROUPED.fullmatch(text))
    found = float(text.replace(",", ".")) if is_clear else math.nan
    return found if least <= found < 1e18 else None


def place_of(given: Mapping[str, Any]) -> Place | None:
    named = {str(key).lower(): value for key, value in given.items()}
    north = number(named.get("latitude", named.get("lat")), -90)
    east = number(named.get("longitude", named.get("lon", named.get("lng"))), -360)
    return None if north is None or east is None else (north, east)
