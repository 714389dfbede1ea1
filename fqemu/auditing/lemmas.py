"""The paper's equations and lemmas, checked slot by slot.

This is plain Python that shares nothing with the engines, so that it cannot share their faults.
Equation numbers are the paper's.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from fqemu.model.events import DROP, FAKE, OUTSIDE, REAL, Batch
from fqemu.model.settings import Setup

CONSERVATION, EQUATIONS, ORDER, BUFFER = (
    "conservation",
    "queue equations",
    "service order",
    "buffer limit",
)
LEMMA_1, LEMMA_2, LEMMA_6 = "Lemma 1", "Lemma 2", "Lemma 6"

Packet = tuple[int, int]  # flow, sequence number


class Breach(NamedTuple):
    slot: int | None
    queue: str | None
    detail: str


@dataclass(slots=True)
class _Queue:
    fake: int
    standard: int  # the backlog of a queue with no buffer limit (eq. 1)
    packets: deque[Packet] = field(default_factory=deque)
    entered: dict[Packet, int] = field(default_factory=dict)
    waited: int = 0
    deficit: int = 0  # the most that the lower-bound policy is ahead, over windows that end now


@dataclass(slots=True)
class _Traffic:
    """One queue's events in one slot."""

    served: list[Packet] = field(default_factory=list)
    arrived: list[Packet] = field(default_factory=list)
    dropped: list[Packet] = field(default_factory=list)
    fake_served: int = 0
    fake_arrived: int = 0
    real_after_fake: bool = False


class Auditor:
    def __init__(self, setup: Setup, centres: Sequence[float], peaks: Sequence[int]) -> None:
        """By queue: `centres` has the lower-bound policy's gamma, and `peaks` the paper's delta."""
        self._setup, self._rule, self._centres, self._peaks = setup, setup.rule, centres, peaks
        self._capacity = setup.rule.capacity(setup.buffer)
        self._floats = setup.rule.bounded and setup.rule.fakes
        self._ends = setup.layout.moves[["source", "target"]].tolist()
        self._queues = [_Queue(start, start) for start in setup.start]
        self._admitted = [0] * len(setup.layout.flows)
        self._slot = 0
        self.breaches: dict[str, Breach] = {}  # the first of each check

    def add(self, batch: Batch) -> None:
        events = batch.events[["slot", "kind", "move", "flow", "seq", "count"]].tolist()
        for self._slot, group in groupby(events, itemgetter(0)):
            traffic: dict[int, _Traffic] = defaultdict(_Traffic)
            for _, kind, move, flow, seq, count in group:
                source, target = self._ends[move]
                if kind == REAL:
                    traffic[source].served.append((flow, seq))
                    traffic[source].real_after_fake |= traffic[source].fake_served > 0
                    traffic[target].arrived.append((flow, seq))
                elif kind == FAKE:
                    traffic[source].fake_served += count
                    traffic[target].fake_arrived += count
                elif kind == DROP:
                    traffic[target].dropped.append((flow, seq))
            self._admit(traffic)
            for index, seen in traffic.items():
                if index != OUTSIDE:
                    self._check(index, seen)

    def time_queued(self, index: int) -> int:
        """The slots that real packets spent in a queue, counted packet by packet."""
        queue = self._queues[index]
        return queue.waited + sum(self._setup.slots - 1 - slot for slot in queue.entered.values())

    def _breach(self, check: str, index: int, detail: str) -> None:
        queue = self._setup.layout.queues[index] or None
        self.breaches.setdefault(check, Breach(self._slot, queue, detail))

    def _name(self, packet: Packet) -> str:
        return f"packet {packet[1]} of flow '{self._setup.layout.flows[packet[0]]}'"

    def _admit(self, traffic: dict[int, _Traffic]) -> None:
        for packet in traffic[OUTSIDE].served:
            flow, seq = packet
            if seq != self._admitted[flow]:
                entry = next(index for index, seen in traffic.items() if packet in seen.arrived)
                detail = f"{self._name(packet)} is admitted where {self._admitted[flow]} is next"
                self._breach(CONSERVATION, entry, detail)
            self._admitted[flow] = seq + 1

    def _check(self, index: int, seen: _Traffic) -> None:
        queue = self._queues[index]
        real, fake = len(queue.packets), queue.fake
        for packet in seen.served:
            self._take(index, packet, "served", self._rule.serves_newest)
        for packet in seen.arrived:
            queue.packets.append(packet)
            queue.entered[packet] = self._slot
        for packet in seen.dropped if self._rule.drops_oldest else reversed(seen.dropped):
            self._take(index, packet, "dropped", not self._rule.drops_oldest)
        if self._rule.fakes:  # eq. 17 and 19
            queue.fake = max(fake - seen.fake_served, 0) + seen.fake_arrived + len(seen.dropped)
        if len(queue.packets) > self._capacity:
            self._breach(BUFFER, index, f"the buffer holds {len(queue.packets):,} packets")
        self._check_equations(index, seen, real, fake)
        if self._rule.fakes:
            self._check_lemmas(index, seen, fake)

    def _take(self, index: int, packet: Packet, what: str, newest: bool) -> None:
        queue = self._queues[index]
        if packet not in queue.entered:
            self._breach(CONSERVATION, index, f"{self._name(packet)} is {what} but is not there")
            return
        queue.waited += self._slot - queue.entered.pop(packet)
        end = -1 if newest else 0
        if queue.packets[end] == packet:
            del queue.packets[end]
        else:
            due = self._name(queue.packets[end])
            self._breach(ORDER, index, f"{self._name(packet)} is {what} in place of {due}")
            queue.packets.remove(packet)

    def _check_equations(self, index: int, seen: _Traffic, real: int, fake: int) -> None:
        if not self._rule.fakes and (seen.fake_served or seen.fake_arrived):
            self._breach(EQUATIONS, index, "fake packets move, and this discipline has none")
        if seen.real_after_fake or (seen.fake_served and len(seen.served) < real):
            self._breach(EQUATIONS, index, "a fake packet is served before a real one (eq. 13)")
        drops = len(seen.arrived) - (self._capacity - real)  # eq. 15 and 16
        if self._rule.placeholder:
            drops = min(len(seen.arrived), self._setup.start[index] - real - fake)
        if len(seen.dropped) != max(drops, 0):
            detail = f"{len(seen.dropped)} packets are dropped, where eq. 16 gives {max(drops, 0)}"
            self._breach(EQUATIONS, index, detail)

    def _check_lemmas(self, index: int, seen: _Traffic, fake: int) -> None:
        queue, buffer, peak = self._queues[index], self._setup.buffer, self._peaks[index]
        before, served = queue.standard, len(seen.served) + seen.fake_served
        queue.standard = max(before - served, 0) + len(seen.arrived) + seen.fake_arrived
        if queue.standard != len(queue.packets) + queue.fake:
            sums = (
                f"{len(queue.packets) + queue.fake:,}, and the standard backlog {queue.standard:,}"
            )
            self._breach(LEMMA_1, index, f"real + fake is {sums}")
        if not self._floats or buffer < 2 * peak:
            return
        if seen.dropped and queue.fake <= fake:
            self._breach(LEMMA_2, index, "a packet is dropped, and the fake backlog does not rise")
        in_band = abs(before - self._centres[index]) <= buffer / 2 - peak
        counted = len(seen.arrived) if in_band else 0  # eq. 21
        queue.deficit = max(queue.deficit + counted - len(seen.arrived) + len(seen.dropped), 0)
        if queue.deficit > buffer:
            detail = f"the lower-bound policy has admitted {queue.deficit:,} more, which passes B"
            self._breach(LEMMA_6, index, detail)
