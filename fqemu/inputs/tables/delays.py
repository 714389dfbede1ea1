"""Logs of a delay over time: tables, the output of ping, fping and irtt, and Flent's results."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fqemu.inputs.reading import Reading
from fqemu.inputs.signatures import signature_of
from fqemu.inputs.tables.bandwidth import in_order
from fqemu.inputs.tables.delimited import Row
from fqemu.inputs.tables.flent.choice import OWN_TIMES, choose
from fqemu.inputs.tables.flent.delays import delays_of
from fqemu.inputs.tables.flent.result import read_flent
from fqemu.inputs.tables.headings import TIME_UNITS, Heading, Role, heading
from fqemu.inputs.tables.probes import (
    IRTT_COLUMNS,
    Samples,
    length_of,
    read_irtt_json,
    read_probe_lines,
)
from fqemu.inputs.tables.series import doubt_one_series
from fqemu.inputs.tables.table import NUMBER, Table
from fqemu.inputs.tables.traffic import Column, doubt_seconds, ignore_unit_of_dates
from fqemu.inputs.text import read_text
from fqemu.model import limits, units
from fqemu.model.networks.layout import DelayTrace
from fqemu.model.warnings import Code
from fqemu.support.arrays import Floats
from fqemu.support.display import cell
from fqemu.support.errors import FqemuError, first_few

_PLAUSIBLE_MS = (1, 2000)  # medians, for a log that names no unit
_ROUND_TRIP = re.compile(r"\b(s?rtts?|round ?trips?|pings?|two way)\b")
_ONE_WAY = re.compile(r"\bdelays?\b")
_SURELY_ONE_WAY = re.compile(r"\b(owd|(one|1) ?way|half|halved)\b")  # even beside "ping"
_HALVED = re.compile(r"/ ?2(?!\d)")
_NO_ANSWER = re.compile(r"|-+|\*+|nan|inf|n/?a|#n/a|null|none|lost|(request )?time.*out\.?", re.I)


class DelayKeys(NamedTuple):
    """What a scenario may say of its log."""

    column: Column = None
    time: Column = None
    unit: str | None = None
    time_unit: str | None = None
    interval: int | None = None  # nanoseconds between samples, in place of their times
    round_trips: bool | None = None


class DelayLog(NamedTuple):
    """In nanoseconds. Each delay holds from its edge to the next."""

    edges: Floats  # from 0
    delays: Floats  # one way
    lost: int
    reading: Reading

    @property
    def mean(self) -> float:
        return float(self.delays @ np.diff(self.edges) / self.edges[-1])

    def in_slots(self, slot_ns: int) -> DelayTrace:
        """Each slot has the delay that holds as it begins, to the nearest slot."""
        period = max(round(self.edges[-1] / slot_ns), 1)
        starts = np.ceil(np.round(self.edges[:-1] / slot_ns, 3)).astype(np.int64)
        delays = np.floor(self.delays / slot_ns + 0.5).astype(np.int64)
        is_seen = np.minimum(np.append(starts[1:], period), period) > starts
        changes = np.diff(delays[is_seen], prepend=-1) != 0
        return DelayTrace(
            starts[is_seen][changes].tolist(), delays[is_seen][changes].tolist(), period
        )


def read_delays(path: Path, keys: DelayKeys) -> DelayLog:
    text = read_text(path)
    reading = Reading(path)
    signature = signature_of(text)
    if signature and signature.kind == "delay":
        samples, are_round_trips = _probes_of(text, signature.format, keys, reading)
    elif signature and signature.kind == "flent":
        samples, are_round_trips = _series_of(text, keys, reading)
    else:
        samples, are_round_trips = _samples_of(Table(path, text), keys, reading)
    log = _log_of(samples, are_round_trips, reading)
    reading.how += "; round trips, halved" if are_round_trips else "; one way"
    reading.how += f"; {cell(log.mean / 1e6)} ms over {units.time_text(round(log.edges[-1], -3))}"
    if samples.lost:
        reading.warn(
            f"has no answer to {log.lost:,} of its {log.lost + len(log.delays):,} probes. The "
            f"delay before each of them holds, and the link loses nothing unless it has a `loss`",
            Code.LOST_PROBES,
        )
    return log


def is_delay_table(table: Table) -> bool:
    """Whether it has times and delays, and nothing that speaks of packets or rates."""
    of_traffic = table.having(*set(Role) - {Role.UNKNOWN, Role.TIME, Role.DELAY})
    has_delays = any(_is_of_delays(table, column) for column in range(table.width))
    return has_delays and table.clock() is not None and not of_traffic


def _is_of_delays(table: Table, column: int) -> bool:
    name = table.heading(column)
    return name.role == Role.DELAY or _names(name, _ROUND_TRIP)


def _log_of(samples: Samples, are_round_trips: bool, reading: Reading) -> DelayLog:
    if not len(samples.times):
        raise FqemuError(f"{reading.path}: holds no delay; was any probe answered?")
    order = np.argsort(samples.times, kind="stable")
    times = samples.times[order] - samples.times.min()
    delays = samples.delays[order] / (2 if are_round_trips else 1)
    repeats = len(times) - len(np.unique(times))
    if 0 < repeats == len(times) - 1:
        raise FqemuError(f"{reading.path}: its times are all the same")
    if repeats:
        reading.warn(
            f"has {repeats:,} delays with the time of another, and only the last of each time "
            f"counts; keep one host's rows, or if the times are only coarse, give the `interval`"
        )
    are_times_sound = times[-1] < samples.length < limits.RUN_NANOSECONDS
    are_delays_sound = 0 <= delays.min() <= delays.max() < limits.DELAY_NANOSECONDS
    if not (are_times_sound and are_delays_sound):
        raise FqemuError(
            f"{reading.path}: a time or a delay in it is impossible; is its unit right?"
        )
    return DelayLog(np.append(times, samples.length), delays, int(samples.lost), reading)


def _probes_of(text: str, format: str, keys: DelayKeys, reading: Reading) -> tuple[Samples, bool]:
    """Also returns whether they are round trips."""
    program = format.removesuffix(" json")
    reading.how = f"the output of {program}"
    why = f"is the output of {program}, which has its own times and units"
    reading.ignore(why, time=keys.time, unit=keys.unit, time_unit=keys.time_unit)
    read = read_probe_lines if format == program else read_irtt_json
    column = str(keys.column or "rtt").lower()
    if program == "irtt" and column in IRTT_COLUMNS.keys() - {"rtt"}:
        trial = Reading(reading.path)
        samples = read(text, keys.interval, column, trial)
        if len(samples.delays) and samples.delays.min() >= 0:
            reading.how += f", by {column}"
            reading.warnings += trial.warnings
            return samples, bool(keys.round_trips)
        why = "has no one-way delays, or negative ones as its two clocks differ"
        reading.ignore(f"{why}. Its round trips are read", column=column)
    elif column != "rtt":
        choices = "rtt, sd and rd" if program == "irtt" else "rtt"
        reading.ignore(f"has no delays but {choices}. Its round trips are read", column=column)
    return read(text, keys.interval, "rtt", reading), keys.round_trips is not False


def _series_of(text: str, keys: DelayKeys, reading: Reading) -> tuple[Samples, bool]:
    """Of a Flent result. Also returns whether they are round trips."""
    result = read_flent(text, reading.path)
    series = choose(result, "delay", keys.column, keys.unit)
    reading.ignore(OWN_TIMES, time=keys.time, time_unit=keys.time_unit, interval=keys.interval)
    samples = delays_of(result, series, keys.unit or str(series.unit), reading)
    return samples, _are_round_trips(heading(series.name), f"'{series.name}'", keys, reading)


def _samples_of(table: Table, keys: DelayKeys, reading: Reading) -> tuple[Samples, bool]:
    """Also returns whether they are round trips."""
    clock = _clock_of(table, keys)
    column = _delay_column(table, clock) if keys.column is None else table.find(keys.column)
    cells = [_number_and_unit(table, row, column) for row in table.rows()]
    numbers, own_units = np.array(cells).T
    if clock is None or keys.interval:
        times: Floats = np.arange(len(cells), dtype=np.float64) * (keys.interval or 0)
        reading.how = f"a delay log, by {table.name(column)}"
        reading.ignore("is timed by `interval`", time=keys.time, time_unit=keys.time_unit)
    else:
        _, since_first = table.times(clock, keys.time_unit or table.time_unit(clock))
        times = in_order(table, since_first, reading).astype(float)
        ignore_unit_of_dates(table, clock, reading, time_unit=keys.time_unit)
        if not keys.time_unit and table.lacks_time_unit(clock):
            doubt_seconds(since_first, "time_unit", reading)
        reading.how = f"a delay log, by {table.name(clock)} and {table.name(column)}"
    are_round_trips = _are_round_trips(table.heading(column), table.name(column), keys, reading)
    # Loggers write 0 or -1 for a round trip that never ended.
    is_answered = numbers > 0 if are_round_trips else numbers >= 0
    bare = numbers[is_answered & (own_units == 0)]
    unit = _unit_of(table, column, keys.unit, bare, reading) if len(bare) else 0
    if not len(bare):
        reading.ignore("has a unit beside each delay", unit=keys.unit)
    doubt_one_series(table, reading)
    reading.how += table.skipped
    delays = numbers * np.where(own_units, own_units, unit)
    lost = int((~is_answered).sum())
    return Samples(times[is_answered], delays[is_answered], lost, length_of(times)), are_round_trips


def _clock_of(table: Table, keys: DelayKeys) -> int | None:
    if keys.time is not None:
        return table.find(keys.time)
    clock = 0 if table.width > 1 and not table.header else table.clock()
    if table.width == 1 or (keys.column is not None and clock == table.find(keys.column)):
        clock = None
    if clock is None and not keys.interval:
        raise FqemuError(
            f"{table.path}: has no column of times, so nothing says when each delay holds; name "
            f'one with `time`, or give the time between rows, as in interval = "100 ms"'
        )
    return clock


def _delay_column(table: Table, clock: int | None) -> int:
    others = [column for column in range(table.width) if column != clock]
    named = [column for column in others if _is_of_delays(table, column)]
    plain = [c for c in others if table.heading(c).role in (Role.UNKNOWN, Role.TIME)]
    found = named or [column for column in plain if len(table.sampled_numbers(column))]
    if len(found) == 1:
        return found[0]
    message = f"{table.path}: a delay log needs a time and a delay in each row"
    if found:
        names = first_few([table.name(column) for column in found], 8)
        message += f"; say which of {names} is the delay, with `column`"
    else:
        message += "; name the delays with `column`, and if there are no times, give the `interval`"
    raise FqemuError(message)


def _number_and_unit(table: Table, row: Row, column: int) -> tuple[float, int]:
    """The number is negative if the probe had no answer. The unit is 0 unless the cell has one."""
    text = row.cell(column)
    if _NO_ANSWER.fullmatch(text) or (text.startswith("-") and NUMBER.fullmatch(text)):
        return -1, 0
    if not text.endswith("s"):
        return table.amount(row, column), 0
    try:
        return units.time(text), 1
    except ValueError as error:
        raise table.fault(row, str(error)) from None


def _unit_of(table: Table, column: int, given: str | None, bare: Floats, reading: Reading) -> int:
    """Of the column's bare numbers, in nanoseconds."""
    name = table.heading(column)
    if name.has_odd_time_unit and not given:
        raise FqemuError(
            f"{table.path}: {table.name(column)} names no unit of time that fqemu knows; give its "
            f'true unit, as in unit = "us"'
        )
    if unit := given or name.time_unit:
        reading.how += f" in {unit}"
        return TIME_UNITS[unit]
    reading.how += " in ms, as it names no unit"
    usual = float(np.median(bare))
    if not _PLAUSIBLE_MS[0] <= usual <= _PLAUSIBLE_MS[1]:
        reading.warn(
            f"names no unit in a header, and is read as about {cell(usual)} ms; set it, as in "
            f'unit = "s"'
        )
    return TIME_UNITS["ms"]


def _are_round_trips(name: Heading, place: str, keys: DelayKeys, reading: Reading) -> bool:
    if keys.round_trips is not None:
        return keys.round_trips
    if _names(name, _SURELY_ONE_WAY) or _HALVED.search(name.text):
        return False
    if _names(name, _ROUND_TRIP):
        return True
    if not _names(name, _ONE_WAY):
        reading.warn(
            f"does not say whether {place} holds round trips, and is read as one "
            f"way; add round_trips = true or false"
        )
    return False


def _names(name: Heading, words: re.Pattern[str]) -> bool:
    return bool(words.search(name.words))
