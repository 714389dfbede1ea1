"""Tables of traffic: a count for each slot or interval, or a time for each packet."""

import re
from typing import NamedTuple

import numpy as np

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.headings import Role
from fqemu.inputs.tables.table import EPOCHS, Table
from fqemu.inputs.trace import Spread, Trace
from fqemu.model import limits
from fqemu.support.arrays import Floats, Ints
from fqemu.support.errors import FqemuError, first_few

Column = str | int | None
_VAGUE_COUNTS = ("rate", "value")  # which say "count" only where there is no time
_LARGEST_SIZE = 2**18  # offloading makes packets of up to this
_MOST_SIZES = 10**8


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
    unit: str | None = None,
    loop: bool = False,
) -> Traffic:
    reading = Reading(table.path)
    given = Columns._make(
        None if column is None else table.find(column) for column in (count, None, time, gap)
    )
    columns = _inferred(table, reading) if given == Columns() else _completed(table, given, reading)
    clock = columns.time if columns.gap is None else columns.gap
    lengths = next(iter(table.having(Role.LENGTH) or table.having(Role.BYTES)), None)
    lengths = None if lengths in columns else lengths
    if clock is None:
        (trace, sizes), read_as = _by_slot(table, columns, lengths, loop), "counts per slot"
        reading.how = f"{read_as} in {table.name(columns.packets or 0)}"
    else:
        unit = unit or table.time_unit(clock)
        times = _times(table, columns, unit, reading)
        if columns.packets is None:
            trace, sizes = _by_packet(table, times, lengths, slot_ns, loop)
            read_as = "a time per packet" if columns.gap is None else "a gap per packet"
        else:
            trace, sizes = _by_interval(table, times, columns.packets, lengths, slot_ns, loop)
            read_as = "counts per interval"
        dated = not len(table.sampled_numbers(clock))
        reading.how = f"{read_as}, by {table.name(clock)}" + f" in {unit}" * (not dated)
    reading.how += (
        ", with no sizes" if lengths is None else f", with sizes from {table.name(lengths)}"
    )
    inner = [name.text for name in table.header if re.search(r"\.len(gth)?$", name.text)]
    if sizes is None and inner:
        reading.warn(
            f"gives no sizes, as '{inner[0]}' is not the length on the wire; export frame.len"
        )
    reading.how += f"; {trace.packets:,} packets{table.skipped}"
    return Traffic(trace, sizes, read_as, reading)


def _counts(table: Table) -> list[int]:
    return table.having(Role.COUNT) or table.having(Role.PACKET_RATE)


def _completed(table: Table, given: Columns, reading: Reading) -> Columns:
    """A column that was asked for, with those that the header says go with it."""
    if given.packets is None:
        counts = [column for column in _counts(table) if column not in given]
        if not counts and table.having(Role.RATE):
            reading.warn(
                "has a column of bit rates, and is read as a packet a row; try `bandwidth`"
            )
        return given._replace(packets=counts[0] if counts else None)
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
    counts, time = _counts(table), table.clock()
    slot, gap = (next(iter(table.having(role)), None) for role in (Role.SLOT, Role.GAP))
    if table.having(Role.RATE) and not counts and not table.having(Role.DETAIL):
        raise FqemuError(f"{table.path}: holds bit rates, not packets; give it as `bandwidth`")
    if table.having(Role.RATE) and not counts:
        reading.warn("has a column of bit rates, and is read as a packet a row")
    if len(counts) > 1:
        counts = [column for column in counts if table.heading(column).words == "all packets"]
    elif slot is None and (time is not None or gap is not None):
        if not counts:
            _require_packets(table, time, reading)
        return Columns(counts[0] if counts else None, None, time, gap if time is None else None)
    counts = counts or [c for c in range(table.width) if table.heading(c).words in _VAGUE_COUNTS]
    others = [column for column in range(table.width) if column != slot]
    if len(counts) == 1 or (len(others) == 1 and slot is not None):
        return Columns((counts or others)[0], slot, time if slot is None else None)
    if table.width == 1:
        return _lone_column(table, reading)
    raise FqemuError(
        f"{table.path}: cannot tell what to read among its {table.width} columns "
        f"({first_few([name.text for name in table.header], 12) or 'no header'}); add column = "
        f"NAME for counts, or time = NAME for a time per packet (a number from 1 serves as a "
        f"name), or give a log of bit rates as `bandwidth`. A lone column with decimal commas "
        f"needs the header 'time'"
    )


def _require_packets(table: Table, time: int | None, reading: Reading) -> None:
    """A time beside a number that we do not know may be a sample of anything."""
    unknown = table.having(Role.UNKNOWN, Role.DEMAND, Role.BYTES, Role.DELAY)
    unknown = [c for c in (unknown if table.header else range(table.width)) if c != time]
    numbers = [column for column in unknown if len(table.sampled_numbers(column))]
    if not numbers or time is None or table.having(Role.DETAIL, Role.LENGTH):
        return
    steps = np.diff(table.times(time, table.time_unit(time))[1][:1000])
    mend = (
        f"for a packet a row add time = {time + 1}, for counts column = {numbers[0] + 1}, and give "
        "bit rates or bytes per interval as `bandwidth`"
    )
    if len(steps) > 1 and np.ptp(steps) <= 0.01 * steps.min():
        raise FqemuError(
            f"{table.path}: is sampled at even times, and {table.name(numbers[0])} does not say "
            f"of what; {mend}"
        )
    if table.heading(numbers[0]).role != Role.BYTES:
        reading.warn(f"is read as a packet a row, without {table.name(numbers[0])}; {mend}")


