"""A scenario as users hold it."""

from collections.abc import Mapping
from typing import Any

from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.load import load
from fqemu.support.arguments import public
from fqemu.support.files import PathLike


class Scenario:
    """A checked scenario. Get one from `load_scenario`; the constructor is not public."""

    def __init__(self, checked: CheckedScenario) -> None:
        self._checked = checked

    @property
    def name(self) -> str:
        return self._checked.spec.name

    def to_dict(self) -> dict[str, Any]:
        """The keys and values of the scenario file, overrides included."""
        return self._checked.to_dict()

    def to_toml(self) -> str:
        return self._checked.to_toml()

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}>"


ScenarioLike = Scenario | PathLike | Mapping[str, Any]


@public
def load_scenario(source: ScenarioLike, /, **overrides: Any) -> Scenario:
    """A scenario from a file, a built-in name, a dict with the file's keys, or another scenario.

    An override is any key of the file, or a dotted one such as `flows.data.arrivals.bernoulli`.
    `arrivals` names a file to stand in for the first flow's arrivals, and `channel` one for the
    first link's speed. None changes nothing.
    """
    return Scenario(checked(source, **overrides))


def checked(source: ScenarioLike, /, **overrides: Any) -> CheckedScenario:
    """As `load_scenario`, in the form that fqemu's own modules take."""
    given = source._checked if isinstance(source, Scenario) else source  # noqa: SLF001
    return load(given, **overrides)
