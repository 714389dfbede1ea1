"""Picks the series of a Flent result that a scenario means."""

import difflib
from collections.abc import Sequence

import numpy as np

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.flent.result import FlentResult, Series
from fqemu.inputs.tables.traffic import Column
from fqemu.inputs.text import normal
from fqemu.model import units
from fqemu.support.errors import FqemuError, first_few

OWN_TIMES = "is Flent's, which has its own times"
_NOUNS = {"bandwidth": "rate", "delay": "delay"}
_USUAL_UNITS = {"bandwidth": "Mbit/s", "delay": "ms"}
_LEAST_COVER = 0.95  # the share of the test that a series should span
_SLACK_STEPS = 5  # Flent's programs do not start and stop at quite the same time


def choose(result: FlentResult, kind: str, column: Column, unit: str | None) -> Series:
    """`kind` is "bandwidth" or "delay". The series has values, and a unit unless one is given."""
    if not result.is_timed:
        raise FqemuError(
            f"{result.path}: has a value for each repetition of its test, and none over time; "
            f"give the link a median from `fqemu inspect`"
        )
    series = _only(result, kind) if column is None else _named(result, kind, column)
    place = f"{result.path}: the series '{series.name}'"
    if series.unit and series.kind != kind:
        raise FqemuError(
            f"{place} is in {series.unit}, so it is no {_NOUNS[kind]}; {_choices(result, kind)}"
        )
    if not len(series.measured):
        raise FqemuError(f"{place} has no values, as when its program fails; choose another")
    if not series.unit and not unit:
        raise FqemuError(
            f"{place} has no unit; if it is a {_NOUNS[kind]}, give one, as in "
            f'unit = "{_USUAL_UNITS[kind]}"'
        )
    if np.nanmin(series.values) < 0:
        time = units.time_text(int(result.times[np.nanargmin(series.values)]))
        raise FqemuError(f"{place} is negative at {time}, which no {_NOUNS[kind]} can be")
    return series


def note_stretch(result: FlentResult, first: int, last: int, reading: Reading) -> None:
    """Says which part of the test is read, from its first time to its last."""
    stretch = f"from {units.time_text(first)} to {units.time_text(last)}"
    reading.how += f", {stretch} of the test"
    expected = int(np.ptp(result.times[result.load]))
    if last - first < min(_LEAST_COVER * expected, expected - _SLACK_STEPS * result.step):
        reading.warn(
            f"has values of this series only {stretch}, in a test of {units.time_text(expected)}, "
            f"and the rest is left out; did its program start late, or stall?"
        )


def _only(result: FlentResult, kind: str) -> Series:
    fitting = _fitting(result, kind)
    if len(fitting) == 1:
        return fitting[0]
    noun = _NOUNS[kind]
    if not fitting:
        raise FqemuError(
            f"{result.path}: has no series with values in a unit of {noun}; `fqemu inspect` lists "
            f"what it has"
        )
    message = f"{result.path}: has {len(fitting):,} {noun}s; say which of {_listed(fitting)} "
    message += "to read, with `column`"
    if kind == "bandwidth":
        message += " (after --channel: --set links.0.channel.column=NAME)"
    raise FqemuError(message)


def _named(result: FlentResult, kind: str, column: str | int) -> Series:
    if isinstance(column, int):
        raise FqemuError(
            f"{result.path}: its series have names and no numbers, so `column` cannot be "
            f"{column}; {_choices(result, kind)}"
        )
    name = normal(column)
    exact = [each for each in result.series if each.name == name]
    found = exact or [each for each in result.series if each.name.casefold() == name.casefold()]
    if len(found) == 1:
        return found[0]
    near = found or _near(result, kind, name)
    advice = f"the nearest are {_listed(near)}" if near else _choices(result, kind)
    raise FqemuError(f"{result.path}: has no series named '{column}'; {advice}")


def _near(result: FlentResult, kind: str, name: str) -> list[Series]:
    """Those whose names hold `name`, or else look like it."""
    usable = [each for each in result.series if each.kind == kind or not each.unit]
    by_folded = {each.name.casefold(): each for each in usable}
    holding = [folded for folded in by_folded if name.casefold() in folded]
    close = holding or difflib.get_close_matches(name.casefold(), by_folded)
    return [by_folded[folded] for folded in close]


def _fitting(result: FlentResult, kind: str) -> list[Series]:
    return [each for each in result.series if each.kind == kind and len(each.measured)]


def _choices(result: FlentResult, kind: str) -> str:
    fitting = _fitting(result, kind)
    return f"choose from {_listed(fitting)}" if fitting else f"the file has no {_NOUNS[kind]}"


def _listed(series: Sequence[Series]) -> str:
    """Sums come first, since a link's rate is usually one of them."""
    ranked = sorted(series, key=lambda each: not each.name.endswith(" sum"))
    return first_few([f"'{each.name}'" for each in ranked], 8)
