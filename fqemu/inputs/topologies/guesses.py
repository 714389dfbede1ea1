"""Whether the units that a reader only assumed give a network that could exist."""

import statistics
from collections.abc import Iterable, Mapping

from fqemu.inputs.topologies.topology import DELAY, FIBRE_SPEED, RATE, Place, Topology
from fqemu.model.units import rate_text, time_text
from fqemu.model.warnings import CodedWarning

# What the largest value of a network may be, without a warning.
_RATES = (10**4, 2 * 10**12)  # bit/s
_DELAYS = (50 / FIBRE_SPEED, 0.5)  # seconds: from the next city to beyond a satellite
_LONG_LINK = 2000 / FIBRE_SPEED  # seconds; on a map, most links are shorter
_OPEN_SEA = 4  # degrees around latitude and longitude 0


def is_plausible_rate(bits: float) -> bool:
    return _RATES[0] <= bits <= _RATES[1]


def doubts(topology: Topology, used: Iterable[str] = (RATE, DELAY)) -> list[CodedWarning]:
    """Of those of its values that are `used`."""
    finders = {RATE: [_odd_rates], DELAY: [_odd_delays, _odd_places]}
    sentences = [find(topology) for quantity in used for find in finders[quantity]]
    return [topology.reading.warning(sentence) for sentence in sentences if sentence]


def _odd_rates(topology: Topology) -> str | None:
    unit = topology.units.assumed.get(RATE)
    fastest = max((edge.rate or 0 for edge in topology.edges), default=0)
    if not (unit and fastest) or is_plausible_rate(fastest):
        return None
    return (
        f"names no unit for its speeds, and in {unit} its fastest link carries "
        f'{rate_text(fastest)}; set the unit in [topology], as in rate_unit = "kbit/s"'
    )


def _odd_delays(topology: Topology) -> str | None:
    unit = topology.units.assumed.get(DELAY)
    longest = max((edge.delay or 0 for edge in topology.edges), default=0)
    if not (unit and longest) or _DELAYS[0] <= longest <= _DELAYS[1]:
        return None
    if unit == "km":
        what = "distances"
        remedy = "give them in km, and name them distance_km"
    else:
        what = "delays"
        remedy = f'set the unit in [topology], as in delay_unit = "{_likelier_unit(unit, longest)}"'
    return (
        f"names no unit for its {what}, and in {unit} its longest link takes "
        f"{time_text(round(longest * 1e9))}; {remedy}"
    )


def _likelier_unit(unit: str, longest: float) -> str:
    ladder = ["ns", "us", "ms", "s"]  # a reader assumes only the middle two
    step = 1 if longest < _DELAYS[0] else -1
    return ladder[ladder.index(unit) + step]


def _odd_places(topology: Topology) -> str | None:
    if not (topology.units.assumed_degrees and topology.places):
        return None
    delays = [topology.delay(edge) or 0 for edge in topology.edges]
    is_vast = statistics.median(delays or [0]) > _LONG_LINK
    if not (is_vast or _seem_drawn(topology.places)):
        return None
    return (
        "has coordinates that look like those of a drawing, so the delays that follow from them "
        'as latitudes and longitudes may mean nothing; give [topology] a delay such as "5 ms"'
    )


def _seem_drawn(places: Mapping[str, Place]) -> bool:
    are_whole = all(degrees.is_integer() for place in places.values() for degrees in place)
    at_sea = any(max(map(abs, place)) < _OPEN_SEA for place in places.values())
    return are_whole or at_sea