def _lone_column(table: Table, reading: Reading) -> Columns:
    """Only fractions, as tshark prints them, or a date's worth of seconds pass for times."""
    values, cells = table.sampled_numbers(0), table.sampled(0)
    has_fractions = all(len(cell.replace(",", ".").partition(".")[2]) > 3 for cell in cells)
    if (has_fractions and (values % 1).any()) or (len(values) and values.min() > EPOCHS.start):
        if _seem_gaps(values):
            raise FqemuError(
                f"{table.path}: seems to hold the gaps between packets, not their times; add gap "
                f"= 1 or time = 1, or a header such as 'frame.time_delta'"
            )
        return Columns(time=0)
    steps = np.diff(values)
    rises = len(steps) and (steps >= 0).all() and steps.any()
    mend = "add column = 1 for counts per slot, or time = 1 for a time per packet"
    if table.header and rises:
        raise FqemuError(
            f"{table.path}: the header {table.name(0)} does not say what its rising numbers are; "
            f"{mend}, or give it as `mahimahi`"
        )
    if table.header:
        reading.warn(f"is read as counts per slot, which {table.name(0)} does not confirm; {mend}")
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
    """From the earliest row."""
    if columns.gap is None:
        times = table.times(columns.time or 0, unit)[1]
        if _seem_gaps(times):
            reading.warn("is read as times, which look like gaps; if so, write gap for time")
        return np.asarray(times - times.min())
    first, gaps = table.times(columns.gap, unit)
    if abs(first) * len(gaps) + np.abs(gaps).sum(dtype=float) > limits.RUN_NANOSECONDS:
        raise FqemuError(f"{table.path}: its gaps add up to over a century; is the unit right?")
    times = np.cumsum(gaps + first)
    return np.asarray(times - times.min())


def _by_slot(
    table: Table, columns: Columns, lengths: int | None, loop: bool
) -> tuple[Trace, Ints | None]:
    counts = _wholes(table, columns.packets or 0, limits.PACKETS_PER_SLOT)
    slots = (
        np.arange(len(counts))
        if columns.slot is None
        else _wholes(table, columns.slot, limits.SLOTS - 1)
    )
    return _gathered(slots, counts, loop), _sizes(table, lengths, slots, counts)


def _wholes(table: Table, column: int, most: int) -> Ints:
    return np.fromiter((table.whole(row, column, most) for row in table.rows()), np.int64)


def _gathered(slots: Ints, counts: Ints | None, loop: bool) -> Trace:
    busy, where = np.unique(slots, return_inverse=True)
    return Trace(busy, np.bincount(where, counts).astype(np.int64), int(busy[-1]) + 1, loop)


def _by_packet(
    table: Table, times: Ints, lengths: int | None, slot_ns: int, loop: bool
) -> tuple[Trace, Ints | None]:
    return _gathered(times // slot_ns, None, loop), _sizes(
        table, lengths, times, np.ones_like(times)
    )


def _by_interval(
    table: Table, times: Ints, column: int, lengths: int | None, slot_ns: int, loop: bool
) -> tuple[Trace, Ints | None]:
    """A row lasts until the next, and the last as long as the one before."""
    starts, where = np.unique(times, return_inverse=True)
    edges = np.append(starts, 2 * starts[-1] - starts[-2] if len(starts) > 1 else slot_ns)
    if (
        table.heading(column).role == Role.PACKET_RATE
        and "interval" not in table.heading(column).words
    ):
        rates = np.fromiter((table.amount(row, column) for row in table.rows()), float)
        counts = np.diff(np.round(np.cumsum(np.append(0, rates * np.diff(edges)[where] / 1e9))))
    else:
        counts = _wholes(table, column, limits.MAGNITUDE).astype(float)
    if counts.sum() > limits.BACKLOG:
        raise FqemuError(f"{table.path}: holds more than {limits.BACKLOG:,} packets, the limit")
    trace = Spread(edges, np.bincount(where, counts).astype(float), loop, slot_ns, early=True)
    return trace, _sizes(table, lengths, times, counts.astype(np.int64))


def _sizes(table: Table, column: int | None, times: Ints, counts: Ints) -> Ints | None:
    """Of each packet, in order of time."""
    if column is None or not counts.any():
        return None
    if counts.sum() > _MOST_SIZES:
        raise FqemuError(f"{table.path}: gives sizes to over {_MOST_SIZES:,} packets, the limit")
    sizes = np.fromiter((table.amount(row, column) for row in table.rows()), float)
    if table.heading(column).role == Role.BYTES:
        sizes /= np.maximum(counts, 1)
    if sizes.max() > _LARGEST_SIZE:
        raise table.fault(
            table.row(int(sizes.argmax())),
            f"no packet has {sizes.max():,.0f} bytes; give bytes per interval as `bandwidth`",
        )
    order = np.argsort(times, kind="stable")
    return np.asarray(np.maximum(sizes.round(), 1).astype(np.int32)[order].repeat(counts[order]))
