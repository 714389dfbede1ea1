"""The service step of the compiled engine. Equation numbers are the paper's.

Each function writes its events from `at` on, and returns where they end. The slot's first event is
at `first`.
"""

from fqemu.engine.chance import uniform
from fqemu.engine.compiled.pool import peek, pop, push
from fqemu.engine.compiled.state import Links, Output, State, log, log_count
from fqemu.engine.disciplines.codel import drops_head
from fqemu.model.events import DECLINED, DROP, FAKE, OUTSIDE, REAL
from fqemu.support.arrays import Ints, Record
from fqemu.support.jit import inline, unsigned


@inline
def take_spare(state: State) -> int:
    state.queues[OUTSIDE].real -= 1
    return pop(state.pool, OUTSIDE, True)


@inline
def release(state: State, entry: int) -> None:
    push(state.pool, OUTSIDE, entry)
    state.queues[OUTSIDE].real += 1


@inline
def take(state: State, links: Links | None, index: int, newest: bool) -> int:
    """A real packet out of a queue."""
    queue, entry = state.queues[index], pop(state.pool, index, newest)
    if links is None:
        queue.real -= 1
    else:
        queue.real, queue.held = queue.real - state.pool[entry].size, queue.held - 1
    return entry


@inline
def admit(
    state: State,
    out: Output,
    first: int,
    at: int,
    slot: int,
    index: int,
    count: int,
    sizes: Ints,
) -> int:
    """A move from outside: so many new packets, or as many turned away. No `sizes`: each is 1."""
    move = state.moves[index]
    if move.target == OUTSIDE:
        log_count(out, at, slot, DECLINED, index, count).flow = move.flow
        return at + 1
    for turn in range(count):
        entry = out.entries[unsigned(at - first)] = take_spare(state)
        packet = state.pool[entry]
        packet.flow, packet.seq = move.flow, state.admitted[move.flow]
        packet.born, packet.since, packet.hops = slot, slot, 0
        packet.size = sizes[turn] if len(sizes) else 1
        state.admitted[move.flow] += 1
        log(out, at, slot, REAL, index, packet)
        at += 1
    return at


@inline
def serve(
    state: State,
    links: Links | None,
    out: Output,
    first: int,
    at: int,
    slot: int,
    index: int,
    credit: int,
) -> int:
    """A move from a queue: real packets first (eq. 13), and the rest fake (eq. 14 and 19)."""
    move = state.moves[index]
    source, made, turn = state.queues[move.source], index, 0
    if links is not None:
        credit += links.lines[move.decision].credit
    while credit and source.real:
        if links is not None:
            at = _turn_to_head(state, links, out, at, slot, move.source)
            head = state.pool[peek(state.pool, move.source, state.rule.serves_newest)]
            if head.size > credit:
                break
            source.judged = False
            if len(links.routes):
                made = index + links.routes[move.decision, links.commodities[head.flow]]
        entry = out.entries[unsigned(at - first)] = take(
            state, links, move.source, state.rule.serves_newest
        )
        packet = state.pool[entry]
        packet.hops, credit = packet.hops + 1, credit - packet.size
        log(out, at, slot, REAL, made, packet)
        at += 1
        if links is not None:
            at, turn = _send(state, links, out, at, slot, made, entry, turn), turn + 1
    if links is not None:
        links.lines[move.decision].credit = credit if source.real else 0
        credit = 0 if source.real else min(credit, source.fake) if links.practical else credit
    if credit and state.rule.keeps_fakes:
        source.fake = max(source.fake - credit, 0)
        log_count(out, at, slot, FAKE, index, credit)
        at += 1
        if links is not None:
            _send_fakes(state, links, links.lines[move.decision], slot, index, credit)
    return at


@inline
def _turn_to_head(state: State, links: Links, out: Output, at: int, slot: int, index: int) -> int:
    """CoDel judges a packet now. If it waited for the credit, large ones would fare worse."""
    queue = state.queues[index]
    if state.rule.drops_early:
        links.red[index].busy = slot
    while state.rule.drops_at_head and not queue.judged:
        head = state.pool[peek(state.pool, index, False)]
        is_short = queue.real - head.size <= links.full_size
        if drops_head(links.codel[index], links.managers, slot, slot - head.since, is_short):
            log(out, at, slot, DROP, links.head_drops + index, head)
            release(state, take(state, links, index, False))
            at += 1
        else:
            queue.judged = True
    return at


@inline
def _send(
    state: State, links: Links, out: Output, at: int, slot: int, index: int, entry: int, turn: int
) -> int:
    """Put a packet on its link's wire, if that has one. A lost packet travels on as fake."""
    line, packet = links.lines[state.moves[index].decision], state.pool[entry]
    if not line.ring:
        return at
    packet.since, packet.move = slot, index + links.landings
    if line.loss and uniform(line.key, slot, turn) < line.loss:
        log(out, at, slot, DROP, index, packet)
        release(state, entry)
        if state.rule.keeps_fakes:
            _send_fakes(state, links, line, slot, index, packet.size)
        return at + 1
    push(state.pool, line.ring, entry)
    return at


@inline
def _send_fakes(
    state: State, links: Links, line: Record, slot: int, index: int, count: int
) -> None:
    if line.ring:
        entry = take_spare(state)
        fakes = state.pool[entry]
        fakes.size, fakes.since, fakes.move = -count, slot, index + links.landings
        push(state.pool, line.ring, entry)
