"""The commands of ION's `ionadmin`, as its manual page ionrc(5) has them."""

import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from decimal import Decimal
from itertools import accumulate, pairwise
from pathlib import Path

from fqemu.inputs.contacts.plan import ContactPlan, ListedContact, Stretch, plan_of
from fqemu.inputs.reading import Reading
from fqemu.inputs.text import content_lines, require_legible
from fqemu.model.units import SECOND
from fqemu.model.warnings import Code
from fqemu.support.errors import FqemuError, first_few

_NUMBER = re.compile(r"\d{1,18}(\.\d{0,18})?", re.ASCII)
_FORMS = {
    "contact": "a contact BEGIN END FROM TO BYTES_A_SECOND",
    "range": "a range BEGIN END FROM TO SECONDS",
}
_REGISTRATION = "-1"  # as a begin. It only names a node
_HYPOTHETICAL = "0"  # as an end. Such a contact has no times


def read_ion(path: Path, text: str) -> ContactPlan:
    commands = _Commands(path)
    for number, line in content_lines(text):
        try:
            commands.read(line.split(), f"line {number}")
        except ValueError as error:
            raise FqemuError(f"{path}, line {number}: {error}") from None
    return plan_of(commands.contacts(), "ION's commands", commands.reading)


class _Commands:
    """It passes over those that do not bear on the plan."""

    def __init__(self, path: Path) -> None:
        self.reading = Reading(path)
        self._reference = 0  # from which a time with a plus counts
        self._contacts: list[ListedContact] = []
        self._ranges: dict[tuple[str, str], list[Stretch]] = defaultdict(list)
        self._uncertain: list[str] = []

    def read(self, words: list[str], place: str) -> None:
        match words:
            case ["@", time, *_]:
                self._reference = self._time(time)
            case ["a", "contact", begin, end, *_] if begin == _REGISTRATION or end == _HYPOTHETICAL:
                pass
            case ["a", "contact", begin, end, source, target, rate, *confidence]:
                times = [Stretch(self._time(begin), self._time(end), delay=0)]
                source, target = (require_legible(node, place) for node in (source, target))
                bit_rate = 8 * float(_number(rate))
                self._contacts.append(ListedContact(place, source, target, bit_rate, times))
                if confidence and _number(confidence[0]) < 1:
                    self._uncertain.append(place)
            case ["a", "range", begin, end, source, target, seconds]:
                delay = round(_number(seconds) * SECOND)
                self._ranges[source, target].append(
                    Stretch(self._time(begin), self._time(end), delay)
                )
            case ["a", "contact" | "range" as kind, *_]:
                raise ValueError(f"is not understood; write `{_FORMS[kind]}`")
            case ["c" | "d", "contact" | "range", *_]:
                raise ValueError(
                    "changes or deletes an entry; make that change in the entry itself"
                )

    def contacts(self) -> list[ListedContact]:
        """Each with the delays of its ranges."""
        if self._uncertain:
            places = first_few(self._uncertain, 3)
            sentence = f"has contacts with a confidence under 1, which count as certain: {places}"
            self.reading.warn(sentence, Code.KEY_IGNORED)
        without_range: list[str] = []
        ranges = defaultdict(_Ranges, {ends: _Ranges(own) for ends, own in self._ranges.items()})
        contacts = [_with_delays(contact, ranges, without_range) for contact in self._contacts]
        if without_range:
            places = first_few(list(dict.fromkeys(without_range)), 3)
            sentence = f"has contacts that no range covers, whose delay is taken as 0: {places}"
            self.reading.warn(sentence, Code.DELAYS_GUESSED)
        return contacts

    def _time(self, word: str) -> int:
        if word.startswith("+"):
            return self._reference + round(_number(word[1:]) * SECOND)
        try:
            moment = datetime.strptime(word, "%Y/%m/%d-%H:%M:%S").replace(tzinfo=UTC)
        except ValueError:
            raise ValueError(
                f"'{word[:40]}' is no time; write +60 or 2030/01/31-12:00:00"
            ) from None
        return int(moment.timestamp()) * SECOND


class _Ranges:
    """Those of one pair of nodes."""

    def __init__(self, ranges: Iterable[Stretch] = ()) -> None:
        self._ranges = sorted(ranges)
        self._reaches = list(accumulate((each.end for each in self._ranges), max))

    def during(self, contact: ListedContact) -> list[Stretch]:
        first = bisect_right(self._reaches, contact.begin)
        end = bisect_left(self._ranges, contact.end, key=lambda each: each.begin)
        return [each for each in self._ranges[first:end] if each.end > contact.begin]


def _with_delays(
    contact: ListedContact, by_ends: Mapping[tuple[str, str], _Ranges], without_range: list[str]
) -> ListedContact:
    """A range holds both ways, unless the way back has one of its own."""
    if contact.end <= contact.begin or contact.source == contact.target:
        return contact
    ranges = by_ends[contact.source, contact.target].during(contact)
    ranges += by_ends[contact.target, contact.source].during(contact)
    edges = {time for each in ranges for time in (each.begin, each.end)}
    within = sorted(time for time in edges if contact.begin < time < contact.end)
    stretches = []
    for begin, end in pairwise([contact.begin, *within, contact.end]):
        delays = [each.delay for each in ranges if each.begin <= begin < each.end]
        if not delays:
            without_range.append(contact.place)
        stretches.append(Stretch(begin, end, delays[0] if delays else 0))
    return contact._replace(stretches=stretches)


def _number(word: str) -> Decimal:
    if not _NUMBER.fullmatch(word):
        raise ValueError(f"'{word[:40]}' is not a number from 0 up, in plain digits")
    return Decimal(word)
