"""Dates and clock times, as tools and spreadsheets write them."""

import re
from datetime import datetime, timedelta

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_DAY = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
    r"|(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)[-/.](?P<late_year>\d{4}|\d\d)"
    rf"|(?P<name>{'|'.join(_MONTHS)}) +(?P<named_day>\d\d?),? (?P<named_year>\d{{4}})"
)
DATE = re.compile(
    rf"(?:(?:{_DAY})[T _]+|(?=\d\d?:\d\d:))"
    r"(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<seconds>\d\d)(?:[.,](?P<part>\d{1,9}))?)?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>[A-Z][A-Z .]{0,40})?(?P<offset>[-+]\d\d(?::?\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_SLASHED = re.compile(r"(?<![\d/-])(\d\d?)[-/](\d\d?)[-/]\d\d+[T _]")
_EPOCH = datetime(1970, 1, 1)


def join_dates(text: str) -> str:
    """The text without the comma and the space in each date, which could pass for delimiters."""
    if ":" not in text:
        return text
    text = re.sub(r"\b([A-Z][a-z]{2} +\d\d?),( \d{4} \d\d:)", r"\1\2", text)
    return re.sub(r"([-/.]\d{1,4}) (\d\d?:\d\d)", r"\1T\2", text)


class DateParser:
    """Reads one file's dates. Raises ValueError."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._day_first: bool | None = None
        self._short_year: int | None = None
        self._zone: str | None = None

    def nanoseconds(self, found: re.Match[str]) -> int:
        hour = int(found["hour"])
        if found["half"]:
            hour %= 12
            if found["half"].upper() == "PM":
                hour += 12
        moment = datetime(*self._day(found), hour, int(found["minute"]), int(found["seconds"] or 0))
        seconds = (moment - _EPOCH) // timedelta(seconds=1) - self._offset(found)
        return seconds * 10**9 + int((found["part"] or "").ljust(9, "0"))

    def _day(self, found: re.Match[str]) -> tuple[int, int, int]:
        if found["year"]:
            return int(found["year"]), int(found["month"]), int(found["day"])
        if found["name"]:
            month = 1 + _MONTHS.index(found["name"].lower())
            return int(found["named_year"]), month, int(found["named_day"])
        if not found["first"]:
            return 1970, 1, 1
        year = int(found["late_year"])
        if year < 100 and self._short_year not in (None, year):
            raise ValueError("its last number may be the day or the year; write YYYY-MM-DD")
        self._short_year = year
        if year < 100:
            year += 2000
        first = int(found["first"])
        second = int(found["second"])
        if found["mark"] == "." or self._is_day_first():
            return year, second, first
        return year, first, second

    def _is_day_first(self) -> bool:
        if self._day_first is None:
            days = {(int(day[1]), int(day[2])) for day in _SLASHED.finditer(self._text)}
            if len(days) > 1 and max(map(max, days)) <= 12:
                raise ValueError("the day cannot be told from the month; write YYYY-MM-DD")
            self._day_first = any(first > 12 for first, _ in days)
        return self._day_first

    def _offset(self, found: re.Match[str]) -> int:
        """Seconds ahead of UTC. A named zone counts as 0, so it must not change."""
        if found["offset"]:
            digits = found["offset"][1:].replace(":", "")
            seconds = 3600 * int(digits[:2]) + 60 * int(digits[2:] or 0)
            return -seconds if found["offset"].startswith("-") else seconds
        zone = found["zone"] or ""
        if self._zone not in (None, zone):
            raise ValueError("its time zone is not that of the rows above; export times as UTC")
        self._zone = zone
        return 0
