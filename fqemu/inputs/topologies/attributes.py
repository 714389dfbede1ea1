"""An edge's speed and delay, and a node's place, from attributes of any name."""

import functools
import math
from collections.abc import Mapping
from typing import Any

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.headings import TIME_UNITS, Heading, Role, heading
from fqemu.inputs.tables.table import NUMBER
from fqemu.inputs.topologies.topology import FIBRE, Edge, Place
from fqemu.model import units

_SPEEDS = ("speed", "link speed", "rate", "data rate", "cap")
_heading = functools.lru_cache(1000)(heading)


class Attributes:
    """`graph` holds the attributes of the whole, which may name units, as FNSS's do."""

    def __init__(self, graph: Mapping[str, Any]) -> None:
        self._units = {Role.RATE: graph.get("capacity_unit"), Role.DELAY: graph.get("delay_unit")}
        self._unread: list[str] = []
        self._assumed: dict[str, str] = {}  # by attribute

    def edge(self, source: str, target: str, given: Mapping[str, Any]) -> Edge:
        found: dict[Role, float] = {}
        if raw := number(given.get("LinkSpeedRaw")):
            found[Role.RATE] = raw
        elif "LinkSpeedUnits" in given:
            speed = f"{given.get('LinkSpeed')} {given['LinkSpeedUnits']}bit/s"
            given = {**given, "LinkSpeed": speed}
        for key, value in given.items():
            name = _heading(str(key))
            role = Role.RATE if name.words in _SPEEDS else name.role
            if role not in found and (amount := self._amount(role, name, value)) is not None:
                found[role] = amount
        distance = found.get(Role.DISTANCE)
        delay = found.get(Role.DELAY, None if distance is None else distance / FIBRE)
        return Edge(source, target, found.get(Role.RATE) or None, delay)

    def describe(self, reading: Reading) -> None:
        reading.how += "".join(f"; '{key}' taken as {unit}" for key, unit in self._assumed.items())

        if self._unread:
            count, first = len(self._unread), self._unread[0]
            reading.warn(f"has {count:,} speeds or delays that are unclear, such as {first}")

    def _amount(self, role: Role, name: Heading, value: object) -> float | None:
        """In bit/s, seconds or km. What cannot be read is missing."""
        if role not in self._units:
            return number(value) if role == Role.DISTANCE else None
        plain, is_rate = number(value), role == Role.RATE
        try:
            if plain is None:
                return units.bit_rate(str(value)) if is_rate else units.time(str(value)) / 1e9
            unit = (name.rate_unit if is_rate else name.time_unit) or self._units[role]
            if not unit:
                usual = ("bit/s" if plain >= 10**6 else "Mbit/s") if is_rate else "ms"
                unit = self._assumed.setdefault(name.text, usual)
            unit = str(unit)
            return plain * (units.bits_a_second(unit, unit) if is_rate else TIME_UNITS[unit] / 1e9)
        except (ValueError, KeyError):
            self._unread += [f"{name.text} = {str(value)[:40]}"] * bool(str(value).strip())
            return None


def number(value: object, least: float = 0) -> float | None:
    text = "" if isinstance(value, bool) else str(value).strip()
    found = float(text.replace(",", ".")) if NUMBER.fullmatch(text) else math.nan
    return found if least <= found < 1e18 else None


def place_of(given: Mapping[str, Any]) -> Place | None:
    named = {str(key).lower(): value for key, value in given.items()}
    north = number(named.get("latitude", named.get("lat")), -90)
    east = number(named.get("longitude", named.get("lon", named.get("lng"))), -360)
    return None if north is None or east is None else (north, east)
