"""Of links that interfere, only the best set sends."""

from typing import NamedTuple, Self

from fqemu.engine.controls.controller import Controller, idling
from fqemu.engine.scheduler import Scheduler, schedule
from fqemu.model.networks.network import Network


class Interference(NamedTuple):
    scheduler: Scheduler

    @classmethod
    def of(cls, network: Network) -> Self:
        return cls(Scheduler.of(network.conflicts))

    @property
    def is_used(self) -> bool:
        return len(self.scheduler.gains) > 0

    def overrule(self, controller: Controller, slot: int) -> bool:
        """Idling weighs 0, so a link's gain is minus the weight of its action."""
        scheduler = self.scheduler
        members = scheduler.conflicts.members
        for member in range(len(members)):
            scheduler.gains[member] = -controller.weights[members[member]]
        schedule(scheduler)
        for member in range(len(members)):
            if not scheduler.active[member]:
                decision = members[member]
                controller.chosen[decision] = idling(controller.tables.decisions, decision)
        return True
