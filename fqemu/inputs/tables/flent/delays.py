"""A series of a Flent result as a delay log."""

from typing import NamedTuple

import numpy as np

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.flent.choice import note_stretch
from fqemu.inputs.tables.flent.result import FlentResult, Series, is_number
from fqemu.inputs.tables.headings import TIME_UNITS
from fqemu.inputs.tables.probes import SEQUENCE_SPACE, Samples, length_of
from fqemu.model import units
from fqemu.model.units import SECOND
from fqemu.model.warnings import Code
from fqemu.support.arrays import Floats
from fqemu.support.display import cell
from fqemu.support.errors import FqemuError

_QUEUED = 1.2  # a median under load that is this many times the idle one shows a queue
_LEAST_QUEUE = 10**6  # nanoseconds; less is within the noise of a host


class _Answers(NamedTuple):
    times: Floats  # nanoseconds into the test
    values: Floats  # in the series' unit
    numbers: Floats  # of the probes or the steps, which rise by one unless some are missing


def delays_of(result: FlentResult, series: Series, unit: str, reading: Reading) -> Samples:
    """Only those under load, so that they keep in step with the test's rates."""
    probes = _probes(result, series)
    answers = _under_load(probes or _steps(result, series), result, series)
    reading.how = f"Flent's '{series.name}' in {unit}"
    first, last = np.round(answers.times[[0, -1]], -6)
    note_stretch(result, int(first), int(last), reading)
    _warn_of_queue(result, series, unit, reading)
    missing = int(np.ptp(answers.numbers)) + 1 - len(answers.numbers)
    if missing and not probes:
        reading.warn(
            f"has no delay in '{series.name}' at {missing:,} of its steps. The delay before each "
            f"of them holds, and the link loses nothing unless it has a `loss`",
            Code.LOST_PROBES,
        )
    delays = answers.values * TIME_UNITS[unit]
    length = length_of(answers.times) if len(delays) > 1 else result.step
    return Samples(answers.times, delays, missing if probes else 0, length)


def _probes(result: FlentResult, series: Series) -> _Answers | None:
    """Those of ping or irtt, since Flent's interpolation hides losses and blunts peaks.

    Other programs number no probes, and older files hold their raw values in other units.
    """
    raw = series.raw if isinstance(series.raw, list) else []
    rows = [[each.get(key) for key in ("t", "val", "seq")] for each in raw if type(each) is dict]
    answered = [row for row in rows if all(map(is_number, row))]
    if not answered:
        return None
    seconds, values, sequence = np.array(answered, float).T
    # The test's own start is a local time in older files, so the first value gives the origin.
    times = (seconds - seconds[0]) * SECOND + result.times[series.measured[0]]
    # A duplicate reply has the number of an earlier one.
    numbers, firsts = np.unique(np.unwrap(sequence, period=SEQUENCE_SPACE), return_index=True)
    order = np.argsort(times[firsts], kind="stable")
    return _Answers(times[firsts][order], values[firsts][order], numbers[order])


def _steps(result: FlentResult, series: Series) -> _Answers:
    steps = series.measured
    return _Answers(result.times[steps].astype(float), series.values[steps], steps.astype(float))


def _under_load(answers: _Answers, result: FlentResult, series: Series) -> _Answers:
    first, last = result.times[result.load][[0, -1]]
    margin = result.step / 2
    is_kept = (first - margin <= answers.times) & (answers.times < last + margin)
    if not is_kept.any():
        raise FqemuError(
            f"{result.path}: the series '{series.name}' has no values under the test's load, from "
            f"{units.time_text(first)} to {units.time_text(last)}; choose another"
        )
    return _Answers(*(column[is_kept] for column in answers))


def _warn_of_queue(result: FlentResult, series: Series, unit: str, reading: Reading) -> None:
    """A scenario's link has a queue too, so that wait would count twice."""
    before = series.values[: result.load.start]
    during = series.values[result.load]
    if np.isnan(before).all() or np.isnan(during).all():
        return
    idle = float(np.nanmedian(before))
    loaded = float(np.nanmedian(during))
    if loaded > _QUEUED * idle and (loaded - idle) * TIME_UNITS[unit] > _LEAST_QUEUE:
        reading.warn(
            f"has a median of {cell(loaded)} {unit} in '{series.name}' under load, and of "
            f"{cell(idle)} {unit} before it. The rise is time in a queue, to which the link's own "
            f"queue adds; for the path alone, give the link a plain `delay`"
        )
