"""What a Flent file holds: named series, each with a value or a gap at every step of the test."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fqemu.inputs.tables.headings import TIME_UNITS
from fqemu.inputs.text import json_values, normal
from fqemu.model import limits, units
from fqemu.model.units import SECOND
from fqemu.support.arrays import Floats, Ints
from fqemu.support.errors import FqemuError

_NEWEST_VERSION = 4
_LARGEST = 1e100  # far above any measurement, and safe to add and multiply
_USUAL_STEP = 0.2  # Flent's default, in seconds
_JSON_NAMES: dict[type, str] = {dict: "an object", list: "a list"}

Json = dict[str, Any]


@dataclass(frozen=True)
class Series:
    name: str
    unit: str | None
    values: Floats  # NaN at a step with no value
    stated_mean: float | None  # as the measuring program gave it
    raw: object  # the measurements from which Flent interpolated the values; not yet checked

    @property
    def measured(self) -> Ints:
        """The steps that have a value."""
        return np.flatnonzero(~np.isnan(self.values))

    @property
    def median(self) -> float | None:
        return float(np.nanmedian(self.values)) if len(self.measured) else None

    @property
    def kind(self) -> str | None:
        """The kind of log that it can be, by its unit."""
        if self.unit in TIME_UNITS:
            return "delay"
        return "bandwidth" if self.unit and _is_rate_unit(self.unit) else None


@dataclass(frozen=True)
class FlentResult:
    path: Path
    test: str | None
    title: str | None
    times: Ints  # of the steps, in nanoseconds
    is_timed: bool  # or else each step is a repetition of the whole test
    series: list[Series]

    @property
    def step(self) -> int:
        steps = np.diff(self.times)
        return round(np.median(steps) if len(steps) else _USUAL_STEP * SECOND)

    @property
    def load(self) -> slice:
        """The steps from the first rate to the last, or all of them in a test without rates."""
        rates = [each.measured for each in self.series if each.kind == "bandwidth"]
        firsts = [steps[0] for steps in rates if len(steps)]
        lasts = [steps[-1] for steps in rates if len(steps)]
        return slice(min(firsts, default=0), max(lasts, default=len(self.times) - 1) + 1)


def read_flent(text: str, path: Path) -> FlentResult:
    documents = json_values(text, path)
    if len(documents) != 1 or not isinstance(documents[0], dict):
        raise FqemuError(f"{path}: is not one JSON object, as Flent writes; keep one test a file")
    document = documents[0]
    _require_known_version(document, path)
    metadata = _member(document, "metadata", dict, path)
    x_values = _member(document, "x_values", list, path)
    times = _times(x_values, path)
    counts_repetitions = "T0" not in metadata and all(type(x) is int for x in x_values)
    return FlentResult(
        path,
        test=_text(metadata.get("NAME")),
        title=_text(metadata.get("TITLE")),
        times=times,
        is_timed=not counts_repetitions,
        series=list(_all_series(document, len(times), path)),
    )


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < _LARGEST


def _require_known_version(document: Json, path: Path) -> None:
    version = document.get("version", 1)  # the first had no number
    if version not in range(1, _NEWEST_VERSION + 1):
        raise FqemuError(
            f"{path}: its `version` is {version!r:.40}, and fqemu reads versions 1 to "
            f"{_NEWEST_VERSION} of Flent's format; export it with `flent -i FILE -f csv`"
        )


def _member(document: Json, key: str, kind: type, path: Path) -> Any:
    if not isinstance(document.get(key), kind):
        cause = f"is not {_JSON_NAMES[kind]}" if key in document else "is missing"
        raise _damage(path, f"`{key}` {cause}")
    return document[key]


def _times(x_values: list[object], path: Path) -> Ints:
    if not x_values:
        raise FqemuError(f"{path}: `x_values` is empty, so the test measured nothing; run it again")
    seconds = _numbers(x_values, "`x_values`", path)
    is_sound = (seconds >= 0) & (seconds < limits.RUN_NANOSECONDS / SECOND)
    times = np.round(np.where(is_sound, seconds, 0) * SECOND).astype(np.int64)
    is_sound[1:] &= np.diff(times) > 0
    if not is_sound.all():
        place = int(is_sound.argmin()) + 1
        raise _damage(path, f"value {place:,} of `x_values` is no time, or is out of order")
    return times


def _all_series(document: Json, steps: int, path: Path) -> Iterator[Series]:
    results = _member(document, "results", dict, path)
    if not results:
        raise FqemuError(f"{path}: `results` is empty, so the test measured nothing; run it again")
    described = _object(document["metadata"].get("SERIES_META"))
    raw = _object(document.get("raw_values"))
    for name, values in results.items():
        place = f"the series '{name}'"
        if not isinstance(values, list) or len(values) != steps:
            raise _damage(path, f"{place} is not a list of {steps:,} values, as `x_values` is")
        about = _object(described.get(name))
        mean = about.get("MEAN_VALUE")
        yield Series(
            normal(name),
            unit=_unit(name, _text(about.get("UNITS"))),
            values=_numbers(values, place, path),
            stated_mean=mean if is_number(mean) else None,
            raw=raw.get(name),
        )


def _numbers(values: list[object], place: str, path: Path) -> Floats:
    for number, value in enumerate(values, start=1):
        if value is not None and not is_number(value):
            raise _damage(path, f"value {number:,} of {place} is {value!r:.40}, and no number")
    return np.array(values, float)


def _unit(name: str, stated: str | None) -> str | None:
    if name.endswith("fairness"):  # an index from 0 to 1, to which Flent copies its flows' unit
        return None
    if stated is None and name.startswith("Ping (ms)") and "::" not in name:
        return "ms"  # the oldest files state no units
    return stated and stated.replace("bits/s", "bit/s")


def _is_rate_unit(unit: str) -> bool:
    try:
        units.bits_a_second(unit)
    except ValueError:
        return False
    return unit.endswith(("/s", "ps"))


def _object(value: object) -> Json:
    return value if isinstance(value, dict) else {}


def _text(value: object) -> str | None:
    return value if isinstance(value, str) and value else None


def _damage(path: Path, cause: str) -> FqemuError:
    return FqemuError(f"{path}: is not as Flent writes it: {cause}")
