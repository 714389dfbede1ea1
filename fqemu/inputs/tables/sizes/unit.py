"""The unit of a table's sizes."""

import re
from typing import NamedTuple

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.headings import heading
from fqemu.inputs.tables.sizes.columns import Columns, names_of, names_sizes
from fqemu.inputs.tables.table import Table
from fqemu.inputs.values import in_bytes
from fqemu.support.errors import FqemuError

ADVICE = 'give the bytes in one unit, as in unit = "B", "kB" or "1460 B"'
_BYTES = r"bytes?|octets?|b"
_MULTIPLES = r"[kmgt]i?(b|bytes?)|(kilo|mega|giga) ?bytes?"
_OTHERS = (
    r"packets|pkts|segments|segs|frames|cells|flits|blocks|pages|words|mss|mtus?|log\d*"
    r"|thousands?|millions?|\w*bits?|(kibi|mebi|gibi|tera)\w*|[kmg]o"
)
_UNIT = re.compile(rf"(?<![^\W_])({_MULTIPLES}|{_BYTES}|{_OTHERS})(?![^\W_])", re.IGNORECASE)
# In a heading, whatever stands in brackets or after "in" is a unit, and a number is a factor.
_SIGN_OF_A_UNIT = re.compile(
    r"[(\[/*]|(?<![^\W_])(in([ _]|$)|[kmg]$|(pkt|packet)$)|10", re.IGNORECASE
)
_QUANTITY = re.compile(r"\d[ -]?[^\W\d_]+")  # in a remark, "up to 30 MB" gives no unit


class Unit(NamedTuple):
    name: str
    bytes: int
    is_assumed: bool = False


def unit_of_sizes(table: Table, columns: Columns, given: str | None, reading: Reading) -> Unit:
    """The scenario's, or the header's, or else bytes."""
    if given is not None:
        return _given_unit(given)
    names = names_of(table)
    own = [names[columns.sizes]] if names else table.header
    if unit := _unit_in_heading(table, " ".join(name.text for name in own)):
        return unit
    for name in own:
        is_of_sizes = names or names_sizes(name)
        if is_of_sizes and (name.time_unit or _SIGN_OF_A_UNIT.search(name.text)):
            raise _unknown(table, name.text)
    return _unit_by_remarks(table, names[columns.shares].text if names else "", reading)


def _given_unit(given: str) -> Unit:
    try:
        size = in_bytes(given if given[:1].isdigit() else f"1 {given}")
    except ValueError:
        size = 0
    if not size:
        raise FqemuError(f"unit is '{given}'; {ADVICE}")
    return Unit(f"units of {given}" if given[0].isdigit() else given, int(size))


def _units_in(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?i:(?<=size)(?=[kmgb]))", " ", text)  # as in sizeKB
    return [found[0] for found in _UNIT.finditer(spaced)]


def _unit_in_heading(table: Table, text: str) -> Unit | None:
    words = _units_in(text)
    if not words:
        return None
    if len(words) > 1 or heading(text).rate_unit or re.search(r"\d", text):
        raise _unknown(table, text)
    word = words[0]
    if re.fullmatch(_BYTES, word, re.IGNORECASE):
        return Unit("bytes", 1)
    may_be_bits = re.fullmatch("[KMGT]b", word)
    if may_be_bits or not re.fullmatch(_MULTIPLES, word, re.IGNORECASE):
        raise _unknown(table, text)
    symbol = re.sub(r"(?i)(ilo|ega|iga)? ?b(ytes?)?$", "B", word)
    return Unit(word, int(in_bytes(f"1 {symbol}")))


def _unknown(table: Table, text: str) -> FqemuError:
    cause = f"'{text[:60]}' names no number of bytes that fqemu knows"
    return FqemuError(f"{table.path}: {cause}; {ADVICE}")


def _unit_by_remarks(table: Table, name_of_shares: str, reading: Reading) -> Unit:
    """Other text above the data may name a unit, but need not mean the sizes by it."""
    above = table.text.split("\n", table.sample[0].line - 1)[:-1]
    named = [
        (number, word)
        for number, line in enumerate(above, start=1)
        for word in _units_in(_QUANTITY.sub("", line))
        if len(word) > 1 and word not in name_of_shares
    ]
    others = [each for each in named if not re.fullmatch(_BYTES, each[1], re.IGNORECASE)]
    if others:
        number, word = others[0]
        if others == named:
            raise FqemuError(
                f"{table.path}, line {number}: '{word}' may be the unit of the sizes; {ADVICE}"
            )
        reading.warn(f"speaks of '{word}' in line {number}, but was read in bytes; {ADVICE}")
    return Unit("bytes", 1, is_assumed=not named)
