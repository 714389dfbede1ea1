"""The arrival step of the compiled engine, with the conventions of service.py."""

from fqemu.engine.chance import uniform
from fqemu.engine.compiled.pool import peek, pop, push
from fqemu.engine.compiled.service import release, take
from fqemu.engine.compiled.state import Links, Output, State, log, log_count
from fqemu.engine.disciplines.red import drops_arrival
from fqemu.model.disciplines import UNBOUNDED
from fqemu.model.events import DROP, FAKE, OUTSIDE, REAL
from fqemu.support.arrays import Record
from fqemu.support.jit import inline, unsigned


@inline
def arrive(state: State, links: Links | None, out: Output, first: int, end: int, slot: int) -> int:
    """Land what events `first` to `end` sent, and what the wires bring."""
    if state.rule.placeholder:
        _allow_for_arrivals(state, links, out, first, end, slot)
    if links is None:
        return _land(state, links, out, first, first, end, end)
    at, backwards, count = end, links.practical and slot % 2 == 1, len(links.lines)
    for turn in range(count):
        line = links.lines[count - 1 - turn if backwards else turn]
        if line.due <= slot:
            at = _land_line(state, links, out, first, at, slot, line, backwards)
    return at


@inline
def _land_line(
    state: State,
    links: Links,
    out: Output,
    first: int,
    at: int,
    slot: int,
    line: Record,
    backwards: bool,
) -> int:
    while True:
        head = peek(state.pool, line.ring, False)
        if line.ring and _is_due(state, line, head, slot):
            _leave_wire(state, out, first, at, slot, pop(state.pool, line.ring, False))
            begin, end, at = at, at + 1, at + 1
        elif line.end > line.begin and not line.ring:
            begin = _last_move(out, line) if backwards and not line.is_link else line.begin
            end, line.end = line.end, begin
        else:
            break
        at = _land(state, links, out, first, begin, end, at)
    line.begin = line.end = 0
    line.due = state.pool[head].since + line.delay if line.ring and head != line.ring else UNBOUNDED
    return at


@inline
def _is_due(state: State, line: Record, entry: int, slot: int) -> bool:
    return bool(entry != line.ring and state.pool[entry].since + line.delay == slot)


@inline
def _leave_wire(state: State, out: Output, first: int, at: int, slot: int, entry: int) -> None:
    packet = state.pool[entry]
    if packet.size > 0:
        log(out, at, slot, REAL, packet.move, packet)
        out.entries[unsigned(at - first)] = entry
    else:
        log_count(out, at, slot, FAKE, packet.move, -packet.size)
        release(state, entry)


@inline
def _last_move(out: Output, line: Record) -> int:
    """Where the events of a table's last move begin."""
    begin, move = line.end - 1, out.events[line.end - 1].move
    while begin > line.begin and (
        out.events[begin - 1].move == move or out.events[begin - 1].kind == DROP
    ):
        begin -= 1
    return int(begin)


@inline
def _land(
    state: State, links: Links | None, out: Output, first: int, begin: int, end: int, at: int
) -> int:
    for index in range(begin, end):
        event = out.events[unsigned(index)]
        target = state.moves[event.move].target
        if event.kind == REAL:
            entry = out.entries[unsigned(index - first)]
            if target == OUTSIDE:
                release(state, entry)
            else:
                at = _enter(state, links, out, at, event, target, entry)
        elif event.kind == FAKE and target != OUTSIDE:
            state.queues[target].fake += event.count
    return at


@inline
def _enter(
    state: State, links: Links | None, out: Output, at: int, event: Record, target: int, entry: int
) -> int:
    """A real packet stays if there is room for it (eq. 15 and 18)."""
    queue, packet, is_early = state.queues[target], state.pool[entry], False
    packet.since, space = event.slot, _space(queue, links, packet)
    push(state.pool, target, entry)
    if links is None:
        queue.real += 1
    else:
        queue.real, queue.held = queue.real + packet.size, queue.held + 1
        if state.rule.drops_early:
            red = links.red[target]
            luck, fullness = uniform(red.key, 0, red.arrivals), 1 - queue.room / queue.limit
            is_early = drops_arrival(red, links.managers, event.slot, fullness, luck)
    queue.room -= space
    is_pushy = state.rule.drops_oldest and space <= queue.limit
    while queue.room < 0 or is_early:
        _drop(state, links, out, at, event, target, not is_pushy)
        at += 1
        if not is_pushy:
            break
    return at


@inline
def _space(queue: Record, links: Links | None, packet: Record) -> int:
    if links is None:
        return 1
    return int(packet.size if queue.in_bytes else 1)


@inline
def _drop(
    state: State,
    links: Links | None,
    out: Output,
    at: int,
    arrival: Record,
    target: int,
    newest: bool,
) -> None:
    """A dropped packet becomes a fake one (eq. 16 and 17)."""
    queue, entry = state.queues[target], take(state, links, target, newest)
    packet = state.pool[entry]
    log(out, at, arrival.slot, DROP, arrival.move, packet)
    queue.room += _space(queue, links, packet)
    queue.fake += packet.size * state.rule.keeps_fakes
    release(state, entry)


@inline
def _allow_for_arrivals(
    state: State, links: Links | None, out: Output, first: int, end: int, slot: int
) -> None:
    """A placeholder drops the last of a slot's arrivals, so its room depends on them all."""
    for event in out.events[first:end]:
        target = state.moves[event.move].target
        if event.kind == REAL and target < len(state.queues):
            state.queues[target].room += event.count
    if links is not None:
        for line in links.lines:
            entry = peek(state.pool, line.ring, False)
            while line.ring and _is_due(state, line, entry, slot):
                packet = state.pool[entry]
                state.queues[state.moves[packet.move].target].room += max(packet.size, 0)
                entry = packet.newer
