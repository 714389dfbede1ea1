"""Everything counted since slot 0. A window's figures are the difference of two readings."""

import hashlib
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fqemu.metrics.counting import occupancy
from fqemu.metrics.counting.births import Births
from fqemu.metrics.counting.cost_hash import CostHash
from fqemu.metrics.counting.delays import Histograms
from fqemu.metrics.counting.tally import COUNTED_MOVE, FLOW, LINK, MEMORY, QUEUE, Counts, tally
from fqemu.metrics.counting.tcp_ledger import TcpLedger, TcpReading
from fqemu.model.limits import NEVER
from fqemu.model.networks.layout import Layout
from fqemu.model.packets.events import OUTSIDE, Batch
from fqemu.model.parts.congestion import congestion_control_of
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Bools, Floats, Ints, Records, padded


class Reading(NamedTuple):
    slot: int
    cost: float
    queues: Records  # from queue 1 on
    memories: Records  # likewise
    flows: Records
    links: Records
    spends: Ints
    tcp: TcpReading
    levels: Floats  # of the counters of shadow queues, from 1 on, when they were last read

    @property
    def backlog(self) -> Ints:
        return np.asarray(self.queues["real"] + self.queues["fake"])

    def area(self, part: str) -> Floats:
        """Each queue's `real` or `fake` backlog, summed over the starts of the slots so far."""
        return self._area(self.queues, part)

    @property
    def memory_area(self) -> Floats:
        """Likewise, of each memory's use."""
        return self._area(self.memories, "real")

    def _area(self, holders: Records, part: str) -> Floats:
        return np.asarray(holders[part] * float(self.slot) - holders[f"{part}_moment"])


class Tails(NamedTuple):
    """Of real backlogs or memories' uses, over the starts of the measured slots."""

    p99: list[int]
    peak: list[int]
    mean_packets: list[float]
    peak_packets: list[int]


class Ledger:
    def __init__(self, setup: Setup) -> None:
        layout = setup.layout
        queues, memories = _holders(setup)
        self._warmup = setup.warmup
        self.delays = Histograms(len(layout.flows))
        self.tcp = TcpLedger(setup)
        shadow = setup.control.shadow
        self._levels = np.array(shadow.start if shadow else [], float)
        # Every event touches the padded ones, while the engine runs on another thread.
        self._counts = Counts(
            moves=padded(_counted_moves(layout)),
            keeps_fakes=setup.rule.keeps_fakes,
            is_bursty=_bursty_flows(setup),
            queues=padded(queues),
            memories=padded(memories),
            occupancy=occupancy.empty_table(len(queues) + len(memories)),
            flows=padded(np.zeros(len(layout.flows), FLOW)),
            links=padded(np.zeros(len(layout.links) + 1, LINK)),
            spends=padded(np.zeros(len(layout.spends) + 1, np.int64)),
            short_delays=self.delays.short,
            cost=np.zeros(1),
            hash=np.ones(1, np.uint64),
        )
        self._data_flows = layout.data_flows
        self._cost_hash = CostHash()
        # The slots in which the packets in flight were admitted, and how many are left of each.
        self._birth_slots: Ints = np.zeros(0, np.int64)
        self._birth_counts: Ints = np.zeros(0, np.int64)
        self.slot = 0

    def add(self, batch: Batch, marks: Sequence[int]) -> Iterator[Reading]:
        """Count a batch, stopping for a reading at each mark that it reaches."""
        reached = marks[bisect_right(marks, batch.first) : bisect_right(marks, batch.end)]
        for mark in reached:
            head, batch = batch.split(mark)
            self._count(head)
            yield self.read()
            for holders in (self._counts.queues, self._counts.memories):
                holders["highest"] = holders["real"]
        self._count(batch)

    def read(self) -> Reading:
        counts = self._counts
        return Reading(
            slot=self.slot,
            cost=float(counts.cost[0]),
            queues=counts.queues[1:-1].copy(),
            memories=counts.memories[1:].copy(),
            flows=counts.flows.copy(),
            links=counts.links[1:].copy(),
            spends=counts.spends[1:].copy(),
            tcp=self.tcp.read(),
            levels=self._levels[1:].copy(),
        )

    def queue_tails(self) -> Tails:
        return self._tails(self._counts.queues[1:-1])

    def memory_tails(self) -> Tails:
        return self._tails(self._counts.memories[1:])

    def _tails(self, holders: Records) -> Tails:
        p99 = occupancy.p99_levels(self._counts.occupancy, holders, self._warmup, self.slot)
        mean_packets = holders["packet_slots"] / (self.slot - self._warmup)
        columns = (p99, holders["peak"], mean_packets, holders["peak_packets"])
        return Tails(*(column.tolist() for column in columns))

    @property
    def oldest_in_flight(self) -> int | None:
        return self.slot - int(self._birth_slots[0]) if len(self._birth_slots) else None

    @property
    def fingerprint(self) -> str:
        hashes = [int(self._counts.hash[0]), self._cost_hash.after(self.slot)]
        if self.tcp.checksum:
            hashes.append(self.tcp.checksum)
        return hashlib.sha256(str(hashes).encode()).hexdigest()[:16]

    def _count(self, batch: Batch) -> None:
        births = Births.of(batch, self._birth_slots, self._birth_counts, self._data_flows)
        long_delays = np.empty(len(batch.events), np.int64)
        long_count = tally(self._counts, births, batch.events, batch.costs, long_delays)
        self.delays.add_long(long_delays[:long_count])
        self._cost_hash.add(batch.costs)
        self.tcp.add(batch.notes)
        if len(batch.levels):
            latest = batch.levels[batch.levels["slot"] == batch.levels["slot"][-1]]
            self._levels[latest["counter"]] = latest["level"]
        self._birth_slots, self._birth_counts = births.in_flight()
        self.slot = batch.end


