"""Logs of a bit rate over time: tables, iperf3's JSON, and Flent's results."""

from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fqemu.inputs.reading import Reading
from fqemu.inputs.signatures import signature_of
from fqemu.inputs.tables.delimited import Row
from fqemu.inputs.tables.flent.choice import OWN_TIMES
from fqemu.inputs.tables.flent.rates import rates_of
from fqemu.inputs.tables.flent.result import read_flent
from fqemu.inputs.tables.headings import Role, rate_unit_in
from fqemu.inputs.tables.iperf import read_iperf
from fqemu.inputs.tables.series import doubt_one_series
from fqemu.inputs.tables.table import UNIT_IN_CELLS, Table
from fqemu.inputs.tables.traffic import Column, doubt_seconds, ignore_unit_of_dates
from fqemu.inputs.text import read_text
from fqemu.inputs.trace import Spread
from fqemu.model import limits, units
from fqemu.model.units import SECOND
from fqemu.support.arrays import Bools, Floats, Ints
from fqemu.support.errors import FqemuError, and_more, first_few

_DRIVE_TEST = ("dl bitrate", "ul bitrate")  # G-NetTrack's columns, which are in kbit/s
_MAX_RATE = 10**14  # bit/s
_PLAUSIBLE = (0.05, 1000)  # means, in Mbit/s, for a log that names no unit
_MOST_FALLS = 0.25  # the share of rows whose time may fall; with more, they are not in order
_PAUSE = 100  # times the usual time between rows


class Bandwidth(NamedTuple):
    edges: Ints  # nanoseconds from 0
    rates: Floats  # bit/s, between each edge and the next
    reading: Reading

    @property
    def mean(self) -> float:
        return float(self.rates @ np.diff(self.edges) / self.edges[-1])

    def spread(self, slot_ns: int, loop: bool, packet: float | None = None) -> Spread:
        """Bytes of capacity in each slot; or with a packet's size, packets."""
        amounts = self.rates * np.diff(self.edges) / (8e9 * (packet or 1))
        if amounts.sum() > limits.BACKLOG:
            raise FqemuError(f"{self.reading.path}: carries over a petabyte; are its units right?")
        return Spread(self.edges, amounts, loop, slot_ns, round_up=packet is not None)


def read_bandwidth(
    path: Path,
    column: Column = None,
    time: Column = None,
    unit: str | None = None,
    time_unit: str | None = None,
) -> Bandwidth:
    text = read_text(path)
    reading = Reading(path)
    signature = signature_of(text)
    if signature and signature.format == "iperf3":
        edges, rates = read_iperf(text, reading)
        why = "is iperf3's, which has its own times and units"
        reading.ignore(why, column=column, time=time, unit=unit, time_unit=time_unit)
    elif signature and signature.kind == "flent":
        edges, rates = rates_of(read_flent(text, path), column, unit, reading)
        reading.ignore(OWN_TIMES, time=time, time_unit=time_unit)
    else:
        table = Table(path, text)
        if is_transfer_log(table) and column is None:
            edges, rates = _transfers(table, reading)
            why = "is read by its columns 5 and 6, unless `column` names another"
            reading.ignore(why, time=time, unit=unit, time_unit=time_unit)
        else:
            edges, rates = _samples(table, column, time, unit, time_unit, reading)
        reading.how += table.skipped
    spans = np.diff(edges)
    rates = np.where(spans, rates, 0)
    if not (
        spans.any() and np.isfinite(rates).all() and 0 <= rates.min() <= rates.max() < _MAX_RATE
    ):
        raise FqemuError(f"{path}: its rows cover no time, or a rate is impossible")
    if spans.max() > _PAUSE * np.median(spans[spans > 0]):
        reading.warn(f"has one sample that covers {units.time_text(spans.max())}; did it pause?")
    log = Bandwidth(np.append(0, edges[1:][spans > 0]), rates[spans > 0], reading)
    reading.how += f"; {units.rate_text(log.mean)} over {units.time_text(edges[-1])}"
    return log


