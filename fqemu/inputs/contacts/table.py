"""A contact plan as a table, with a row for each contact."""

from collections.abc import Iterator

from fqemu.inputs.contacts.plan import ContactPlan, ListedContact, Stretch, plan_of
from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.delimited import Row
from fqemu.inputs.tables.named_columns import columns_in, named_columns, node_in
from fqemu.inputs.tables.table import NUMBER, UNIT_IN_CELLS, Table
from fqemu.model import limits, units
from fqemu.model.units import SECOND
from fqemu.model.warnings import Code
from fqemu.support.errors import FqemuError

_COLUMNS = {
    "begin": r"(begin|start|aos)( ?time)?",
    "end": r"(end|stop|los)( ?time)?",
    "from": r"(from|source|src|sender|tx)( node)?",
    "to": r"(to|dest|destination|dst|target|receiver|rx)( node)?",
    "rate": r"((data|bit|link) ?)?(rate|speed|bandwidth|capacity)",
    "delay": r"(one way |propagation )?(delay|latency|owlt|light time)",
}
_SPREADSHEET_DAYS = range(36_526, 73_051)  # the years 2000 to 2099


def is_contact_table(table: Table) -> bool:
    columns = columns_in(table, _COLUMNS)
    return all(columns[name] for name in ("begin", "end", "from", "to"))


def read_contact_table(table: Table, rate_unit: str | None, delay_unit: str | None) -> ContactPlan:
    """The units are those of bare numbers under a heading that names none."""
    rows = _Rows(table, rate_unit, delay_unit)
    plan = plan_of(rows.contacts(), "a table", rows.reading)
    if not rows.has_time_unit and all(map(_is_in_days, plan.contacts)):
        raise FqemuError(
            f"{table.path}: its times look like a spreadsheet's dates, which count days; save them "
            "as dates, or if they are seconds, write the heading 'begin (s)'"
        )
    return plan


def _is_in_days(contact: ListedContact) -> bool:
    return (
        contact.begin // SECOND in _SPREADSHEET_DAYS and contact.end - contact.begin < 30 * SECOND
    )


class _Rows:
    def __init__(self, table: Table, rate_unit: str | None, delay_unit: str | None) -> None:
        self.reading = Reading(table.path, table.skipped)
        self._table = table
        self._columns = named_columns(table, _COLUMNS, self.reading, optional=["delay"])
        self._time_units = {name: table.time_unit(self._columns[name]) for name in ("begin", "end")}
        self.has_time_unit = bool(table.heading(self._columns["begin"]).time_unit)
        self._bits = self._bits_in_a_unit(rate_unit)
        if "delay" in self._columns:
            self._time_units["delay"] = self._unit_of_delays(delay_unit)
        else:
            self.reading.how += "; with no delays"
            self.reading.ignore("has no delays", delay_unit=delay_unit)

    def contacts(self) -> Iterator[ListedContact]:
        for row in self._table.rows():
            begin, end, delay = (self._time(row, name) for name in ("begin", "end", "delay"))
            if not 0 <= delay <= limits.DELAY_NANOSECONDS:
                raise self._table.fault(row, "its delay is under 0, or over a day; check its unit")
            ends = self._node(row, "from"), self._node(row, "to")
            stretches = [Stretch(begin, end, delay)]
            yield ListedContact(f"line {row.line}", *ends, self._rate(row), stretches)

    def _node(self, row: Row, name: str) -> str:
        return node_in(self._table, row, self._columns[name])

    def _time(self, row: Row, name: str) -> int:
        if name not in self._columns:
            return 0
        return self._table.nanoseconds(row, self._columns[name], self._time_units[name])

    def _rate(self, row: Row) -> float:
        text = self._table.cell(row, self._columns["rate"])
        if NUMBER.fullmatch(text):
            if not self._bits:
                raise self._table.fault(row, f"its rate of {text} has no unit, as the others have")
            return self._bits * self._table.amount(row, self._columns["rate"])
        try:
            return units.bit_rate(text)
        except ValueError as error:
            raise self._table.fault(row, str(error)) from None

    def _bits_in_a_unit(self, given: str | None) -> int:
        """Of bare numbers; 0 if its rates have units of their own."""
        column = self._columns["rate"]
        name = self._table.heading(column)
        try:
            own = 0 if name.rate_unit == UNIT_IN_CELLS else name.bits_a_second()
        except ValueError as error:
            raise FqemuError(f"{self._table.path}: {error}; write a unit such as Mbit/s") from None
        if own is not None:
            self.reading.ignore("names the unit of its rates", rate_unit=given)
            return own
        if given:
            return units.bits_a_second(given)
        if not all(map(NUMBER.fullmatch, self._table.sampled(column))):
            return 0
        self._guess("rates", "bit/s", "rate (Mbit/s)", "rate_unit")
        return 1

    def _unit_of_delays(self, given: str | None) -> str:
        column = self._columns["delay"]
        if self._table.heading(column).time_unit:
            self.reading.ignore("names the unit of its delays", delay_unit=given)
        elif given:
            return given
        elif any(
            NUMBER.fullmatch(cell) and cell.strip("0.,") for cell in self._table.sampled(column)
        ):
            self._guess("delays", "seconds", "delay (ms)", "delay_unit")
        return self._table.time_unit(column)

    def _guess(self, what: str, unit: str, heading: str, key: str) -> None:
        sentence = (
            f"names no unit for its {what}, which are read as {unit}; write a heading such as "
            f"'{heading}', or set {key} in [topology]"
        )
        self.reading.warn(sentence, Code.FORMAT_GUESSED)