def _holders(setup: Setup) -> tuple[Records, Records]:
    """The counts of the queues and of the memories, before slot 0."""
    queues = np.zeros(setup.layout.wire + 1, QUEUE)
    queues["fake"][:-1] = setup.start.backlogs
    queues["memory"][:-1] = setup.memories.of_queues
    queues["column"] = np.arange(len(queues))
    memories = np.zeros(len(setup.memories.nodes), MEMORY)
    memories["column"] = len(queues) + np.arange(len(memories))
    queues["since"] = memories["since"] = setup.warmup
    queues["since"][-1] = NEVER  # the wire's levels are of no interest
    return queues, memories


def _bursty_flows(setup: Setup) -> Bools:
    is_bursty = np.zeros(len(setup.layout.flows), np.bool_)
    for flow in setup.traffic.tcp:
        is_bursty[flow.flow] = not congestion_control_of(flow.congestion_control).paces
    return is_bursty


def _counted_moves(layout: Layout) -> Records:
    moves = layout.moves
    counted = np.zeros(len(moves), COUNTED_MOVE)
    counted["source"] = moves["source"]
    counted["target"] = moves["target"]

    link_numbers = np.zeros(layout.decisions, np.int64)
    link_numbers[list(layout.links)] = np.arange(1, len(layout.links) + 1)
    is_landing = moves["source"] == layout.wire
    counted["link"] = np.where(is_landing, 0, link_numbers[moves["decision"]])

    landing_targets = np.roll(moves["target"], -layout.landings)
    final_targets = np.where(moves["target"] == layout.wire, landing_targets, moves["target"])
    counted["stays_inside"] = final_targets != OUTSIDE

    if layout.withdrawals:
        first_reroute = layout.withdrawals + len(layout.queues)
        counted["withdraws"][layout.withdrawals : first_reroute] = True
        counted["reroutes"][first_reroute:] = True
    counted["spend"][layout.is_spend()] = np.arange(1, len(layout.spends) + 1)
    return counted


def even_marks(start: int, end: int, parts: int) -> list[int]:
    """Both ends, and the slots that cut what lies between into at most so many parts."""
    return sorted({start + (end - start) * part // parts for part in range(parts + 1)})
