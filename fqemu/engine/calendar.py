"""Who is due in which slot: a timing wheel, whose cost does not grow with those that sleep.

Its *members* are numbers, such as those of links. It has a page for each slot, with a bit for each
member. The pages repeat, so a member that is due far ahead is met too soon, and filed again.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.model.limits import NEVER
from fqemu.support.arrays import Ints
from fqemu.support.jit import inline, lowest_bit, wide

_MOST_PAGES = 64 * 64
_MOST_WORDS = 2**19  # on all pages together


class Calendar(NamedTuple):
    dues: Ints  # by member: a slot, or NEVER
    pages: Ints  # a row of words for each
    contents: Ints  # by page: a bit for each group of its words, if that has any bit set
    group_bits: int
    in_use: Ints  # a bit for each page that has any bit set
    chapters: Ints  # one word: a bit for each word of `in_use` that has any bit set
    due_now: Ints  # which `take_due` fills

    @classmethod
    def of(cls, members: int) -> Self:
        group_bits = (members // 64**2).bit_length()
        groups = 1 + (members // 64 >> group_bits)
        words = groups << group_bits
        pages = min(max(_MOST_WORDS >> words.bit_length(), 64), _MOST_PAGES)  # a power of two
        return cls(
            dues=np.full(members, NEVER),
            pages=np.zeros((pages, words), np.int64),
            contents=np.zeros(pages, np.int64),
            group_bits=group_bits,
            in_use=np.zeros(pages // 64, np.int64),
            chapters=np.zeros(1, np.int64),
            due_now=np.zeros(members, np.int64),
        )


@inline
def wake_by(calendar: Calendar, member: int, slot: int) -> None:
    """Makes it due in that slot, unless it is due sooner."""
    if slot < calendar.dues[member]:
        calendar.dues[member] = slot
        _file(calendar, member, slot)


@inline
def take_due(calendar: Calendar, slot: int) -> int:
    """Fills `due_now` in rising order, and returns how far. Those members then sleep."""
    page = _page_of(calendar, slot)
    groups = calendar.contents[page]
    if not groups:
        return 0
    calendar.contents[page] = 0
    calendar.in_use[page >> 6] &= ~_bit_for(page)
    if not calendar.in_use[page >> 6]:
        calendar.chapters[0] &= ~_bit_for(page >> 6)
    count = 0
    while groups:
        group = lowest_bit(groups)
        groups &= groups - 1
        word = group << calendar.group_bits
        while word >> calendar.group_bits == group:
            count = _take_word(calendar, slot, word, count)
            word += 1
    return count


@inline
def next_due(calendar: Calendar, slot: int, end: int) -> int:
    """The first slot from `slot` on in which a member may be due, or `end` if that is sooner."""
    page = _page_of(calendar, slot)
    ahead = calendar.in_use[page >> 6] >> (page & 63)
    if ahead:
        return min(slot + lowest_bit(ahead), end)
    chapters = calendar.chapters[0]
    if not chapters:
        return end
    later = chapters & (-2 << (page >> 6))
    chapter = lowest_bit(later if later else chapters)
    found = 64 * chapter + lowest_bit(calendar.in_use[chapter])
    return min(slot + _page_of(calendar, found - page), end)


@inline
def _take_word(calendar: Calendar, slot: int, word: int, count: int) -> int:
    """Returns the new `count`."""
    page = _page_of(calendar, slot)
    bits = calendar.pages[page, word]
    calendar.pages[page, word] = 0
    while bits:
        member = 64 * word + lowest_bit(bits)
        bits &= bits - 1
        due = calendar.dues[member]
        if due <= slot:
            calendar.dues[member] = NEVER
            calendar.due_now[count] = member
            count += 1
        elif due != NEVER:
            _file(calendar, member, due)
    return count


@inline
def _file(calendar: Calendar, member: int, slot: int) -> None:
    page = _page_of(calendar, slot)
    word = member >> 6
    calendar.pages[page, word] |= _bit_for(member)
    calendar.contents[page] |= _bit_for(word >> calendar.group_bits)
    calendar.in_use[page >> 6] |= _bit_for(page)
    calendar.chapters[0] |= _bit_for(page >> 6)


@inline
def _page_of(calendar: Calendar, slot: int) -> int:
    return slot & (len(calendar.contents) - 1)


@inline
def _bit_for(number: int) -> int:
    return wide(1) << (number & 63)
