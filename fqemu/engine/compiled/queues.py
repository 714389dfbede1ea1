"""The compiled engine's queues: how a packet joins one, and how it leaves.

frames/general_queue.py has the same rules in plain Python. Equation numbers are the paper's.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.compiled.event_log import EventLog, log_packet
from fqemu.engine.disciplines import parts_by_queue
from fqemu.engine.disciplines.interface import (
    NO_PACKET,
    PASS,
    UNDECLARED_EARLY_DROP,
    UNDECLARED_HEAD_DROP,
    PacketView,
    QueueView,
    is_kept,
    next_to_drop,
    next_to_leave,
    on_arrival,
    on_leaving,
)
from fqemu.engine.forwarding import ForwardingTable, next_branch
from fqemu.engine.parts import NO_PART, Parts
from fqemu.engine.pool import Pool, append, head, release, remove
from fqemu.model.disciplines import Rule
from fqemu.model.events import DROP, FAKE, MARK, OUTSIDE, REAL
from fqemu.model.labels import is_markable, stream_of
from fqemu.model.setup import Setup
from fqemu.support.arrays import Ints, Record, Records
from fqemu.support.jit import inline, unsigned, wide

_PACKET = np.dtype(
    [
        ("seq", "i8"),
        ("born", "i8"),
        ("since", "i8"),  # the slot in which it came to its queue or wire
        ("older", "u4"),  # its neighbours in its ring
        ("newer", "u4"),
        ("size", "i4"),  # in the run's unit
        ("hops", "u4"),
        ("label", "u4"),  # only if the run reads headers
        ("flow", "u2"),
        ("is_marked", "?"),
        ("detours", "u1"),  # its hops that brought it no nearer
        # Only on a wire:
        ("move", "u4"),  # by which it lands
        ("is_fake", "?"),  # it stands for fake packets, to the amount of `size`
        ("lands", "i8"),
    ],
    align=True,
)
_TRAITS = ("serves_newest", "drops_oldest", "placeholder", "drops_early", "drops_at_head")
_QUEUE = np.dtype(
    [
        ("real", "i8"),  # in the run's unit
        ("fake", "i8"),
        ("start", "i8"),  # the fake backlog of slot 0
        ("limit", "i8"),
        ("room", "i8"),  # for this slot's real arrivals, in the limit's unit
        ("last_sent", "i8"),  # a slot
        ("held", "i4"),  # real packets
        ("passed", "u4"),  # the entry that its discipline has let pass, or NO_PACKET
        ("discipline", "i1"),  # which part, or NO_PART
        ("counts_size", "?"),  # a packet takes its size of the room, and not 1
        *((trait, "?") for trait in _TRAITS),
    ],
    align=True,
)


class Queues(NamedTuple):
    rule: Rule  # the traits that any queue has
    rows: Records  # by queue
    used: Ints  # the queues that any packet, real or fake, can be in
    pool: Pool  # of packets. Entry q anchors the ring of queue q, and the wires' anchors follow
    admitted: Ints  # by flow: its next sequence number
    moves: Records  # between the queues: the layout's
    head_drops: int  # as in the layout
    disciplines: Parts
    reads_headers: bool
    ecn: bool

    @classmethod
    def of(cls, setup: Setup, disciplines: Parts) -> Self:
        layout = setup.layout
        limits = setup.limits()
        rows = np.zeros(len(layout.queues), _QUEUE)
        rows["fake"] = rows["start"] = setup.buffers.start
        rows["limit"] = [limit.size for limit in limits]
        for trait in _TRAITS:
            rows[trait] = setup.trait(trait)
        # A placeholder's room is a backlog, which is in the run's unit.
        rows["counts_size"] = rows["placeholder"] | [limit.in_bytes for limit in limits]
        rows["discipline"] = parts_by_queue(setup)
        rings = len(rows) + (layout.decisions if layout.landings else 0)
        is_used = rows["start"] > 0
        for ends in (layout.moves["source"], layout.moves["target"]):
            is_used[ends[ends < len(rows)]] = True
        is_used[OUTSIDE] = False
        return cls(
            rule=setup.rule,
            rows=rows,
            used=np.flatnonzero(is_used).astype(np.uint32),
            pool=Pool.of(rings, _PACKET),
            admitted=np.zeros(len(layout.flows), np.int64),
            moves=layout.moves,
            head_drops=layout.head_drops,
            disciplines=disciplines,
            reads_headers=setup.reads_headers,
            ecn=setup.buffers.ecn,
        )


@inline
def make_room(queue: Record) -> None:
    """A buffer admits its limit less what it held when the slot began (eq. 15)."""
    if queue.placeholder:
        queue.room = queue.real + queue.fake - queue.start  # `expect_arrivals` adds to this
    else:
        queue.room = queue.limit - (queue.real if queue.counts_size else queue.held)


@inline
def expect_arrivals(queues: Queues, log: EventLog) -> None:
    """A placeholder drops the last of a slot's arrivals, so its room depends on them all."""
    for index in range(log.cursor.first, log.cursor.end):
        event = log.events[unsigned(index)]
        target = queues.moves[event.move].target
        if event.kind == REAL and target < len(queues.rows):
            expect(queues.rows[target], event.count)


@inline
def expect(queue: Record, size: int) -> None:
    if queue.placeholder:
        queue.room += size


