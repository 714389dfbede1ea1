"""A limit on one figure of a run, as `--require` gives it."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from fqemu.metrics.paths import Step, require_figure
from fqemu.running.plan import Plan
from fqemu.support.errors import FqemuError

_FORM = re.compile(r"\s*(\S.*?)\s+([<>])\s+(\S+)\s*")
_EXAMPLE = "'flows.0.delay_ms.p99 < 20'"
_SHARES = (
    "reliability",
    "utilisation",
    "marked",
    "retransmissions",
    "reordering",
    "fairness",
    "on_time",
)
_EXTREMES = ("max", "peak", "oldest_in_flight")


class Requirement(NamedTuple):
    path: str
    sign: str  # < or >
    limit: float
    steps: tuple[Step, ...] = ()  # to which the path comes
    grows_with_run: bool = False  # as a count does, or the greatest of something

    def __str__(self) -> str:
        return f"{self.path} {self.sign} {self.limit:.10g}"

    def holds_for(self, figure: float | None) -> bool:
        return figure is not None and self.is_better(figure, self.limit)

    def is_better(self, figure: float, other: float) -> bool:
        return figure < other if self.sign == "<" else figure > other

    @property
    def percentile(self) -> int | None:
        found = re.fullmatch(r"p(\d\d)", str(self.steps[-1]))
        return int(found[1]) if found else None


def requirements_of(given: str | Sequence[str] | None) -> list[Requirement]:
    texts = [given] if isinstance(given, str) else given or ()
    return list(dict.fromkeys(map(_parsed, texts)))


def located(requirements: list[Requirement], plan: Plan) -> list[Requirement]:
    """With their paths followed. A run of one slot has all the keys that a whole run has."""
    if not requirements:
        return []
    figures = plan.varied(slots=1, warmup=0).measure().summary().to_dict()
    found = []
    for requirement in requirements:
        try:
            place = require_figure(figures, requirement.path)
        except FqemuError as error:
            raise FqemuError(f"require: {error}") from None
        if place.steps[-1] in _SHARES and requirement.limit > 1:
            raise FqemuError(
                f"require: {requirement.path} is a share, from 0 to 1; for {requirement.limit:g}%, "
                f"write {requirement.limit / 100:.10g}"
            )
        requirement = requirement._replace(steps=place.steps)
        is_count = isinstance(place.value, int) and not requirement.percentile
        found.append(requirement._replace(grows_with_run=is_count or place.steps[-1] in _EXTREMES))
    return found


def _parsed(text: str) -> Requirement:
    found = _FORM.fullmatch(text)
    if not found:
        raise FqemuError(
            f"require: '{text}' is not understood; write a figure's path, < or > with spaces "
            f"around it, and a number with no unit, as in {_EXAMPLE}"
        )
    path, sign, number = found.groups()
    try:
        limit = float(number)
    except ValueError:
        limit = math.nan
    if not math.isfinite(limit):
        raise FqemuError(
            f"require: '{number}' is not a number; write the limit in the figure's own unit, as in "
            f"{_EXAMPLE}"
        )
    return Requirement(path, sign, limit)