def is_transfer_log(table: Table) -> bool:
    """As Riiser et al. wrote them: time, ms so far, latitude, longitude, bytes, and their ms."""
    if table.header or table.width != 6:
        return False
    clock = table.sampled_numbers(1)
    spans = table.sampled_numbers(5)
    if not len(clock) == len(spans) > 1:
        return False
    agrees = np.abs(np.diff(clock) - spans[1:]) <= 2
    return bool(agrees.mean() > 0.8)


def _transfers(table: Table, reading: Reading) -> tuple[Ints, Floats]:
    transfers = [(table.amount(row, 4), table.whole_number(row, 5, 10**8)) for row in table.rows()]
    sizes, spans = np.array(transfers).T
    reading.how = "a bandwidth log, with bytes in column 5 and their ms in column 6"
    edges = np.append(0, np.cumsum(spans.astype(np.int64) * 10**6))
    return edges, 8000 * sizes / np.maximum(spans, 1)


def _samples(
    table: Table,
    column: Column,
    time: Column,
    unit: str | None,
    time_unit: str | None,
    reading: Reading,
) -> tuple[Ints, Floats]:
    """A sample covers the time since the row before."""
    clock = (table.clock() or 0) if time is None else table.find(time)
    rate = _rate_column(table, clock, reading) if column is None else table.find(column)
    origin, row_times = table.times(clock, time_unit or table.time_unit(clock))
    row_times = in_order(table, row_times, reading)
    ignore_unit_of_dates(table, clock, reading, time_unit=time_unit)
    doubt_one_series(table, reading)
    measured = _measured_rows(table, rate, reading)
    row_values = _values(table, rate, measured, reading)
    first = int(measured.argmax())
    if first:  # the row before the first rate says when that rate began
        origin = int(row_times[first] - row_times[first - 1])
    row_times = row_times[measured] - row_times[first]
    # Rows of the same time are merged: bytes are added up, and rates are averaged.
    times, where, repeats = np.unique(row_times, return_inverse=True, return_counts=True)
    sums = np.bincount(where, row_values)
    usual_step = np.median(np.diff(times)) if len(times) > 1 else SECOND
    edges = np.append(0, times + _first_span(origin, usual_step, len(times)))
    if not time_unit and table.lacks_time_unit(clock):
        doubt_seconds(times, "time_unit", reading)
    reading.how = f"a bandwidth log, by {table.name(clock)} and {table.name(rate)}"
    if not measured.all():
        reading.how += f" ({int((~measured).sum()):,} rows have no rate)"
    if table.heading(rate).is_plain_bytes and not unit:
        reading.how += " in bytes since the row before"
        return edges, sums * 8e9 / np.maximum(np.diff(edges), 1)
    means = sums / repeats
    return edges, means * _unit(table, rate, unit, means, reading)


def in_order(table: Table, times: Ints, reading: Reading) -> Ints:
    """A logger's clock may be set back, and its rows still follow one another."""
    steps = np.diff(times)
    falls = steps < 0
    if not falls.any():
        return times
    row = table.row(int(falls.argmax()) + 1)
    if falls.mean() > _MOST_FALLS or not (steps > 0).any():
        raise table.fault(row, "its time is before the row above; sort the rows by time")
    reading.warn(
        f"has a clock that steps back at line {row.line}{and_more(int(falls.sum()) - 1)}, and such "
        f"a row is read as one usual step after the row above; if the rows are only out of order, "
        f"sort them by time"
    )
    steps[falls] = np.median(steps[steps > 0])
    return np.append(0, np.cumsum(steps))


def _first_span(first_time: int, usual_step: float, samples: int) -> int:
    """The time that the first sample covers: since 0, if that is about a step before it."""
    if 0 < first_time <= 2 * usual_step:
        return first_time
    return SECOND if samples == 1 else 0


