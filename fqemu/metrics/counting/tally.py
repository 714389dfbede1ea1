"""The compiled pass that adds a batch of events to the running counts."""

from typing import NamedTuple

import numpy as np

from fqemu.metrics.counting import occupancy
from fqemu.metrics.counting.births import Births, add_birth, remove_birth
from fqemu.model.packets.events import DROP, FAKE, MARK, OUTSIDE, REAL
from fqemu.model.runs.memories import NO_MEMORY
from fqemu.support.arrays import Bools, Floats, Ints, Record, Records
from fqemu.support.jit import inline, kernel, unsigned

# A moment is the sum of change * (slot of the change), so that over the first T slots a backlog
# sums to T * backlog - moment, and a queue costs nothing in a slot that leaves it alone.
QUEUE = np.dtype(
    [
        ("real", "i8"),
        ("fake", "i8"),
        ("real_moment", "f8"),
        ("fake_moment", "f8"),
        ("served", "i8"),
        ("waited", "f8"),
        ("dropped", "i8"),
        ("bursts_dropped", "i8"),  # of those, the packets of TCP that does not pace
        ("withdrawn", "i8"),  # and those that a router dropped, whatever room there was
        ("emptied", "i8"),  # the times that it had to serve fake packets
        ("blanks", "i8"),  # fake packets that it passed on beyond those that it held
        ("highest", "i8"),  # real backlog since the last reading, to within a slot's service
        ("fresh", "i8"),  # fake packets that came in `fresh_slot`, which it cannot serve
        ("fresh_slot", "i8"),
        ("memory", "i8"),  # that it shares, or NO_MEMORY
        *occupancy.FIELDS,
    ]
)
MEMORY = np.dtype([("real", "i8"), ("real_moment", "f8"), ("highest", "i8"), *occupancy.FIELDS])
FLOW = np.dtype(
    [
        ("declined", "i8"),
        ("admitted", "i8"),
        ("delivered", "i8"),
        ("dropped", "i8"),
        ("marked", "i8"),  # of those two
        ("reordered", "i8"),
        ("delay", "f8"),
        ("amount", "i8"),  # delivered, in the run's unit
        ("hops", "i8"),  # of those delivered
        ("born", "f8"),  # summed over the packets in flight
        ("highest", "i8"),  # of the sequence numbers delivered
    ]
)
LINK = np.dtype(
    [
        ("carried", "i8"),  # real packets, in the run's unit
        ("lost", "i8"),  # packets
    ]
)
COUNTED_MOVE = np.dtype(
    [
        ("source", "u4"),
        ("target", "u4"),
        ("link", "u4"),  # the link that sends by this move, counting from 1; else 0
        ("spend", "i4"),  # the spend that this move logs, counting from 1; else 0
        ("stays_inside", "?"),  # whether it leads to a queue, at once or over a wire
        ("withdraws", "?"),  # whether a drop by it is the router's
        ("reroutes", "?"),  # whether it leads to another queue of the same node
    ],
    align=True,
)
FLOW_SHIFT = 40  # a long delay is kept as flow << FLOW_SHIFT | delay

_MIXERS = np.array(
    [0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9, 0xD6E8FEB86659FD93], np.uint64
)


class Counts(NamedTuple):
    moves: Records
    keeps_fakes: bool
    is_bursty: Bools  # by flow
    queues: Records  # outside first, and the wire last
    memories: Records
    occupancy: Records  # the table of both
    flows: Records
    links: Records
    spends: Ints  # how often each was made, from 1 on
    short_delays: Ints  # by flow and delay
    cost: Floats  # one entry
    hash: Ints  # one entry: of the events


@inline
def mixed(state: int, word: int) -> int:
    state = (state ^ word) * _MIXERS[0]
    return int(state ^ state >> np.uint64(32))


@inline
def _word_of(event: Record, move: Record) -> int:
    ends = np.uint64(move.source) << np.uint64(32) | np.uint64(move.target)
    what = np.uint64(event.count << 24 | event.flow << 8 | event.kind)
    place = np.uint64(event.slot) * _MIXERS[1] ^ ends * _MIXERS[2]
    return int(place + (np.uint64(event.seq) * _MIXERS[3] ^ what * _MIXERS[0]))


