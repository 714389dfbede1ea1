"""Patterns of nodes' names, such as `h*` and `h[1-4,9-16]`.

As in a cluster's list of hosts, digits in brackets are whole numbers. To a shell, `[9-16]` is a 6.
"""

import re
from collections.abc import Collection
from fnmatch import fnmatchcase

_WILDCARDS = frozenset("*?[")
_RANGE = r" *\d{1,18} *(?:- *\d{1,18} *)?"
_NUMBERS = re.compile(rf"\[({_RANGE}(?:,{_RANGE})*)\]")


def is_pattern(name: str) -> bool:
    return not _WILDCARDS.isdisjoint(name)


def matching(pattern: str, names: Collection[str]) -> list[str]:
    return [name for name in names if _matches(pattern, name)]


def _matches(pattern: str, name: str) -> bool:
    bracket = _NUMBERS.search(pattern)
    if not bracket:
        return fnmatchcase(name, pattern)
    return any(
        _is_among(int(number[0]), bracket[1])
        and fnmatchcase(name[: number.start()], pattern[: bracket.start()])
        and _matches(pattern[bracket.end() :], name[number.end() :])
        for number in re.finditer(r"\d{1,18}", name)
    )


def _is_among(number: int, ranges: str) -> bool:
    spans = (span.split("-") for span in ranges.split(","))
    return any(int(ends[0]) <= number <= int(ends[-1]) for ends in spans)
