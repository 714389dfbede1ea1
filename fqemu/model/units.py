"""Rates, times, sizes and shares, as people type them and as fqemu prints them.

A parser raises ValueError for what is unknown or could mean two things, and says what to write.
"""

import re
from decimal import Decimal
from typing import NamedTuple

from fqemu.support.display import cell

SECOND = 10**9  # in nanoseconds


class BitRate(int):
    """Bits a second, where a plain number would be packets a slot."""


class Nanoseconds(int):
    """A time, where a plain number would be slots."""


class ByteCount(int):
    """Bytes, where a plain number would be packets."""


class Amount(NamedTuple):
    """A size that keeps its unit when it is stored."""

    size: int
    unit: str  # packets, bytes or ns


_QUANTITY = re.compile(
    r"\s*((?:\d[\d_]{0,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d\d?)?)\s*(.*?)\s*", re.ASCII
)
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_PREFIXES |= {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
_AMOUNT = re.compile(r"(?P<prefix>[kmgt]i?|)(?P<word>bits?|bytes?|b|)", re.IGNORECASE)
_PER_SECOND = re.compile(r"(.+?)(\s*/\s*s(?:ec)?|ps)", re.IGNORECASE)
_TIMES = {
    spelling: nanoseconds
    for nanoseconds, spellings in {
        1: "ns nsec",
        10**3: "us \N{MICRO SIGN}s \N{GREEK SMALL LETTER MU}s usec",
        10**6: "ms msec millisecond milliseconds",
        10**9: "s sec secs second seconds",
        60 * 10**9: "min mins minute minutes",
        3600 * 10**9: "h hour hours",
    }.items()
    for spelling in spellings.split()
}
_LARGEST = 4 * 10**18
_ROUND_SLOTS: list[int] = [digit * 10**power for digit in (1, 2, 5) for power in range(13)]  # ns


def bit_rate(text: str) -> BitRate:
    number, unit = _parts(text, "10 Mbit/s")
    return BitRate(_whole(number * bits_a_second(unit, text), text, "1 bit/s"))


def bits_a_second(unit: str, text: str = "") -> int:
    """Of one such unit. `text` is what to quote, if that is more than the unit."""
    text = text or unit
    per_second = _PER_SECOND.fullmatch(unit)
    found = _AMOUNT.fullmatch(per_second[1] if per_second else unit)
    if not found or not unit or (per_second and not found["word"]):
        raise ValueError(f'"{text}" is not a rate; write it as in "10 Mbit/s"')
    prefix = found["prefix"]
    word = found["word"].lower()
    if not word:
        is_ambiguous = prefix == "m"
    elif word == "b":
        is_in_one_case = unit in ("mb/s", "gb/s") or (unit.isupper() and "PS" in unit)
        is_ambiguous = not per_second or is_in_one_case
    else:
        is_ambiguous = word.startswith("byte") and not per_second
    if is_ambiguous:
        raise ValueError(f'"{text}" is ambiguous; write bit/s or B/s, as in "10 Mbit/s"')
    bits = 8 if found["word"] == "B" or word.startswith("byte") else 1
    return _PREFIXES[prefix.lower()] * bits


def time(text: str) -> Nanoseconds:
    number, unit = _parts(text, "20 ms")
    if unit.lower() not in _TIMES:
        cause = "is ambiguous" if unit.lower() in ("m", "") else "is not a time"
        raise ValueError(
            f'"{text}" {cause}; give it one of ns, us, ms, s, min and h, as in "20 ms"'
        )
    return Nanoseconds(_whole(number * _TIMES[unit.lower()], text, "1 ns"))


def size(text: str) -> int:
    """A ByteCount, or else a plain number of packets."""
    number, unit = _parts(text, "150 kB")
    if unit.lower() in ("p", "pkt", "pkts", "packet", "packets") and number % 1 == 0:
        return _whole(number, text, "1 packet")
    found = _AMOUNT.fullmatch(unit)
    if not found:
        raise ValueError(f'"{text}" is not a size; write it as in "150 kB" or "100 packets"')
    if found["word"] in ("", "b"):
        raise ValueError(f'"{text}" is ambiguous; write B for bytes, as in "150 kB", or "packets"')
    per_byte = 8 if found["word"].lower().startswith("bit") else 1
    return ByteCount(_whole(number * _PREFIXES[found["prefix"].lower()] / per_byte, text, "1 B"))


def size_or_time(text: str) -> int:
    _, unit = _parts(text, "150 kB")
    return time(text) if unit.lower() in _TIMES else size(text)


def share(text: str) -> float:
    """A percentage, as the very number that its fraction would be if typed."""
    number, unit = _parts(text, "1%")
    if unit != "%":
        raise ValueError(f'"{text}" is not a share; write it as in "1%", or 0.01 without quotes')
    return float(number / 100)


def unit_of(buffer: int) -> str:
    if isinstance(buffer, Nanoseconds):
        return "ns"
    return "bytes" if isinstance(buffer, ByteCount) else "packets"


def _parts(text: str, example: str) -> tuple[Decimal, str]:
    if re.search(r"\d,\d", text):
        raise ValueError(f'"{text}" is ambiguous; use a decimal point, and no commas')
    found = _QUANTITY.fullmatch(text.replace("\N{NO-BREAK SPACE}", " "))
    if not found:
        raise ValueError(
            f'"{text}" is not understood; write a number and a unit, as in "{example}"'
        )
    number, unit = found.groups()
    return Decimal(number.replace("_", "")), unit


def _whole(value: Decimal, text: str, least: str) -> int:
    if value > _LARGEST:
        raise ValueError(f'"{text}" is too large')
    if 0 < value < 1:
        raise ValueError(f'"{text}" is under {least}')
    return round(value)


def rate_text(bits: float) -> str:
    return f"{cell(bits / 1e6)} Mbit/s"


def time_text(nanoseconds: float) -> str:
    seconds = nanoseconds / 1e9
    return f"{seconds:,.10g} s" if seconds >= 1 else f"{nanoseconds / 1e6:.10g} ms"


def size_text(amount: float, unit: str) -> str:
    """`unit` is packets, bytes or ns."""
    if unit == "ns":
        return time_text(amount)
    if unit != "bytes":
        return f"{amount:,.0f} packets"
    return f"{amount / 1000:,.10g} kB" if amount >= 1000 else f"{amount:,.0f} B"


def round_slot(most_ns: float) -> int:
    """The longest of 1, 2, 5, 10, 20 ... nanoseconds that is no longer than that; at least 1."""
    return max((length for length in _ROUND_SLOTS if length <= most_ns), default=1)


def round_slot_up(least_ns: float) -> int:
    """Likewise, the shortest that is no shorter."""
    return min((length for length in _ROUND_SLOTS if length >= least_ns), default=max(_ROUND_SLOTS))
