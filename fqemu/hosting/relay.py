"""Carries the hosts' packets through the engine, slot by slot."""

from collections import defaultdict, deque
from collections.abc import Iterator, KeysView

import numpy as np

from fqemu.capturing.format import RAW_IP
from fqemu.engine.blocks import blocks_of
from fqemu.engine.compiled.engine import CompiledEngine
from fqemu.engine.sources.hosts import DROPPED, Hosts
from fqemu.hosting.interfaces import Interfaces
from fqemu.inputs.captures.ecn import marked
from fqemu.inputs.captures.labeller import Labeller
from fqemu.inputs.captures.pcap import Original
from fqemu.model.networks.network import Network
from fqemu.model.packets.events import Batch
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints

_BLOCK_NS = 500 * 10**6  # of slots whose states are drawn at once
_MOST_BLOCK_SLOTS = 5000
_NO_FLOWS = np.zeros(0, np.int64)


class Relay:
    """The first `flows` of the network are the hosts'."""

    def __init__(self, network: Network, setup: Setup, flows: int) -> None:
        self._engine = CompiledEngine(network, setup, [Hosts.silent()])
        self._flows = flows
        self._labeller = Labeller() if setup.reads_headers else None
        block_slots = min(1 + _BLOCK_NS // setup.slot_ns, _MOST_BLOCK_SLOTS)
        self._blocks = blocks_of(network, setup, block_slots)
        self._block = next(self._blocks)
        self._held: dict[tuple[int, int], bytes] = {}  # by flow and sequence number
        self._due: dict[int, list[tuple[int, int]]] = defaultdict(list)  # by slot
        self._landing = 0  # the packets in `_due`
        self._admitted = [0] * flows
        self._unrecorded: list[deque[bytes]] = [deque() for _ in range(flows)]
        self.keeps_packets = True
        self.moved = 0  # packets that were read from the hosts, or written to them

    @property
    def slot(self) -> int:
        return self._engine.slot

    @property
    def in_flight(self) -> KeysView[tuple[int, int]]:
        """The flow and the sequence number of each packet in the network."""
        return self._held.keys()

    @property
    def admitted(self) -> int:
        return sum(self._admitted)

    def originals(self, flow: int) -> Iterator[Original]:
        """For whoever records the batches, on any thread."""
        while True:
            yield _original(self._unrecorded[flow].popleft())

    def idle_until(self, end: int) -> int:
        """The first slot before `end` in which the hosts' packets may need the relay, or `end`."""
        if len(self._held) > self._landing:  # some wait in a queue, and may leave in any slot
            return self.slot
        return min([end, *self._due])

    def step(self, interfaces: Interfaces, end: int) -> list[Batch]:
        """Run the slots up to `end`, or some of them."""
        stretch = self._stretch(end)
        # What a wire brings is known already. Sent first, it can be answered within the slot.
        self._deliver(interfaces, stretch)
        batches = self._emulate(stretch, *interfaces.read())
        self._deliver(interfaces, stretch)
        return batches

    def pass_idle(self, end: int) -> list[Batch]:
        """Run the slots up to `end`, in which the hosts neither sent nor are to get anything."""
        batches = []
        while self.slot < end:
            batches += self._emulate(self._stretch(end), _NO_FLOWS, [])
        return batches

    def _stretch(self, end: int) -> range:
        if self.slot == self._block.end:
            self._block = next(self._blocks)
        return range(self.slot, min(end, self._block.end))

    def _emulate(self, stretch: range, flows: Ints, packets: list[bytes]) -> list[Batch]:
        hosts = self._source_of(flows, packets, stretch)
        self._engine.sources.parts[0] = hosts
        self._hold(flows, packets)
        batches = [
            batch._replace(events=batch.events.copy())  # which frees the engine's large array
            for batch in self._engine.run(self._block, stretch.stop)
        ]
        for flow, seq, slot, is_marked in hosts.known_fates():
            if slot == DROPPED:
                del self._held[flow, seq]
                continue
            if is_marked:
                self._held[flow, seq] = marked(_original(self._held[flow, seq])).data
            self._due[slot].append((flow, seq))
            self._landing += 1
        return batches

    def _source_of(self, flows: Ints, packets: list[bytes], stretch: range) -> Hosts:
        waiting = np.bincount(flows, minlength=self._flows)
        sizes = np.array([len(packet) for packet in packets], np.int32)
        labels = np.zeros(len(packets), np.uint32)
        if self._labeller:
            labels[:] = [self._labeller.label_of(_original(packet)) for packet in packets]
        by_flow = np.argsort(flows, kind="stable")
        return Hosts.of(waiting, sizes[by_flow], labels[by_flow], stretch, len(self._held))

    def _hold(self, flows: Ints, packets: list[bytes]) -> None:
        """The engine numbers each flow's packets in the same way."""
        self.moved += len(packets)
        for flow, packet in zip(flows.tolist(), packets, strict=True):
            self._held[flow, self._admitted[flow]] = packet
            self._admitted[flow] += 1
            if self.keeps_packets:
                self._unrecorded[flow].append(packet)

    def _deliver(self, interfaces: Interfaces, stretch: range) -> None:
        keys = [key for slot in stretch for key in self._due.pop(slot, ())]
        if keys:
            interfaces.write([flow for flow, _ in keys], [self._held.pop(key) for key in keys])
        self._landing -= len(keys)
        self.moved += len(keys)


def _original(packet: bytes) -> Original:
    return Original(RAW_IP, len(packet), packet)
