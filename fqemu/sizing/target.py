"""What a search is to reach."""

from typing import NamedTuple

from fqemu.model import units
from fqemu.model.runs.setup import Setup
from fqemu.sizing.requirement import Requirement
from fqemu.support.errors import FqemuError, suggest


class Target(NamedTuple):
    """It has a reliability, a utilisation, requirements, or several of those."""

    reliability: float | None
    utilisation: float | None = None
    link: int | None = None  # by its place among the links; None is the busiest
    requirements: tuple[Requirement, ...] = ()

    def described(self, setup: Setup) -> str:
        goals = []
        if self.reliability:
            goals.append(f"a reliability of {self.reliability:.10g}")
        if self.utilisation:
            link = "" if self.link is None else f" of link {link_names(setup)[self.link]}"
            goals.append(f"a utilisation of {self.utilisation:.10g}{link}")
        goals += map(str, self.requirements)
        return f"{' and '.join(goals)} on {setup.name}"


def share_of(given: float | str | None, name: str) -> float | None:
    if given is None:
        return None
    try:
        share = units.share(given) if isinstance(given, str) else float(given)
    except ValueError as error:
        raise FqemuError(f"{name}: {error}") from None
    if not 0 < share <= 1:
        raise FqemuError(f"{name}: is {given}; make it above 0 and at most 1, as in 0.999 or 99.9%")
    return share


def link_names(setup: Setup) -> list[str]:
    return [link.name for link in setup.layout.links.values()]


def link_number(setup: Setup, name: str | None) -> int | None:
    names = link_names(setup)
    if name is None:
        return None
    if name not in names:
        raise FqemuError(f"link: {setup.name} has no link '{name}'; {suggest(name, names)}")
    return names.index(name)
