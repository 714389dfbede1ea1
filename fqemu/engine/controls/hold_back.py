"""Links that send no more than the next buffer has room for, as finite_buffer.py needs."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.controls.controller import Controller, amount_chosen, idling
from fqemu.model.packets.events import OUTSIDE
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Floats


class HoldBack(NamedTuple):
    buffer: float
    rooms: Floats  # by queue: what is left for this slot's links

    @classmethod
    def of(cls, setup: Setup) -> Self:
        queues = len(setup.layout.queues) if setup.control.traits.holds_back else 0
        return cls(float(setup.room(OUTSIDE)), np.zeros(queues))

    @property
    def is_used(self) -> bool:
        return len(self.rooms) > 0

    def overrule(self, controller: Controller, slot: int) -> bool:
        """Links share the room of a buffer, in file order."""
        for queue in range(len(self.rooms)):
            self.rooms[queue] = self.buffer - controller.backlog[queue]
        for link in range(controller.first_link, controller.end_link):
            target = controller.tables.actions[controller.chosen[link]].target
            amount = amount_chosen(controller, link)
            if target != OUTSIDE:
                amount = min(amount, self.rooms[target])
                self.rooms[target] -= amount
            controller.most[link] = amount
            if not amount:
                controller.chosen[link] = idling(controller.tables.decisions, link)
        return True