def _measured_rows(table: Table, column: int, reading: Reading) -> Bools:
    """By row. A tool such as Flent leaves the rate empty before its load, and after it."""
    has_rate = np.fromiter((bool(row.cell(column)) for row in table.rows()), np.bool_)
    if not has_rate.any():
        raise FqemuError(f"{table.path}: {table.name(column)} is empty; choose with `column`")
    first, last = np.flatnonzero(has_rate)[[0, -1]]
    if gaps := int((~has_rate[first:last]).sum()):
        line = table.row(first + int(has_rate[first:].argmin())).line
        reading.warn(
            f"has no rate at line {line}{and_more(gaps - 1)}, and the next rate is taken to hold "
            f"there too; if the link was down, write 0"
        )
    return has_rate


def _values(table: Table, column: int, measured: Bools, reading: Reading) -> Floats:
    rows = compress(table.rows(), measured)
    if table.heading(column).rate_unit == UNIT_IN_CELLS:
        return np.fromiter((_with_unit(table, row, column) for row in rows), float)
    values = np.fromiter((table.amount(row, column) for row in rows), float)
    steps = np.diff(values, prepend=values[0])
    if len(values) > 4 and (steps >= 0).all() and (steps > 0).mean() > 0.5:
        if table.heading(column).role == Role.BYTES:
            reading.warn(f"is read as a counter of bytes, since {table.name(column)} never falls")
            return steps
        reading.warn(f"is read as rates, but {table.name(column)} never falls, as in a counter")
    return values


def _with_unit(table: Table, row: Row, column: int) -> float:
    try:
        return units.bit_rate(table.cell(row, column))
    except ValueError as error:
        raise table.fault(row, str(error)) from None


def _rate_column(table: Table, clock: int, reading: Reading) -> int:
    others = [c for c in range(table.width) if c != clock and len(table.sampled_numbers(c))]
    found = table.having(Role.RATE) or table.having(Role.BYTES) or others
    names = first_few([table.name(column) for column in found], 8)
    if len(found) > 1 and table.heading(found[0]).words in _DRIVE_TEST:
        reading.warn(f"has the rates {names}, and the first is read; choose with `column`")
    elif len(found) != 1:
        message = f"{table.path}: a bandwidth log needs a time and a rate a row"
        if found:
            message += (
                f"; say which of {names} is the rate, with `column` (after --channel: --set "
                f"links.0.channel.column=NAME)"
            )
        raise FqemuError(message)
    if table.heading(found[0]).role in (Role.COUNT, Role.PACKET_RATE, Role.LENGTH):
        raise FqemuError(f"{table.path}: {names} is no bit rate; give the file as `csv`")
    return found[0]


def _unit(table: Table, column: int, given: str | None, values: Floats, reading: Reading) -> int:
    """The size of the column's unit in bit/s."""
    name = table.heading(column)
    if name.rate_unit == UNIT_IN_CELLS:
        reading.ignore("has a unit beside each rate", unit=given)
        return 1
    try:
        bits = units.bits_a_second(given) if given else name.bits_a_second()
    except ValueError as error:
        raise FqemuError(
            f'{table.path}: {error}; give its true unit, as in unit = "kbit/s"'
        ) from None
    if bits or name.words in _DRIVE_TEST:
        reading.how += f" in {given or name.rate_unit or 'kbit/s'}"
        return bits or 1000
    reading.how += " in Mbit/s, as it names no unit"
    if not _PLAUSIBLE[0] <= values.mean() <= _PLAUSIBLE[1] or _mentions_another_unit(table):
        reading.warn(
            f"names no unit in a header, and is read as {units.rate_text(1e6 * values.mean())}; "
            'set it, as in unit = "kbit/s"'
        )
    return 10**6


def _mentions_another_unit(table: Table) -> bool:
    """Whether a title or a comment speaks of a rate's unit that is not Mbit/s."""
    mentioned = rate_unit_in(table.text[:500]) or "Mbit/s"
    try:
        return units.bits_a_second(mentioned) != 10**6
    except ValueError:
        return True
