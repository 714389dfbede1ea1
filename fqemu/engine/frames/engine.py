"""The frames engine: scapy packets in floating queues, one slot at a time."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np
from scapy.packet import Packet

from fqemu.capturing.scapy_layer import build_frame
from fqemu.engine.chance import draw_uniform, key_of
from fqemu.engine.controls.backpressure import Controller
from fqemu.engine.controls.counters import settle_slot
from fqemu.engine.controls.decide import decide_slot
from fqemu.engine.controls.seam import NONE, seam_of
from fqemu.engine.disciplines import codel, red
from fqemu.engine.frames.general_queue import FrameQueue, Parcel
from fqemu.engine.frames.policy import Policy, PolicyRunner
from fqemu.engine.overload import overload, require_within_limits
from fqemu.engine.rates import Rates, tick_slot
from fqemu.model import limits
from fqemu.model.events import DECLINED, DROP, EVENT, FAKE, OUTSIDE, REAL, Batch
from fqemu.model.network import Block, Network
from fqemu.model.setup import Setup
from fqemu.support.arrays import Ints
from fqemu.support.errors import FqemuError

_BATCH_SLOTS = 500


@dataclass
class Step:
    """What happened in one slot."""

    slot: int
    cost: float = 0.0
    admitted: list[Packet] = field(default_factory=list)
    delivered: list[Packet] = field(default_factory=list)
    dropped: list[Packet] = field(default_factory=list)


class _Sent(NamedTuple):
    """On its way to a queue, or out: a real packet, or so many fake ones."""

    due: int
    move: int  # by which it lands
    load: Parcel | int


class FramesEngine:
    def __init__(self, network: Network, setup: Setup, policy: Policy | None = None) -> None:
        self._network, self._setup, layout = network, setup, setup.layout
        self._controller, self._rates = Controller.of(network), Rates.of(network)
        self._seam, self._hook = seam_of(network, setup)
        self._amounts = np.zeros(len(network.tables.actions), np.int64)
        self._weights = np.zeros(len(self._amounts))
        self._policy = PolicyRunner(policy, network, self._controller) if policy else None
        self._columns = self._ticked_columns()
        self._column: tuple[Block, int] | None = None
        fields = ["cost", "unit_cost", "source", "first_move", "end_move"]
        self._actions = network.tables.actions[fields].tolist()
        self._details = network.details.view(np.recarray)
        self._moves = layout.moves.tolist()
        self._originals = {flow: capture.originals() for flow, capture in network.captures.items()}
        self._admitted, self._in_flight = [0] * len(layout.flows), 0
        self._credits = [0] * len(network.decisions)
        self._sent: list[deque[_Sent]] = [deque() for _ in network.decisions]
        self._codel = np.zeros(len(layout.queues), codel.STATE).view(np.recarray)
        self._judged: dict[int, Parcel] = {}  # by queue: the last head that CoDel let pass
        self._red = red.states_of(setup).view(np.recarray)
        self._rule = setup.rule
        self.queues = {
            index: FrameQueue(setup.rule, *buffer, fake)
            for index, (buffer, fake) in enumerate(
                zip(setup.limits(), setup.buffers.start, strict=True)
            )
            if index != OUTSIDE
        }
        self.slot = 0
        self.events: list[tuple[int, ...]] = []  # of the latest slot
        self._step = Step(0)

    def step(self) -> Step:
        if self.slot == self._setup.slots:
            raise FqemuError(f"{self._setup.name}: all {self.slot:,} slots have been run")
        self._step, self.events = Step(self.slot), []
        block, column = self._column = self._column or next(self._columns)
        self._decide(block.states, column)
        self._column = None  # only now, so that a policy's failure loses no slot
        for decision in sorted(range(len(self._sent)), key=self._turn):
            self._act(decision, block, int(block.states[decision, column]))
        self._arrive()
        self._settle(block.states, column)
        self.slot += 1
        return self._step

    def _ticked_columns(self) -> Iterator[tuple[Block, int]]:
        for block in self._network.blocks(self._setup.seed, self._setup.slots, _BATCH_SLOTS):
            for column in range(block.states.shape[1]):
                tick_slot(self._rates, block, column)
                yield block, column

    def _decide(self, states: Ints, column: int) -> None:
        real = np.array([queue.real for queue in self.queues.values()])
        fake = np.array([queue.fake for queue in self.queues.values()])
        require_within_limits(self._setup, self.slot, self._in_flight, real, fake)
        for queue in self.queues.values():
            queue.begin_slot()
        self._controller.backlog[1:] = real + fake
        if self._hook:
            ages = [self.slot - q.head.born if q.real else 0 for q in self.queues.values()]
            per_unit = 1 / self._setup.full_size
            self._seam.cells[:, self._seam.places[1:]] = (
                (real + fake) * per_unit,
                real * per_unit,
                ages,
            )
        controls = self._controller, self._rates, self._seam
        decide_slot(*controls, states, column, self.slot, self._amounts, self._weights)
        if self._hook and self._seam.fault[0]:
            raise self._hook.fault(self.slot)
        if self._policy:
            seen = states[:, column].tolist()
            self._policy.overrule(self.slot, seen, real.tolist(), self._amounts, self._weights)

    def _settle(self, states: Ints, column: int) -> None:
        seam = self._seam
        if seam.is_used:
            settle_slot(seam, self._controller, self._rates, states, column)
            for spend in seam.spend_of[self._controller.chosen].tolist():
                if spend != NONE:
                    self.events.append(
                        (self.slot, 0, 0, 0, seam.first_spend + spend, 1, 0, 0, DECLINED)
                    )

    def _turn(self, decision: int) -> tuple[int, int]:
        """Flows, links and tables; in the practical model, the nearest link first."""
        links = self._setup.layout.links
        if decision not in links:
            return 2 * (decision > min(links, default=0)), 0
        return 1, self._details[self._controller.chosen[decision]].hops * self._setup.practical

    def _act(self, decision: int, block: Block, state: int) -> None:
        chosen = self._controller.chosen[decision]
        cost, unit_cost, source, first_move, end_move = self._actions[chosen]
        detail, scale, sizes = self._details[chosen], int(self._amounts[chosen]), None
        if detail.needs_backlog and not self.queues[source].backlog:
            self._credits[decision] = 0
            self._controller.chosen[decision] = self._controller.menus[decision]["idle"]
            return
        self._step.cost += cost + unit_cost * (
            scale / self._setup.full_size if detail.offered else state
        )
        if detail.offered:
            first = self._rates.first_sizes[decision]
            scale, sizes = state, block.sizes[first : first + state].tolist()
        for move in range(first_move, first_move + 1 if detail.routed else end_move):
            source, target, count, _, _ = self._moves[move]
            if not count * scale:
                continue
            if source != OUTSIDE:
                self._serve(move, min(count * scale, int(self._seam.most[decision])), detail.routed)
            elif target != OUTSIDE:
                self._admit(move, sizes or [1] * (count * scale))
            else:
                self._decline(move, count * scale)

    def _admit(self, move: int, sizes: list[int]) -> None:
        _, target, _, flow, _ = self._moves[move]
        self._in_flight += len(sizes)
        if self._in_flight > limits.FRAMES_IN_FLIGHT:
            real = np.array([q.real + sum(sizes) * (n == target) for n, q in self.queues.items()])
            raise overload(
                self._setup, self.slot, real, limits.FRAMES_IN_FLIGHT, "packets in flight"
            )
        for size in sizes:
            seq, self._admitted[flow] = self._admitted[flow], self._admitted[flow] + 1
            original = next(self._originals[flow]) if flow in self._originals else None
            frame = build_frame(flow, seq, self.slot, original, size if self._setup.in_bytes else 0)
            self._step.admitted.append(frame)
            self._send(move, Parcel(frame, flow, seq, self.slot, self.slot, size))

    def _decline(self, move: int, count: int) -> None:
        flow = self._moves[move][3]
        self.events.append((self.slot, 0, 0, 0, move, count, 0, flow, DECLINED))
        for _ in range(count if flow in self._originals else 0):
            next(self._originals[flow])

    def _serve(self, move: int, amount: int, routed: bool) -> None:
        """Real packets first (eq. 13), and the rest fake (eq. 14)."""
        source, _, _, _, decision = self._moves[move]
        queue, credit, turn = self.queues[source], self._credits[decision] + amount, 0
        commodities, routes, _ = self._network.routing
        while credit and queue.real and self._turn_to_head(source).size <= credit:
            parcel = queue.take(self._rule.serves_newest)
            parcel.hops, credit = parcel.hops + 1, credit - parcel.size
            way = int(routes[decision, commodities[parcel.flow]]) if routed else 0
            self._send(move + way, parcel, turn)
            turn += 1
        self._credits[decision] = credit if queue.real else 0
        fake = min(credit, queue.fake) if self._setup.practical else credit
        if fake and self._rule.keeps_fakes and not queue.real:
            queue.change_fake(-fake)
            self._send(move, fake)

    def _turn_to_head(self, index: int) -> Parcel:
        queue, setup = self.queues[index], self._setup
        if self._rule.drops_early:
            self._red[index].busy = self.slot
        while self._rule.drops_at_head and self._judged.get(index) is not (head := queue.head):
            waited, is_short = self.slot - head.since, queue.real - head.size <= setup.full_size
            if codel.drops_head(self._codel[index], setup.managers, self.slot, waited, is_short):
                self._drop(setup.layout.head_drops + index, queue.take(newest=False))
            else:
                self._judged[index] = head
        return queue.head

    def _send(self, move: int, load: Parcel | int, turn: int = 0) -> None:
        layout, decision = self._setup.layout, self._moves[move][4]
        self._log(move, load)
        if self._moves[move][1] != layout.wire:
            self._sent[decision].append(_Sent(self.slot, move, load))
            return
        link = layout.links[decision]
        key = key_of(self._setup.seed, f"loss on {link.name}")
        if isinstance(load, Parcel) and draw_uniform(key, self.slot, turn) < link.loss:
            self._drop(move, load)
            load = load.size if self._rule.keeps_fakes else 0
        if load:
            self._sent[decision].append(_Sent(self.slot + link.delay, move + layout.landings, load))

    def _arrive(self) -> None:
        landing = list(self._landing_order())
        for _, move, load in landing:
            if isinstance(load, Parcel) and (queue := self.queues.get(self._moves[move][1])):
                queue.expect(load.size)
        for _, move, load in landing:
            source, target, *_ = self._moves[move]
            if source == self._setup.layout.wire:
                self._log(move, load)
            if target == OUTSIDE and isinstance(load, Parcel):
                self._step.delivered.append(load.frame)
                self._in_flight -= 1
            elif isinstance(load, Parcel):
                for parcel in self.queues[target].offer(load, self._red_drops(target)):
                    self._drop(move, parcel)
            elif target != OUTSIDE:
                self.queues[target].change_fake(load)

    def _landing_order(self) -> Iterator[_Sent]:
        moves: list[list[_Sent]] = []
        for decision, sent in enumerate(self._sent):
            due = []
            while sent and sent[0].due == self.slot:
                due.append(sent.popleft())
            is_link = decision in self._setup.layout.links
            moves += [due] if is_link else [list(g) for _, g in groupby(due, lambda s: s.move)]
        backwards = self._setup.practical and self.slot % 2
        return chain.from_iterable(reversed(moves) if backwards else moves)

    def _red_drops(self, index: int) -> bool:
        if not self._rule.drops_early:
            return False
        state, fullness = self._red[index], self.queues[index].fullness
        luck = draw_uniform(state.key, 0, state.arrivals)
        return red.drops_arrival(state, self._setup.managers, self.slot, fullness, luck)

    def _drop(self, move: int, parcel: Parcel) -> None:
        self._log(move, parcel, DROP)
        self._step.dropped.append(parcel.frame)
        self._in_flight -= 1

    def _log(self, move: int, load: Parcel | int, kind: int = REAL) -> None:
        if isinstance(load, Parcel):
            times = (self.slot, load.seq, load.born, load.since)
            self.events.append((*times, move, load.size, load.hops, load.flow, kind))
            load.since = self.slot
        else:
            self.events.append((self.slot, 0, 0, 0, move, load, 0, 0, FAKE))


def run_frames(network: Network, setup: Setup, policy: Policy | None = None) -> Iterator[Batch]:
    engine = FramesEngine(network, setup, policy)
    while (first := engine.slot) < setup.slots:
        costs, events = list[float](), list[tuple[int, ...]]()
        while engine.slot < min(first + _BATCH_SLOTS, setup.slots) and len(events) < 2**14:
            costs.append(engine.step().cost)
            events += engine.events
        yield Batch(first, np.array(costs), np.array(events, EVENT))
