"""What the user asked of a run, one record for each subject."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from fqemu.model.networks.objectives import Budget, Utility
from fqemu.model.parts.controls import BACKPRESSURE, Control, control_of
from fqemu.model.parts.shadow import ShadowSettings


@dataclass(frozen=True)
class ControlSettings:
    V: float
    name: str = BACKPRESSURE
    bias: float = 0
    parameters: list[float] = field(default_factory=list)
    scheduling: str | None = None  # of links that interfere
    policy: str | None = None
    shadow: ShadowSettings | None = None
    ecmp: bool = False  # the router has equal paths, and spreads streams over them
    reroute: int = 0  # the slots after which it learns of an outage, and of its end
    scales: dict[str, float] = field(default_factory=dict)  # by node, of those that have one
    staleness: int = 0  # slots

    @property
    def traits(self) -> Control:
        return control_of(self.name)

    @property
    def has_own_sight(self) -> bool:
        """Whether it sees anything other than the backlogs as they are."""
        return bool(self.scales or self.staleness)

    def scales_at(self, nodes: Iterable[str]) -> list[float]:
        return [self.scales.get(node, 1.0) for node in nodes]


@dataclass(frozen=True)
class Objectives:
    utilities: dict[int, Utility] = field(default_factory=dict)  # by flow
    budgets: list[Budget] = field(default_factory=list)
    drop_penalty: float | None = None

    @property
    def is_fair(self) -> bool:
        """Whether a flow has a concave utility."""
        return any(utility.alpha for utility in self.utilities.values())
