"""A figure's path, which names a number in a run's JSON, as in `flows.search.completion_ms.p99`."""

import difflib
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

from fqemu.scenario.overrides import steps_of
from fqemu.support.errors import FqemuError

_NAME_KEYS = ("name", "node")  # by which a list's entry goes
_MOST_COMPARED = 5_000  # paths, in looking for the near ones
_MOST_NEAR = 5

Step = str | int


class Place(NamedTuple):
    """How far a path leads."""

    steps: tuple[Step, ...]  # keys, and places in lists
    value: Any  # that is there
    rest: str  # of the path; empty if it was followed to its end


def figure_at(figures: Mapping[str, Any], path: str) -> float | None:
    """It is None if the run lacks that figure. `require_figure` says why."""
    place = follow(figures, path)
    return place.value if not place.rest and _is_figure(place.value) else None


def require_figure(figures: Mapping[str, Any], path: str) -> Place:
    """Refuses a path that ends at no number. A figure that is None will do, but not a group."""
    place = follow(figures, path)
    if not place.rest and _is_figure(place.value):
        return place
    reached = _with_dots(path).removesuffix(_with_dots(place.rest)).removesuffix(".")
    if place.value is None:
        raise FqemuError(f"no figure '{path}': this scenario's runs have no '{reached}'")
    if not isinstance(place.value, Mapping | list):
        kind = "is a number itself" if _is_figure(place.value) else "is not a number"
        raise FqemuError(f"no figure '{path}': '{reached}' {kind}")
    near = [f"{reached}.{ending}".removeprefix(".") for ending in _near(place)]
    advice = f"the nearest are {', '.join(near)}" if near else f"'{reached}' holds no number"
    raise FqemuError(f"no figure '{path}'; {advice}")


def follow(data: Any, path: str) -> Place:
    """As far as it leads. A list's entry goes by name or by place, as in `--set`."""
    as_written = _follow(Place((), data, path))
    if not as_written.rest:
        return as_written
    return min(as_written, _follow(Place((), data, _with_dots(path))), key=_shortfall)


def _follow(place: Place) -> Place:
    """A name may hold dots, so each one that fits is tried, from the longest."""
    entries = _entries(place.value)
    fitting = [name for name in entries if f"{place.rest}.".startswith(f"{name}.")]
    ends = []
    for name in sorted(fitting, key=len, reverse=True):
        step = entries[name]
        rest = place.rest[len(name) + 1 :]
        ends.append(_follow(Place((*place.steps, step), place.value[step], rest)))
    return min(ends, key=_shortfall, default=place)


def _shortfall(place: Place) -> tuple[int, bool]:
    return len(place.rest), not _is_figure(place.value)


def _entries(holder: Any) -> dict[str, Step]:
    if isinstance(holder, Mapping):
        return {key: key for key in holder}
    if not isinstance(holder, list):
        return {}
    places: dict[str, Step] = {str(index): index for index in range(len(holder))}
    return places | {_name_of(entry, index): index for index, entry in enumerate(holder)}


def _name_of(entry: Any, index: int) -> str:
    keys = entry if isinstance(entry, Mapping) else {}
    return next((str(keys[key]) for key in _NAME_KEYS if key in keys), str(index))


def _with_dots(path: str) -> str:
    return ".".join(steps_of(path))


def _is_figure(value: Any) -> bool:
    return value is None or (isinstance(value, int | float) and not isinstance(value, bool))


def _near(place: Place) -> list[str]:
    """The endings that would lead from there to a figure, with the most alike first."""
    endings = list(islice(_paths_in(place.value), _MOST_COMPARED))
    return difflib.get_close_matches(place.rest, endings, _MOST_NEAR) or endings[:_MOST_NEAR]


def _paths_in(holder: Any) -> Iterator[str]:
    if isinstance(holder, Mapping):
        named = list(holder.items())
    else:
        named = [(_name_of(entry, index), entry) for index, entry in enumerate(holder)]
    for name, value in named:
        if isinstance(value, Mapping | list):
            yield from (f"{name}.{path}" for path in _paths_in(value))
        elif _is_figure(value):
            yield name
