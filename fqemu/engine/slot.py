"""One slot of the compiled engine: observe, decide, serve, arrive.

Equation numbers are the paper's.
"""

from typing import NamedTuple

import numpy as np

from fqemu.engine.buffers import pop, push
from fqemu.engine.controls.backpressure import Controller, cost_of, decide, scale
from fqemu.model.disciplines import Rule
from fqemu.model.events import DECLINED, DROP, FAKE, OUTSIDE, REAL
from fqemu.support.arrays import Floats, Ints, Record, Records
from fqemu.support.jit import inline, kernel, unsigned

QUEUE = np.dtype(
    [
        ("real", "i8"),  # of outside: the spare entries in the pool
        ("fake", "i8"),
        ("start", "i8"),
        ("room", "i8"),  # for this slot's real arrivals
    ]
)


class State(NamedTuple):
    rule: Rule
    capacity: int
    queues: Records
    pool: Records
    admitted: Ints  # by flow: the next sequence number
    moves: Records


class Output(NamedTuple):
    events: Records
    entries: Ints  # for each real event of the current slot, where its packet is in the pool
    costs: Floats
    full: int  # past this many events, another slot might not fit
    spares: int  # under this many spare entries, likewise


@inline
def _log(out: Output, at: int, slot: int, kind: int, move: int, packet: Record) -> None:
    event = out.events[unsigned(at)]
    event.slot, event.kind, event.move, event.count = slot, kind, move, 1
    event.flow, event.seq = packet.flow, packet.seq
    event.born, event.since = packet.born, packet.since


@inline
def _log_count(out: Output, at: int, slot: int, kind: int, move: int, count: int) -> Record:
    event = out.events[unsigned(at)]
    event.slot, event.kind, event.move, event.count = slot, kind, move, count
    event.flow = event.seq = event.born = event.since = 0
    return event


@inline
def observe(state: State, backlog: Floats) -> None:
    """Q = real + fake, and the room that each buffer has for this slot's arrivals."""
    for index in range(1, len(state.queues)):
        queue = state.queues[index]
        backlog[index] = queue.real + queue.fake
        queue.room = state.capacity - queue.real
        if state.rule.placeholder:
            queue.room = queue.real + queue.fake - queue.start  # `serve` adds the arrivals


@inline
def serve(state: State, out: Output, first: int, at: int, slot: int, index: int, count: int) -> int:
    """Make one move: real packets first (eq. 13), and the rest fake (eq. 14 and 19)."""
    move = state.moves[index]
    source, is_new = state.queues[move.source], move.source == OUTSIDE
    if is_new and move.target == OUTSIDE:
        _log_count(out, at, slot, DECLINED, index, count).flow = move.flow
        return at + 1
    while count and source.real:
        count, source.real = count - 1, source.real - 1
        if state.rule.placeholder:
            state.queues[move.target].room += 1
        entry = pop(state.pool, move.source, is_new or state.rule.serves_newest)
        packet = state.pool[entry]
        if is_new:
            packet.flow, packet.seq = move.flow, state.admitted[move.flow]
            packet.born = packet.since = slot
            state.admitted[move.flow] += 1
        _log(out, at, slot, REAL, index, packet)
        out.entries[unsigned(at - first)] = entry
        at += 1
    if count and state.rule.fakes:
        source.fake = max(source.fake - count, 0)
        _log_count(out, at, slot, FAKE, index, count)
        at += 1
    return at


@inline
def _drop(state: State, out: Output, at: int, arrival: Record, target: int) -> None:
    """A dropped packet becomes a fake one (eq. 16 and 17)."""
    entry = pop(state.pool, target, not state.rule.drops_oldest)
    _log(out, at, arrival.slot, DROP, arrival.move, state.pool[entry])
    push(state.pool, OUTSIDE, entry)
    state.queues[OUTSIDE].real += 1
    state.queues[target].real -= 1
    state.queues[target].fake += state.rule.fakes


@inline
def arrive(state: State, out: Output, first: int, end: int) -> int:
    """Take in what events first to end sent: real packets while there is room (eq. 15 and 18)."""
    at = end
    for index in range(first, end):
        event = out.events[unsigned(index)]
        target = state.moves[event.move].target
        queue = state.queues[target]
        if event.kind == REAL:
            entry = out.entries[unsigned(index - first)]
            state.pool[entry].since = event.slot
            push(state.pool, target, entry)
            queue.real += 1
            queue.room -= 1
            if queue.room < 0:
                _drop(state, out, at, event, target)
                at += 1
        elif event.kind == FAKE and target != OUTSIDE:
            queue.fake += event.count
    return at


@inline
def _has_room(state: State, out: Output, at: int) -> bool:
    return at <= out.full and state.queues[OUTSIDE].real >= out.spares


@kernel
def emulate(
    state: State, out: Output, start: int, controller: Controller, states: Ints, column: int
) -> tuple[int, int]:
    """Run from slot `start`, whose states are in `column`. Returns the slots and events made."""
    at = done = 0
    while done < len(out.costs) and _has_room(state, out, at):
        observe(state, controller.backlog)
        decide(controller, states, column + done)
        first, cost = at, 0.0
        for decision in range(len(controller.chosen)):
            action = controller.tables.actions[controller.chosen[decision]]
            seen = states[decision, unsigned(column + done)]
            cost += cost_of(action, seen)
            for move in range(action.first_move, action.end_move):
                count = state.moves[move].count * scale(action, seen)
                if count:
                    at = serve(state, out, first, at, start + done, move, count)
        at = arrive(state, out, first, at)
        out.costs[done] = cost
        done += 1
    return done, at


@kernel
def repeat(state: State, out: Output, start: int, backlog: Floats, log: Records) -> tuple[int, int]:
    """As `emulate`, but making the moves of a log that begins at slot `start`."""
    at = done = read = 0
    while done < len(out.costs) and _has_room(state, out, at):
        observe(state, backlog)
        first, slot = at, start + done
        while read < len(log) and log[read].slot == slot:
            move, count = log[read].move, 0
            while read < len(log) and log[read].slot == slot and log[read].move == move:
                count += 0 if log[read].kind == DROP else log[read].count
                read += 1
            if count:
                at = serve(state, out, first, at, slot, move, count)
        at = arrive(state, out, first, at)
        done += 1
    return done, at
