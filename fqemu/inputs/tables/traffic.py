"""Tables of traffic: a count for each slot or interval, or a time for each packet."""

import re
from typing import NamedTuple

import numpy as np

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.headings import TIME_UNITS, Role
from fqemu.inputs.tables.table import UNIX_TIMES, Table
from fqemu.inputs.trace import Spread, Trace
from fqemu.model import limits
from fqemu.model.units import time_text
from fqemu.support.arrays import Floats, Ints
from fqemu.support.errors import FqemuError, first_few

Column = str | int | None
_VAGUE_COUNTS = ("rate", "value")  # which say "count" only where there is no time
_LARGEST_SIZE = 2**18  # offloading makes packets of up to this
_MAX_SIZED_PACKETS = 10**8
_LONG_STEP = 10 * TIME_UNITS["s"]  # between rows; milliseconds are likelier than that


class Columns(NamedTuple):
    """Where the facts stand. With no `time`, `gap` or `slot`, each row is the next slot."""

    packets: int | None = None
    slot: int | None = None
    time: int | None = None
    gap: int | None = None


class Traffic(NamedTuple):
    trace: Trace
    sizes: Ints | None  # of the packets, in order
    read_as: str
    reading: Reading


def read_traffic(
    table: Table,
    slot_ns: int,
    count: Column = None,
    time: Column = None,
    gap: Column = None,
    *,
    unit: str | None = None,
    loop: bool = False,
) -> Traffic:
    reading = Reading(table.path)
    given = Columns(packets=_find(table, count), time=_find(table, time), gap=_find(table, gap))
    columns = _inferred(table, reading) if given == Columns() else _completed(table, given, reading)
    clock = columns.time if columns.gap is None else columns.gap
    size_column = _size_column(table, columns)
    if clock is None:
        trace, sizes = _by_slot(table, columns, size_column, loop)
        reading.ignore("has no column of times", unit=unit)
        read_as = "counts per slot"
        reading.how = f"{read_as} in {table.name(columns.packets or 0)}"
    else:
        ignore_unit_of_dates(table, clock, reading, unit=unit)
        is_guess = not unit and table.lacks_time_unit(clock)
        unit = unit or table.time_unit(clock)
        times = _times(table, columns, unit, reading)
        if is_guess:
            doubt_seconds(times, "unit", reading)
        if columns.packets is None:
            trace, sizes = _by_packet(table, times, size_column, slot_ns, loop)
            read_as = "a time per packet" if columns.gap is None else "a gap per packet"
        else:
            trace, sizes = _by_interval(table, times, columns.packets, size_column, slot_ns, loop)
            read_as = "counts per interval"
        reading.how = f"{read_as}, by {table.name(clock)}"
        if len(table.sampled_numbers(clock)):  # dates have no unit
            reading.how += f" in {unit}"
    if size_column is None:
        reading.how += ", with no sizes"
    else:
        reading.how += f", with sizes from {table.name(size_column)}"
    if sizes is None:
        _warn_of_inner_lengths(table, reading)
    reading.how += f"; {trace.packets:,} packets{table.skipped}"
    return Traffic(trace, sizes, read_as, reading)


def _find(table: Table, column: Column) -> int | None:
    return None if column is None else table.find(column)


def _first(columns: list[int]) -> int | None:
    return columns[0] if columns else None


def _size_column(table: Table, used: Columns) -> int | None:
    column = _first(table.having(Role.LENGTH) or table.having(Role.BYTES))
    return None if column in used else column


def _warn_of_inner_lengths(table: Table, reading: Reading) -> None:
    """A field such as tcp.len leaves out the headers."""
    inner = [name.text for name in table.header if re.search(r"\.len(gth)?$", name.text)]
    if inner:
        reading.warn(
            f"gives no sizes, as '{inner[0]}' is not the length on the wire; export frame.len"
        )


def _count_columns(table: Table) -> list[int]:
    return table.having(Role.COUNT) or table.having(Role.PACKET_RATE)


def _completed(table: Table, given: Columns, reading: Reading) -> Columns:
    """A column that was asked for, with those that the header says go with it."""
    if given.packets is None:
        counts = [column for column in _count_columns(table) if column not in given]
        if not counts and table.having(Role.RATE):
            reading.warn(
                "has a column of bit rates, and is read as a packet a row; try `bandwidth`"
            )
        return given._replace(packets=_first(counts))
    if given.time is not None or given.gap is not None:
        return given
    if slots := table.having(Role.SLOT):
        return given._replace(slot=slots[0])
    if table.clock() not in (None, given.packets):
        return given._replace(time=table.clock())
    steps = np.diff(table.sampled_numbers(0))
    if given.packets and len(steps) > 1 and (steps > 0).all() and (steps != 1).any():
        reading.warn("is read as a slot a row; if column 1 holds times, add time = 1")
    return given


