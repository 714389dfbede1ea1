"""The frames engine, for stepping by hand."""

from collections.abc import Mapping
from typing import Any

from scapy.packet import Packet

from fqemu.api.load_scenario import ScenarioLike, checked
from fqemu.api.run import policy_name
from fqemu.engine.floating_queue import FloatingQueue
from fqemu.engine.frames.engine import FramesEngine
from fqemu.engine.frames.journal import Step
from fqemu.engine.frames.policy import Policy
from fqemu.running.plan import make_plan
from fqemu.support.arguments import public


class Emulator:
    """Runs a scenario one slot at a time, with scapy packets in its queues. Records nothing."""

    @public
    def __init__(
        self, scenario: ScenarioLike, *, policy: Policy | None = None, **overrides: Any
    ) -> None:
        plan = make_plan(checked(scenario, **overrides), policy_name(policy))
        self._engine = FramesEngine(plan.network, plan.setup, policy)
        self._names = plan.setup.layout.queues

    @property
    def slot(self) -> int:
        """The next slot to run."""
        return self._engine.slot

    @property
    def queues(self) -> Mapping[str, FloatingQueue[Packet]]:
        """By name. They are the engine's own, so serving one by hand changes the run."""
        return {self._names[index]: queue for index, queue in self._engine.queues.items()}

    def step(self) -> Step:
        return self._engine.step()
