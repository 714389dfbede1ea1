"""Carries the hosts' packets through the engine, slot by slot."""

from collections import defaultdict, deque
from collections.abc import Iterator

import numpy as np

from fqemu.engine.compiled.engine import CompiledEngine
from fqemu.hosting.interfaces import Interfaces
from fqemu.inputs.captures.pcap import Original
from fqemu.model.events import DROP, OUTSIDE, REAL, Batch
from fqemu.model.layout import SENDING, WHOLE
from fqemu.model.network import Block, Network
from fqemu.model.setup import Setup
from fqemu.support.arrays import Ints, Records

_RAW_IP = 101  # the link type
_BLOCK_SLOTS = 500
_NOT_LAST = -1


class Relay:
    """The first `flows` of the network are the hosts'."""

    def __init__(self, network: Network, setup: Setup, flows: int) -> None:
        self._engine, self._flows = CompiledEngine(network, setup), flows
        self._blocks = network.blocks(setup.seed, setup.slots, _BLOCK_SLOTS)
        self._block, self._column = next(self._blocks), 0
        self._held: dict[tuple[int, int], bytes] = {}  # by flow and sequence number
        self._due: dict[int, list[tuple[int, int]]] = defaultdict(list)  # by slot
        self._admitted = [0] * flows
        self._unrecorded: list[deque[bytes]] = [deque() for _ in range(flows)]
        self.keeps_packets = True
        # By move: the slots from it to the delivery, if it is a packet's last hop.
        steps = map(setup.layout.meaning_of, range(len(setup.layout.moves)))
        self._left = np.array(
            [
                link.delay if link and part in (WHOLE, SENDING) and target == OUTSIDE else _NOT_LAST
                for part, _, target, _, link in steps
            ]
        )

    @property
    def slot(self) -> int:
        return self._engine.slot

    @property
    def in_flight(self) -> int:
        return len(self._held)

    def originals(self, flow: int) -> Iterator[Original]:
        """For whoever records the batches, on any thread."""
        while True:
            data = self._unrecorded[flow].popleft()
            yield Original(_RAW_IP, len(data), data)

    def step(self, interfaces: Interfaces, end: int) -> tuple[list[Batch], int]:
        """Run the slots up to `end`, or some of them. Also returns the packets that it moved."""
        if self._column == self._block.states.shape[1]:
            self._block, self._column = next(self._blocks), 0
        first = self.slot
        slots = min(end - first, self._block.states.shape[1] - self._column)
        # What a wire brings is known already. Sent first, it can be answered within the slot.
        moved = self._deliver(interfaces, first, slots)
        flows, packets = interfaces.read()
        for flow, packet in zip(flows.tolist(), packets, strict=True):
            self._held[flow, self._admitted[flow]] = packet
            self._admitted[flow] += 1
            if self.keeps_packets:
                self._unrecorded[flow].append(packet)
        block = self._with_arrivals(flows, packets, slots)
        batches = [
            batch._replace(events=batch.events.copy())  # which frees the engine's large array
            for batch in self._engine.run(block, len(packets))
        ]
        self._block.cursors[self._flows :] = block.cursors[self._flows :] - len(packets)
        self._column += slots
        for batch in batches:
            self._follow(batch.events)
        return batches, moved + len(packets) + self._deliver(interfaces, first, slots)

    def _with_arrivals(self, flows: Ints, packets: list[bytes], slots: int) -> Block:
        """Packets that came while several slots were due are spread over them."""
        states = self._block.states[:, self._column : self._column + slots].copy()
        counts = np.bincount(flows, minlength=self._flows)
        states[: self._flows] = (counts[:, None] + np.arange(slots)) // slots
        sizes = np.array([len(packet) for packet in packets], np.int32)
        sizes = np.concatenate([sizes[np.argsort(flows, kind="stable")], self._block.sizes])
        cursors = self._block.cursors + len(packets)
        cursors[: self._flows] = counts.cumsum() - counts
        return Block(states, sizes, cursors)

    def _follow(self, events: Records) -> None:
        kinds, left = events["kind"], self._left[events["move"]]
        ours = events["flow"] < self._flows
        for key in events[ours & (kinds == DROP)][["flow", "seq"]].tolist():
            del self._held[key]
        last = ours & (kinds == REAL) & (left != _NOT_LAST)
        slots = (events["slot"] + left)[last].tolist()
        keys = zip(events["flow"][last].tolist(), events["seq"][last].tolist(), strict=True)
        for slot, key in zip(slots, keys, strict=True):
            if key in self._held:  # and was not lost on that link
                self._due[slot].append(key)

    def _deliver(self, interfaces: Interfaces, first: int, slots: int) -> int:
        keys = [key for slot in range(first, first + slots) for key in self._due.pop(slot, ())]
        if keys:
            interfaces.write([flow for flow, _ in keys], [self._held.pop(key) for key in keys])
        return len(keys)