def _inferred(table: Table, reading: Reading) -> Columns:
    counts = _count_columns(table)
    time = table.clock()
    slot = _first(table.having(Role.SLOT))
    gap = _first(table.having(Role.GAP))
    if table.having(Role.RATE) and not counts and not table.having(Role.DETAIL):
        raise FqemuError(f"{table.path}: holds bit rates, not packets; give it as `bandwidth`")
    if table.having(Role.RATE) and not counts:
        reading.warn("has a column of bit rates, and is read as a packet a row")
    if len(counts) > 1:
        counts = [column for column in counts if table.heading(column).words == "all packets"]
    elif slot is None and (time is not None or gap is not None):
        if not counts:
            _require_packets(table, time, reading)
        return Columns(packets=_first(counts), time=time, gap=gap if time is None else None)
    counts = counts or [c for c in range(table.width) if table.heading(c).words in _VAGUE_COUNTS]
    others = [column for column in range(table.width) if column != slot]
    if len(counts) == 1 or (len(others) == 1 and slot is not None):
        return Columns(
            packets=_first(counts or others), slot=slot, time=time if slot is None else None
        )
    if table.width == 1:
        return _single_column(table, reading)
    raise FqemuError(
        f"{table.path}: cannot tell what to read among its {table.width} columns "
        f"({first_few([name.text for name in table.header], 12) or 'no header'}); add column = "
        f"NAME for counts, or time = NAME for a time per packet (a number from 1 serves as a "
        f"name), or give a log of bit rates as `bandwidth`. A lone column with decimal commas "
        f"needs the header 'time'"
    )


def _require_packets(table: Table, time: int | None, reading: Reading) -> None:
    """A time beside a number that we do not know may be a sample of anything."""
    if table.header:
        unknown = table.having(Role.UNKNOWN, Role.DEMAND, Role.BYTES, Role.DELAY)
    else:
        unknown = list(range(table.width))
    numbers = [c for c in unknown if c != time and len(table.sampled_numbers(c))]
    if not numbers or time is None or table.having(Role.DETAIL, Role.LENGTH):
        return
    _, times = table.times(time, table.time_unit(time))
    steps = np.diff(times[:1000])
    advice = (
        f"for a packet a row add time = {time + 1}, for counts column = {numbers[0] + 1}, and give "
        "bit rates or bytes per interval as `bandwidth`"
    )
    if len(steps) > 1 and np.ptp(steps) <= 0.01 * steps.min():
        raise FqemuError(
            f"{table.path}: is sampled at even times, and {table.name(numbers[0])} does not say "
            f"of what; {advice}"
        )
    if table.heading(numbers[0]).role != Role.BYTES:
        reading.warn(f"is read as a packet a row, without {table.name(numbers[0])}; {advice}")


def _single_column(table: Table, reading: Reading) -> Columns:
    """Its numbers are times only if they have long fractions, as tshark's do, or are Unix times."""
    values = table.sampled_numbers(0)
    cells = table.sampled(0)
    has_fractions = all(len(cell.replace(",", ".").partition(".")[2]) > 3 for cell in cells)
    if (has_fractions and (values % 1).any()) or (len(values) and values.min() > UNIX_TIMES.start):
        if _seem_gaps(values):
            raise FqemuError(
                f"{table.path}: seems to hold the gaps between packets, not their times; add gap "
                f"= 1 or time = 1, or a header such as 'frame.time_delta'"
            )
        return Columns(time=0)
    steps = np.diff(values)
    rises = len(steps) and (steps >= 0).all() and steps.any()
    advice = "add column = 1 for counts per slot, or time = 1 for a time per packet"
    if table.header and rises:
        raise FqemuError(
            f"{table.path}: the header {table.name(0)} does not say what its rising numbers are; "
            f"{advice}, or give it as `mahimahi`"
        )
    if table.header:
        reading.warn(
            f"is read as counts per slot, which {table.name(0)} does not confirm; {advice}"
        )
    elif rises and len(steps) > 1:
        reading.warn(
            "is read as counts per slot, but its numbers never fall, as in a Mahimahi trace; "
            "give it as `mahimahi`, or add column = 1"
        )
    return Columns(packets=0)


def _seem_gaps(values: Floats | Ints) -> bool:
    steps = np.diff(values)
    is_flat = len(values) > 3 and steps[0] > 0 and not steps[1:].any()
    return is_flat or (len(steps) > 1 and (steps < 0).mean() > 0.25)


