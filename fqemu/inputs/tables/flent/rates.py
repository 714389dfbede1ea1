"""A series of a Flent result as a bandwidth log."""

import numpy as np

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.flent.choice import choose, note_stretch
from fqemu.inputs.tables.flent.result import FlentResult, Series
from fqemu.inputs.tables.flent.sums import count_gaps, flows_of, sum_beside, without_gaps
from fqemu.inputs.tables.traffic import Column
from fqemu.model import units
from fqemu.support.arrays import Floats, Ints
from fqemu.support.errors import FqemuError

_TOLERANCE = 0.1  # between a series' mean and the one that its program gave


def rates_of(
    result: FlentResult, column: Column, unit: str | None, reading: Reading
) -> tuple[Ints, Floats]:
    """The edges of its steps in nanoseconds, and the bit rate in each."""
    series = choose(result, "bandwidth", column, unit)
    unit = unit or str(series.unit)
    bits = _bits_a_second(unit, reading)
    first, last = series.measured[[0, -1]]
    times = result.times[first : last + 1]
    rates = without_gaps(series, result) * bits
    reading.how = f"Flent's '{series.name}' in {unit}"
    note_stretch(result, int(times[0]), int(times[-1]), reading)
    reading.how += "".join(f", {remark}" for remark in _remarks(series, result))
    _warn_of_gaps(series, result, reading)
    if series.name.startswith("UDP upload"):
        reading.warn(f"has a UDP sender's rate in '{series.name}', which is what was offered")
    if series.stated_mean:
        _compare_means(series, float(rates.mean()), series.stated_mean * bits, reading)
    return np.append(0, times - times[0] + result.step), rates


def _bits_a_second(unit: str, reading: Reading) -> int:
    try:
        return units.bits_a_second(unit)
    except ValueError as error:
        raise FqemuError(f"{reading.path}: `unit`: {error}") from None


def _remarks(series: Series, result: FlentResult) -> list[str]:
    """How it differs from the rate of the link that was measured."""
    remarks = ["of payload alone"]
    if series.name.startswith("TCP upload"):
        remarks.append("as written to a socket in bursts")
    if series.name == "TCP totals":
        remarks.append("in both directions together")
    if total := sum_beside(series, result):
        remarks.append(f"and only a share of '{total.name}'")
    return remarks


def _warn_of_gaps(series: Series, result: FlentResult, reading: Reading) -> None:
    gaps = count_gaps(series, result)
    if gaps and flows_of(series, result):
        reading.warn(
            f"lacks a flow of '{series.name}' at {gaps:,} of its steps, so the sum is added up "
            f"again with that flow's next rate; a link that was down then is read as too fast"
        )
    elif gaps:
        reading.warn(
            f"has no rate in '{series.name}' at {gaps:,} of its steps, and the next rate is taken "
            f"to hold there too; a link that was down then is read as too fast"
        )


def _compare_means(series: Series, mean: float, stated: float, reading: Reading) -> None:
    if abs(mean - stated) > _TOLERANCE * stated:
        reading.warn(
            f"gives '{series.name}' a mean of {units.rate_text(stated)}, but its values over time "
            f"are read, and their mean is {units.rate_text(mean)}; its flows may have reported too "
            f"seldom, or run at different times"
        )
