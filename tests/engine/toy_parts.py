"""Parts that fqemu lacks, written against the interfaces alone."""

from typing import NamedTuple

import numpy as np

from fqemu.engine.disciplines.interface import NO_PACKET, PASS
from fqemu.support.jit import shared


class RoundRobin(NamedTuple):
    """A sub-queue for each flow. They take turns, and the longest loses its head on overflow."""

    tickets: np.ndarray  # by queue, flow and place in a ring
    taken: np.ndarray  # by queue and flow: how many ever left it
    joined: np.ndarray
    turns: np.ndarray  # by queue: a flow

    @classmethod
    def of(cls, setup, keys, queues):
        shape = queues, len(setup.layout.flows)
        tickets = np.zeros((*shape, 256), np.int64)
        return cls(tickets, np.zeros(shape, int), np.zeros(shape, int), np.zeros(queues, int))

    def on_arrival(self, queue, packet):
        place = self.joined[queue.number, packet.flow] % 256
        self.tickets[queue.number, packet.flow, place] = packet.ticket
        self.joined[queue.number, packet.flow] += 1
        return PASS

    def next_to_drop(self, queue, usual):
        if usual == NO_PACKET:
            return NO_PACKET
        longest = 0
        for flow in range(self.taken.shape[1]):
            if _length(self, queue.number, flow) > _length(self, queue.number, longest):
                longest = flow
        return _pop(self, queue.number, longest)

    def next_to_leave(self, queue, usual):
        while True:
            flow = self.turns[queue.number]
            self.turns[queue.number] = (flow + 1) % self.taken.shape[1]
            if _length(self, queue.number, flow):
                return _pop(self, queue.number, flow)


@shared
def _length(part, queue, flow):
    return part.joined[queue, flow] - part.taken[queue, flow]


@shared
def _pop(part, queue, flow):
    part.taken[queue, flow] += 1
    return part.tickets[queue, flow, (part.taken[queue, flow] - 1) % 256]


class Stumble(NamedTuple):
    """What a link sends in every tenth slot takes longer, and is overtaken."""

    slots: int

    @classmethod
    def of(cls, setup):
        return cls(slots=4)

    def lands(self, crossing, so_far):
        return so_far + self.slots if crossing.slot % 10 == 0 else so_far