@inline
def _change_real(counts: Counts, queue: Record, event: Record, sign: int) -> None:
    """The event's packet joins the queue, or with a `sign` of -1 leaves it."""
    _change_level(counts, queue, event, sign)
    if queue.memory != NO_MEMORY:
        _change_level(counts, counts.memories[queue.memory], event, sign)


@inline
def _change_level(counts: Counts, holder: Record, event: Record, sign: int) -> None:
    occupancy.hold_until(counts.occupancy, holder, event.slot + 1)
    change = sign * event.count
    holder.packets += sign
    holder.real += change
    holder.real_moment += change * (event.slot + 1.0)
    holder.highest = max(holder.highest, holder.real)


@inline
def _change_fake(queue: Record, slot: int, change: int) -> None:
    queue.fake += change
    queue.fake_moment += change * (slot + 1.0)


@inline
def _move_fakes(source: Record, target: Record, slot: int, count: int, stays_inside: bool) -> None:
    held = source.fake - (source.fresh if source.fresh_slot == slot else 0)
    _change_fake(source, slot, -min(held, count))
    _change_fake(target, slot, count)
    source.emptied += 1
    blanks = max(count - held, 0)
    source.blanks += blanks * stays_inside  # without a branch, for speed
    target.fresh = count + (target.fresh if target.fresh_slot == slot else 0)
    target.fresh_slot = slot


@inline
def _deliver(counts: Counts, event: Record, long_delays: Ints, long_count: int) -> int:
    """Returns the new `long_count`."""
    flow = counts.flows[event.flow]
    delay = event.slot - event.born
    flow.delivered += 1
    flow.marked += event.is_marked
    flow.delay += delay
    flow.amount += event.count
    flow.hops += event.hops
    flow.born -= event.born
    was_overtaken = event.seq < flow.highest
    flow.reordered += was_overtaken  # without a branch, for speed
    flow.highest = max(flow.highest, event.seq)
    if delay < counts.short_delays.shape[1]:
        counts.short_delays[event.flow, unsigned(delay)] += 1
        return long_count
    long_delays[long_count] = event.flow << FLOW_SHIFT | delay
    return long_count + 1


@kernel
def tally(
    counts: Counts, births: Births, events: Records, costs: Records, long_delays: Ints
) -> int:
    """Returns how many delays were too long for `short_delays` and went to `long_delays`."""
    long_count = 0
    events_hash = counts.hash[0]
    for index in range(len(events)):
        event = events[index]
        move = counts.moves[event.move]
        source = counts.queues[move.source]
        target = counts.queues[move.target]
        events_hash = mixed(events_hash, _word_of(event, move))
        if event.kind == REAL:
            if move.source == OUTSIDE:
                counts.flows[event.flow].admitted += 1
                counts.flows[event.flow].born += event.slot
                add_birth(births, event)
            else:
                _change_real(counts, source, event, -1)
                counts.links[move.link].carried += event.count
                source.served += 1
                source.waited += event.slot - event.since
            if move.target == OUTSIDE:
                long_count = _deliver(counts, event, long_delays, long_count)
                remove_birth(births, event)
            else:
                _change_real(counts, target, event, 1)
        elif event.kind == FAKE:
            _move_fakes(source, target, event.slot, event.count, move.stays_inside)
        elif event.kind == DROP:
            _change_real(counts, target, event, -1)
            if counts.keeps_fakes:
                _change_fake(target, event.slot, event.count)
            is_on_wire = move.target == len(counts.queues) - 1
            counts.links[move.link].lost += is_on_wire  # without a branch, for speed
            target.dropped += 1
            target.withdrawn += move.withdraws
            target.bursts_dropped += counts.is_bursty[event.flow] and not move.withdraws
            counts.flows[event.flow].dropped += 1
            counts.flows[event.flow].marked += event.is_marked
            counts.flows[event.flow].born -= event.born
            remove_birth(births, event)
        elif event.kind == MARK:
            continue  # the packet is counted when it leaves
        elif move.reroutes:  # one more test of the kind would compile to a slow table of jumps
            _change_real(counts, source, event, -1)
            _change_real(counts, target, event, 1)
        elif move.spend:
            counts.spends[move.spend] += 1
        else:
            counts.flows[event.flow].declined += event.count
    counts.hash[0] = events_hash

    total_cost = counts.cost[0]
    for paid in costs:
        total_cost += paid.cost
    counts.cost[0] = total_cost
    return long_count
