"""The one exception that fqemu raises on purpose, and phrases that messages share."""

import difflib
from collections.abc import Iterable, Sequence


class FqemuError(Exception):
    """Bad input or a refused request. The message names the place, the cause and the mend."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Advice for a name that is not among `choices`."""
    names = list(choices)
    by_folded = {name.casefold(): name for name in names}
    if close := difflib.get_close_matches(word.casefold(), by_folded, n=1):
        return f"did you mean '{by_folded[close[0]]}'?"
    if not names:
        return "there is none to choose from"
    return f"choose from {first_few(names, 20)}"


def first_few(names: Sequence[object], most: int) -> str:
    return ", ".join(map(str, names[:most])) + (", ..." if len(names) > most else "")


def and_more(count: int) -> str:
    return f" and {count:,} more" if count > 0 else ""


def like_others(count: int) -> str:
    """As `and_more`, but between a subject and its verb, which stays singular."""
    return f", like {count:,} more," if count > 0 else ""
