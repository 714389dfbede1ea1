"""FQ-CoDel (RFC 8290), with a sub-queue for each stream and no hash collisions.

Sections are the RFC's.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine import hash_table, heap
from fqemu.engine.disciplines import codel
from fqemu.engine.disciplines.interface import NO_PACKET, PASS, PacketView, QueueView, is_kept
from fqemu.engine.pool import NO_ENTRY, Pool, append, head, new_ring, release, remove, take_spare
from fqemu.model import limits
from fqemu.model.packets.labels import STREAM_BITS
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints, Record, Records, records_of
from fqemu.support.jit import inline

_MOST_DROPS = 64  # for one overflow
_ACTIVE = -1  # in place of a slot
_IDLE = 1  # anchors the ring of the sub-queues that are in neither list, in order of `idle_since`

_QUEUE = np.dtype(
    [
        ("new", "i8"),  # these two anchor its lists of sub-queues
        ("old", "i8"),
        ("fattest", "i8"),  # the root of a heap of its sub-queues
        ("sending", "i8"),  # the sub-queue whose turn it is
        ("dropping", "i8"),  # the one that pays for an overflow
        ("drops_left", "i8"),
    ]
)
_SUB_QUEUE = np.dtype(
    [
        ("older", "i4"),
        ("newer", "i4"),
        ("id", "i8"),  # of its queue, flow and stream
        ("next_in_bucket", "i4"),
        ("queue", "i4"),
        ("packets", "i4"),  # anchors their ring
        ("held", "i4"),  # packets
        ("backlog", "i8"),  # in the run's unit. Its weight in the heap is this or more
        ("credit", "i8"),
        ("idle_since", "i8"),  # a slot, or _ACTIVE
        *heap.FIELDS,
        *codel.FIELDS,
    ],
    align=True,
)
_PACKET = np.dtype([("older", "u4"), ("newer", "u4"), ("ticket", "i8"), ("size", "i8")])


Keys = codel.Keys


class FqCoDel(NamedTuple):
    settings: Records  # by queue, as CoDel's. `full_size` is the quantum
    memory: float  # the slots after which any of their CoDels has forgotten its last drop
    queues: Records
    sub_queues: Pool
    buckets: Ints  # of those
    packets: Pool
    most_arrivals: int  # in a slot

    @classmethod
    def of(cls, setup: Setup, keys: list[Keys]) -> Self:
        queues = len(setup.layout.queues)
        rows = records_of(queues, _QUEUE)
        rows["new"] = _IDLE + 1 + np.arange(queues)
        rows["old"] = rows["new"] + queues
        settings = codel.settings_of(setup, keys)
        return cls(
            settings=settings,
            memory=float((codel.MEMORY + 1) * settings["interval"].max()),
            queues=rows,
            sub_queues=Pool.of(_IDLE + 1 + 2 * queues, _SUB_QUEUE),
            buckets=np.zeros(1, np.int64),
            packets=Pool.of(0, _PACKET),
            most_arrivals=0,
        )

    def with_room(self, arrivals: int) -> Self:
        """Each arrival may be the first of its stream."""
        sub_queues = self.sub_queues.with_at_least(arrivals)
        buckets = self.buckets
        if sub_queues is not self.sub_queues:
            buckets = hash_table.buckets_for(sub_queues.entries, buckets)
        return self._replace(
            sub_queues=sub_queues,
            buckets=buckets,
            packets=self.packets.with_at_least(2 * arrivals),
            most_arrivals=arrivals,
        )

    def has_room(self) -> bool:
        spares = min(self.sub_queues.spares.count, self.packets.spares.count // 2)
        return bool(spares >= self.most_arrivals)

    def on_arrival(self, queue: QueueView, packet: PacketView) -> int:
        """Section 4.1."""
        row = self.queues[queue.number]
        entries = self.sub_queues.entries
        if not queue.backlog:  # a real link would have asked for a packet, and emptied both lists
            for ring in (row.new, row.old):
                while head(entries, ring, False) != ring:
                    _retire(entries, head(entries, ring, False), queue.slot)
        _forget_idle(self, queue.slot)

        entry = _sub_queue_for(self, queue, packet)
        sub_queue = entries[entry]
        _push(self.packets, sub_queue, packet)
        if sub_queue.backlog > sub_queue.weight:
            row.fattest = heap.raised(entries, row.fattest, entry, sub_queue.backlog)
        if sub_queue.idle_since != _ACTIVE:
            sub_queue.idle_since = _ACTIVE
            sub_queue.credit = self.settings[queue.number].full_size
            _move(entries, entry, row.new)
        return PASS

    def next_to_drop(self, queue: QueueView, usual: int) -> int:
        """Section 4.1: an overflow costs the fattest sub-queue the older half of its packets."""
        row = self.queues[queue.number]
        if usual == NO_PACKET and not row.drops_left:
            return NO_PACKET
        entries = self.sub_queues.entries
        if not row.drops_left:
            row.dropping = _fattest(entries, row)
            row.drops_left = min((entries[row.dropping].held + 1) // 2, _MOST_DROPS)
        row.drops_left -= 1
        return _pop(self.packets, entries[row.dropping])

    def next_to_leave(self, queue: QueueView, usual: int) -> int:
        """Section 4.2: deficit round robin, with new sub-queues first."""
        row = self.queues[queue.number]
        entries = self.sub_queues.entries
        while True:
            is_new = head(entries, row.new, False) != row.new
            entry = head(entries, row.new if is_new else row.old, False)
            sub_queue = entries[entry]
            if sub_queue.credit <= 0:
                sub_queue.credit += self.settings[queue.number].full_size
                _move(entries, entry, row.old)
            elif sub_queue.held:
                row.sending = entry
                oldest = head(self.packets.entries, sub_queue.packets, False)
                return int(self.packets.entries[oldest].ticket)
            elif is_new:  # or it could come back as new for ever, and starve the old ones
                codel.find_empty(sub_queue)
                _move(entries, entry, row.old)
            else:
                _retire(entries, entry, queue.slot)

    def on_leaving(self, queue: QueueView, packet: PacketView) -> int:
        """Section 4.2: each sub-queue has a CoDel of its own, and pays for what it sends.

        As in Linux, a packet is spared only if the whole queue is nearly empty.
        """
        sub_queue = self.sub_queues.entries[self.queues[queue.number].sending]
        settings = self.settings[queue.number]
        verdict = codel.verdict(sub_queue, settings, queue.slot, queue.backlog, packet)
        _pop(self.packets, sub_queue)
        if is_kept(verdict, packet):
            sub_queue.credit -= packet.size
        return verdict

    def on_withdrawal(self, queue: QueueView, packet: PacketView) -> None:
        sub_queue = self.sub_queues.entries[_sub_queue_for(self, queue, packet)]
        entry = head(self.packets.entries, sub_queue.packets, False)
        while self.packets.entries[entry].ticket != packet.ticket:
            entry = self.packets.entries[entry].newer
        _take(self.packets, sub_queue, entry)


@inline
def _fattest(entries: Records, row: Record) -> int:
    """Sending leaves a weight too high, which saves time. It is put right only at the top."""
    while entries[row.fattest].weight > entries[row.fattest].backlog:
        entry = row.fattest
        others = heap.without(entries, entry, entry)
        entries[entry].weight = entries[entry].backlog
        row.fattest = heap.joined(entries, others, entry)
    return int(row.fattest)


@inline
def _sub_queue_for(fq: FqCoDel, queue: QueueView, packet: PacketView) -> int:
    """One that has to be made begins as an idle one."""
    entries = fq.sub_queues.entries
    wanted = (queue.number * limits.FLOWS_WITH_ACKS + packet.flow) << STREAM_BITS | packet.stream
    entry = hash_table.look_up(fq.buckets, entries, wanted)
    if entry != NO_ENTRY:
        return entry
    entry = take_spare(fq.sub_queues)
    entries[entry] = entries[NO_ENTRY]  # which is all zeros
    entries[entry].id = wanted
    entries[entry].queue = queue.number
    entries[entry].packets = new_ring(fq.packets)
    append(entries, _IDLE, entry)
    hash_table.remember(fq.buckets, entries, entry)
    row = fq.queues[queue.number]
    row.fattest = heap.joined(entries, row.fattest, entry)
    return entry


@inline
def _retire(entries: Records, entry: int, slot: int) -> None:
    codel.find_empty(entries[entry])
    entries[entry].idle_since = slot
    _move(entries, entry, _IDLE)


@inline
def _forget_idle(fq: FqCoDel, slot: int) -> None:
    """Those whose CoDel has forgotten its last drop, so that a new one would do just the same."""
    entries = fq.sub_queues.entries
    long_ago = slot - fq.memory
    entry = head(entries, _IDLE, False)
    while entry != _IDLE and entries[entry].idle_since < long_ago:
        row = fq.queues[entries[entry].queue]
        row.fattest = heap.without(entries, row.fattest, entry)
        hash_table.take_out(fq.buckets, entries, entries[entry].id)
        remove(entries, entry)
        release(fq.packets, entries[entry].packets)
        release(fq.sub_queues, entry)
        entry = head(entries, _IDLE, False)


@inline
def _move(entries: Records, entry: int, ring: int) -> None:
    """To the end of that list."""
    remove(entries, entry)
    append(entries, ring, entry)


@inline
def _push(packets: Pool, sub_queue: Record, packet: PacketView) -> None:
    entry = take_spare(packets)
    packets.entries[entry].ticket = packet.ticket
    packets.entries[entry].size = packet.size
    append(packets.entries, sub_queue.packets, entry)
    sub_queue.held += 1
    sub_queue.backlog += packet.size


@inline
def _pop(packets: Pool, sub_queue: Record) -> int:
    """Returns the ticket of its head."""
    entry = head(packets.entries, sub_queue.packets, False)
    _take(packets, sub_queue, entry)
    return int(packets.entries[entry].ticket)


@inline
def _take(packets: Pool, sub_queue: Record, entry: int) -> None:
    remove(packets.entries, entry)
    release(packets, entry)
    sub_queue.held -= 1
    sub_queue.backlog -= packets.entries[entry].size
