"""What the user asked of a run, one record for each subject."""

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

    @property
    def traits(self) -> Control:
        return control_of(self.name)


@dataclass(frozen=True)
class Objectives:
    utilities: dict[int, Utility] = field(default_factory=dict)  # by flow
    budgets: list[Budget] = field(default_factory=list)
    drop_penalty: float | None = None

    @property
    def is_fair(self) -> bool:
        """Whether a flow has a concave utility."""
        return any(utility.alpha for utility in self.utilities.values())
