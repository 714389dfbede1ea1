"""The frames engine: scapy packets in floating queues, one slot at a time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scapy.packet import Packet

from fqemu.engine.controls.backpressure import Controller, decide_slot
from fqemu.engine.controls.policy import Policy, PolicyRunner
from fqemu.engine.floating_queue import FloatingQueue
from fqemu.engine.overload import overload, require_within_limits
from fqemu.model import limits
from fqemu.model.events import DECLINED, DROP, EVENT, FAKE, OUTSIDE, REAL, Batch
from fqemu.model.network import Network
from fqemu.model.settings import Setup
from fqemu.support.arrays import Ints
from fqemu.support.errors import FqemuError
from fqemu.wire.scapy_layer import FqHeader, build_frame

_BATCH_SLOTS = 500


@dataclass
class Step:
    """What happened in one slot."""

    slot: int
    cost: float = 0.0
    admitted: list[Packet] = field(default_factory=list)
    delivered: list[Packet] = field(default_factory=list)
    dropped: list[Packet] = field(default_factory=list)


class FramesEngine:
    def __init__(self, network: Network, setup: Setup, policy: Policy | None = None) -> None:
        self._setup, self._controller = setup, Controller.of(network)
        self._policy = PolicyRunner(policy, network, self._controller) if policy else None
        self._states = (
            (block, column)
            for block in network.states(setup.seed, setup.slots, _BATCH_SLOTS)
            for column in range(block.shape[1])
        )
        self._state: tuple[Ints, int] | None = None
        fields = ["cost", "unit_cost", "scaled", "first_move", "end_move"]
        self._actions = network.tables.actions[fields].tolist()
        self._moves = network.tables.moves[["source", "target", "count", "flow"]].tolist()
        self._originals = {flow: capture.originals() for flow, capture in network.captures.items()}
        self._admitted = [0] * len(setup.layout.flows)
        self._since: dict[tuple[int, int], int] = {}  # by flow and sequence number
        self.queues: dict[int, FloatingQueue[Packet]] = {
            index: FloatingQueue(setup.buffer, fake=fake, discipline=setup.discipline)
            for index, fake in enumerate(setup.start)
            if index != OUTSIDE
        }
        self.slot = 0
        self.events: list[tuple[int, ...]] = []  # of the latest slot

    def step(self) -> Step:
        if self.slot == self._setup.slots:
            raise FqemuError(f"{self._setup.name}: all {self.slot:,} slots have been run")
        step, self.events = Step(self.slot), []
        states, column = self._state = self._state or next(self._states)
        self._decide(states, column)
        self._state = None  # only now, so that a policy's failure loses no slot
        sent: list[tuple[int, Packet]] = []  # move, packet
        fakes: dict[int, int] = defaultdict(int)  # by target
        for action, state in zip(self._controller.chosen, states[:, column].tolist(), strict=True):
            cost, unit_cost, scaled, first_move, end_move = self._actions[action]
            step.cost += cost + unit_cost * state
            for move in range(first_move, end_move):
                _, target, count, _ = self._moves[move]
                packets, fake = self._serve(step, move, count * state if scaled else count)
                sent += [(move, packet) for packet in packets]
                fakes[target] += fake
        self._arrive(step, sent, fakes)
        self.slot += 1
        return step

    def _decide(self, states: Ints, column: int) -> None:
        real = np.array([queue.real for queue in self.queues.values()])
        fake = np.array([queue.fake for queue in self.queues.values()])
        require_within_limits(self._setup, self.slot, real, fake)
        self._controller.backlog[1:] = real + fake
        decide_slot(self._controller, states, column)
        if self._policy:
            self._policy.overrule(self.slot, states, column, real.tolist())

    def _serve(self, step: Step, move: int, count: int) -> tuple[list[Packet], int]:
        source, target, _, flow = self._moves[move]
        if source != OUTSIDE:
            packets, fake = self.queues[source].serve(count)
        elif target != OUTSIDE:
            self._require_room(target, count)
            packets, fake = [self._admit(flow) for _ in range(count)], 0
            step.admitted += packets
        else:
            packets, fake = [], 0
            self._decline(move, flow, count)
        for packet in packets:
            self._log(REAL, move, packet)
        if fake:
            self.events.append((self.slot, 0, 0, 0, move, fake, 0, FAKE))
        return packets, fake

    def _require_room(self, target: int, count: int) -> None:
        if len(self._since) + count > limits.FRAMES_IN_FLIGHT:
            real = np.array(
                [q.real + count * (index == target) for index, q in self.queues.items()]
            )
            raise overload(
                self._setup, self.slot, real, limits.FRAMES_IN_FLIGHT, "packets in flight"
            )

    def _admit(self, flow: int) -> Packet:
        seq = self._admitted[flow]
        self._admitted[flow] += 1
        original = next(self._originals[flow]) if flow in self._originals else None
        return build_frame(flow, seq, self.slot, original)

    def _decline(self, move: int, flow: int, count: int) -> None:
        if count:
            self.events.append((self.slot, 0, 0, 0, move, count, flow, DECLINED))
        for _ in range(count if flow in self._originals else 0):
            next(self._originals[flow])

    def _arrive(self, step: Step, sent: list[tuple[int, Packet]], fakes: dict[int, int]) -> None:
        bound_for: dict[int, list[int]] = defaultdict(list)  # places in `sent`, by target
        for place, (move, _) in enumerate(sent):
            bound_for[self._moves[move][1]].append(place)
        drops: dict[int, Packet] = {}  # by the place of the arrival that caused each
        for index, queue in self.queues.items():
            places = bound_for[index]
            dropped = queue.arrive([sent[place][1] for place in places], fakes[index])
            drops.update(zip(places[len(places) - len(dropped) :], dropped, strict=True))
        for place in sorted(drops):
            self._log(DROP, sent[place][0], drops[place])
            step.dropped.append(drops[place])
        step.delivered = [sent[place][1] for place in bound_for[OUTSIDE]]

    def _log(self, kind: int, move: int, packet: Packet) -> None:
        header = packet[FqHeader]
        flow, seq, born = header.flow, header.seq, header.slot
        since = self._since.pop((flow, seq), born)
        if kind == REAL and self._moves[move][1] != OUTSIDE:
            self._since[flow, seq] = self.slot
        self.events.append((self.slot, seq, born, since, move, 1, flow, kind))


def run_frames(network: Network, setup: Setup, policy: Policy | None = None) -> Iterator[Batch]:
    engine = FramesEngine(network, setup, policy)
    while (first := engine.slot) < setup.slots:
        costs, events = list[float](), list[tuple[int, ...]]()
        while engine.slot < min(first + _BATCH_SLOTS, setup.slots) and len(events) < 2**14:
            costs.append(engine.step().cost)
            events += engine.events
        yield Batch(first, np.array(costs), np.array(events, EVENT))
