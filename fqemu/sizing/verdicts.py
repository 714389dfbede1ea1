"""What runs can say of a target."""

from collections.abc import Iterable

MEETS = "meets"
MISSES = "misses"
UNCLEAR = "unclear"


def worst_of(verdicts: Iterable[str]) -> str:
    return min(verdicts, key=(MISSES, UNCLEAR, MEETS).index)