@inline
def routed(forwarding_table: ForwardingTable, move: int, decision: int, packet: Record) -> int:
    """Where each link has a queue, `move` begins a row of moves, and the route picks one."""
    if not len(forwarding_table.branches):
        return move
    number = next_branch(
        forwarding_table, wide(decision), wide(packet.flow), wide(packet.size), wide(packet.detours)
    )
    branch = forwarding_table.branches[number]
    packet.detours += branch.is_detour
    return int(move + branch.place)


@inline
def take(queue: Record, entries: Records, entry: int) -> None:
    """A real packet out of its queue."""
    remove(entries, entry)
    queue.real -= entries[entry].size
    queue.held -= 1
    if queue.passed == entry:
        queue.passed = NO_PACKET


@inline
def next_to_send(queues: Queues, log: EventLog, number: int) -> int:
    """The entry of a queue's next real packet, or NO_PACKET if its discipline drops them all."""
    queue = queues.rows[number]
    entries = queues.pool.entries
    if queue.discipline == NO_PART:
        return head(entries, number, queue.serves_newest)
    while queue.passed == NO_PACKET and queue.real:
        view = _queue_view(queue, number, log.cursor.slot)
        usual = wide(head(entries, number, queue.serves_newest))
        entry = next_to_leave(queues.disciplines, queue.discipline, view, usual)
        packet = _view(queues, entry)
        verdict = on_leaving(queues.disciplines, queue.discipline, view, packet)
        if is_kept(verdict, packet):
            queue.passed = entry
            if verdict != PASS:
                _mark(log, queues.head_drops + number, entries, entry)
        else:
            assert queue.drops_at_head, UNDECLARED_HEAD_DROP
            log_packet(log, DROP, queues.head_drops + number, entries, entry)
            take(queue, entries, entry)
            release(queues.pool, entry)
    passed: int = queue.passed
    return passed


@inline
def land(queues: Queues, log: EventLog, first: int, end: int) -> None:
    """What those events sent arrives at the targets of their moves."""
    for index in range(first, end):
        event = log.events[unsigned(index)]
        target = queues.moves[event.move].target
        if event.kind == REAL:
            entry = log.entries[unsigned(index - log.cursor.first)]
            if target == OUTSIDE:
                release(queues.pool, entry)
            else:
                _enter(queues, log, event.move, target, entry)
        elif event.kind == FAKE and target != OUTSIDE:
            queues.rows[target].fake += event.count


@inline
def _enter(queues: Queues, log: EventLog, move: int, number: int, entry: int) -> None:
    """A real packet joins a queue (eq. 18), and then what has no room is dropped (eq. 16)."""
    queue = queues.rows[number]
    entries = queues.pool.entries
    packet = entries[entry]
    size = packet.size
    space = _space(queue, packet)
    packet.since = log.cursor.slot
    verdict = PASS
    may_stay = True
    if queue.discipline != NO_PART:
        view = _queue_view(queue, number, log.cursor.slot)
        arrival = _view(queues, entry)
        verdict = on_arrival(queues.disciplines, queue.discipline, view, arrival)
        may_stay = is_kept(verdict, arrival)
        assert verdict == PASS or queue.drops_early, UNDECLARED_EARLY_DROP
    append(entries, number, entry)
    queue.real += size
    queue.held += 1
    queue.room -= space
    if queue.room >= 0 and queue.discipline == NO_PART:
        return
    while True:
        victim = _victim(queues, number, entry, log.cursor.slot) if may_stay else entry
        if victim == NO_PACKET:
            break
        log_packet(log, DROP, move, entries, victim)
        take(queue, entries, victim)
        queue.room += _space(queue, entries[victim])
        if queues.rule.keeps_fakes:
            queue.fake += entries[victim].size  # eq. 17
        release(queues.pool, victim)
        if victim == entry:
            return
    if verdict != PASS:
        _mark(log, move, entries, entry)


@inline
def _mark(log: EventLog, move: int, entries: Records, entry: int) -> None:
    entries[entry].is_marked = True
    log_packet(log, MARK, move, entries, entry)


@inline
def _victim(queues: Queues, number: int, arrival: int, slot: int) -> int:
    """The next packet to drop for want of room, or NO_PACKET."""
    queue = queues.rows[number]
    entries = queues.pool.entries
    if queue.room >= 0:
        usual = NO_PACKET
    elif queue.drops_oldest and _space(queue, entries[arrival]) <= queue.limit:
        usual = head(entries, number, False)
    else:
        usual = arrival
    if queue.discipline == NO_PART:
        return usual
    view = _queue_view(queue, number, slot)
    return next_to_drop(queues.disciplines, queue.discipline, view, usual)


@inline
def _space(queue: Record, packet: Record) -> int:
    return int(packet.size if queue.counts_size else 1)


@inline
def _queue_view(queue: Record, number: int, slot: int) -> QueueView:
    return QueueView(wide(number), slot, queue.real, 1 - queue.room / queue.limit, queue.last_sent)


@inline
def _view(queues: Queues, entry: int) -> PacketView:
    packet = queues.pool.entries[entry]
    label = wide(packet.label)
    can_mark = queues.ecn and is_markable(label)
    return PacketView(
        ticket=wide(entry),
        flow=wide(packet.flow),
        size=wide(packet.size),
        queued=packet.since,
        stream=stream_of(label),
        can_mark=can_mark,
    )