def _times(table: Table, columns: Columns, unit: str, reading: Reading) -> Ints:
    """Each row's nanoseconds after the earliest."""
    if columns.gap is None:
        _, times = table.times(columns.time or 0, unit)
        if _seem_gaps(times):
            reading.warn("is read as times, which look like gaps; if so, write gap for time")
        return np.asarray(times - times.min())
    first_gap, offsets = table.times(columns.gap, unit)  # each gap, less the first
    if abs(first_gap) * len(offsets) + np.abs(offsets).sum(dtype=float) > limits.RUN_NANOSECONDS:
        raise FqemuError(f"{table.path}: its gaps add up to over a century; is the unit right?")
    times = np.cumsum(offsets + first_gap)
    return np.asarray(times - times.min())


def doubt_seconds(times: Ints, key: str, reading: Reading) -> None:
    """For times that were only taken to be in seconds. `key` would settle their unit."""
    steps = np.diff(np.unique(times)).astype(float)
    if len(steps) and (usual := float(np.median(steps))) >= _LONG_STEP:
        reading.warn(f'is read as a row every {time_text(usual)}; or add {key} = "ms"')


def ignore_unit_of_dates(table: Table, clock: int, reading: Reading, **key: str | None) -> None:
    """`key` is the one that gives the unit of bare times."""
    if not len(table.sampled_numbers(clock)):
        reading.ignore("has dates, or times with their unit", **key)


def _by_slot(
    table: Table, columns: Columns, size_column: int | None, loop: bool
) -> tuple[Trace, Ints | None]:
    counts = _whole_numbers(table, columns.packets or 0, limits.PACKETS_PER_SLOT)
    if columns.slot is None:
        slots: Ints = np.arange(len(counts))
    else:
        slots = _whole_numbers(table, columns.slot, limits.SLOTS - 1)
    return _trace_of_slots(slots, counts, loop), _sizes(table, size_column, slots, counts)


def _whole_numbers(table: Table, column: int, most: int) -> Ints:
    return np.fromiter((table.whole_number(row, column, most) for row in table.rows()), np.int64)


def _trace_of_slots(slots: Ints, counts: Ints | None, loop: bool) -> Trace:
    busy, where = np.unique(slots, return_inverse=True)
    totals = np.bincount(where, counts).astype(np.int64)
    return Trace(busy, totals, period=int(busy[-1]) + 1, loop=loop)


def _by_packet(
    table: Table, times: Ints, size_column: int | None, slot_ns: int, loop: bool
) -> tuple[Trace, Ints | None]:
    trace = _trace_of_slots(times // slot_ns, None, loop)
    return trace, _sizes(table, size_column, times, np.ones_like(times))


def _by_interval(
    table: Table, times: Ints, column: int, size_column: int | None, slot_ns: int, loop: bool
) -> tuple[Trace, Ints | None]:
    """A row lasts until the next, and the last as long as the one before."""
    starts, where = np.unique(times, return_inverse=True)
    end = 2 * starts[-1] - starts[-2] if len(starts) > 1 else slot_ns
    edges = np.append(starts, end)
    name = table.heading(column)
    if name.period or (name.role == Role.PACKET_RATE and "interval" not in name.words):
        rates = np.fromiter((table.amount(row, column) for row in table.rows()), float)
        packets = rates * np.diff(edges)[where] / TIME_UNITS[name.period or "s"]
        running = np.cumsum(np.append(0, packets))
        counts = np.diff(np.round(running))  # so that fractions carry over to the next row
    else:
        counts = _whole_numbers(table, column, limits.MAGNITUDE).astype(float)
    if counts.sum() > limits.BACKLOG:
        raise FqemuError(f"{table.path}: holds more than {limits.BACKLOG:,} packets, the limit")
    trace = Spread(edges, np.bincount(where, counts).astype(float), loop, slot_ns, round_up=True)
    return trace, _sizes(table, size_column, times, counts.astype(np.int64))


def _sizes(table: Table, column: int | None, times: Ints, counts: Ints) -> Ints | None:
    """The size of each packet, in order of time."""
    if column is None or not counts.any():
        return None
    if counts.sum() > _MAX_SIZED_PACKETS:
        raise FqemuError(
            f"{table.path}: gives sizes to over {_MAX_SIZED_PACKETS:,} packets, the limit"
        )
    sizes = np.fromiter((table.amount(row, column) for row in table.rows()), float)
    if table.heading(column).role == Role.BYTES:
        sizes /= np.maximum(counts, 1)
    if sizes.max() > _LARGEST_SIZE:
        raise table.fault(
            table.row(int(sizes.argmax())),
            f"no packet has {sizes.max():,.0f} bytes; give bytes per interval as `bandwidth`",
        )
    order = np.argsort(times, kind="stable")
    rounded = np.maximum(sizes.round(), 1).astype(np.int32)
    return np.asarray(rounded[order].repeat(counts[order]))
