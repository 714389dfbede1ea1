"""One slot of the compiled engine: observe, decide, serve, arrive.

`links` and `rates` are None in the paper's plain model, where every packet counts 1, no link has
delay or loss, and moves go in file order. numba then compiles the same code without those parts.
So it does for `seam`, under drift-plus-penalty or a router with no counters.
"""

from fqemu.engine.compiled.arrival import arrive
from fqemu.engine.compiled.pool import peek
from fqemu.engine.compiled.service import admit, serve
from fqemu.engine.compiled.state import Links, Output, State, log_count
from fqemu.engine.controls.backpressure import Controller, amount_of
from fqemu.engine.controls.counters import settle
from fqemu.engine.controls.decide import decide
from fqemu.engine.controls.seam import AGES, BACKLOGS, NONE, REALS, Seam
from fqemu.engine.rates import Rates, tick
from fqemu.model.disciplines import UNBOUNDED
from fqemu.model.events import DECLINED, DROP, OUTSIDE
from fqemu.model.network import Block
from fqemu.support.arrays import Bools, Ints, Record, Records
from fqemu.support.jit import inline, kernel, prefetch, unsigned

_FEW_QUEUES, _MANY_QUEUES = 32, 2000  # the latter outgrow the processor's cache


@inline
def _make_room(state: State, links: Links | None, queue: Record) -> None:
    """For this slot's arrivals."""
    queue.room = queue.limit - (queue.real if links is None or queue.in_bytes else queue.held)
    if state.rule.placeholder:
        queue.room = queue.real + queue.fake - queue.start  # `arrive` adds the arrivals


@inline
def _observe(state: State, links: Links | None, controller: Controller, index: int) -> None:
    """Q = real + fake."""
    queue = state.queues[unsigned(index)]
    controller.backlog[unsigned(index)] = queue.real + queue.fake
    _make_room(state, links, queue)


@inline
def observe(
    state: State, links: Links | None, controller: Controller, latest: Records, is_known: bool
) -> None:
    """Every queue; or where that is less work, those that the `latest` slot's events changed."""
    if not is_known or len(state.queues) < _FEW_QUEUES + 3 * len(latest):
        for index in range(1, len(state.queues)):
            _observe(state, links, controller, index)
        return
    for event in latest:
        move = state.moves[event.move]
        for end in (move.source, move.target):
            if OUTSIDE < end < len(state.queues):
                _observe(state, links, controller, end)


@inline
def _fetch_ahead(state: State, controller: Controller) -> None:
    for chosen in controller.chosen:
        action = controller.tables.actions[chosen]
        prefetch(state.moves, action.first_move)
        for end in (action.source, action.target):
            prefetch(state.queues, end)
            prefetch(state.pool, end)


@inline
def _show_queues(state: State, seam: Seam, slot: int) -> None:
    cells, per_unit = seam.cells, 1 / seam.full_size
    for index in range(1, len(state.queues)):
        queue, cell = state.queues[index], unsigned(seam.places[index])
        cells[BACKLOGS, cell], cells[REALS, cell] = (
            (queue.real + queue.fake) * per_unit,
            queue.real * per_unit,
        )
        head = state.pool[peek(state.pool, index, state.rule.serves_newest)]
        cells[AGES, cell] = slot - head.born if queue.real else 0


@inline
def _log_spends(seam: Seam, controller: Controller, out: Output, at: int, slot: int) -> int:
    for link in seam.links:
        spend = seam.spend_of[controller.chosen[link.decision]]
        if spend != NONE:
            log_count(out, at, slot, DECLINED, seam.first_spend + spend, 1)
            at += 1
    return at


@inline
def _line_up(controller: Controller, links: Links, rates: Rates, order: Ints) -> int:
    """Who acts, in turn: flows, links, tables. In the practical model, nearest links first."""
    count = farthest = 0
    for decision in range(links.first_link):
        order[count], count = decision, count + 1
    for decision in range(links.end_link - 1, links.first_link - 1, -1):
        chosen = controller.chosen[decision]
        if chosen != controller.tables.decisions[decision].first_action:
            hops = rates.details[chosen].hops if links.practical else 0
            links.lines[decision].following, links.nearest[hops] = links.nearest[hops], decision
            farthest = max(farthest, hops)
    for hops in range(farthest + 1):
        decision, links.nearest[hops] = links.nearest[hops], -1
        while decision >= 0:
            order[count], count, decision = decision, count + 1, links.lines[decision].following
    for decision in range(links.end_link, len(controller.chosen)):
        order[count], count = decision, count + 1
    return count


@inline
def _make_move(
    state: State,
    links: Links | None,
    out: Output,
    first: int,
    at: int,
    slot: int,
    index: int,
    count: int,
    sizes: Ints,
) -> int:
    begin = at
    if state.moves[index].source == OUTSIDE:
        at = admit(state, out, first, at, slot, index, count, sizes)
    else:
        at = serve(state, links, out, first, at, slot, index, count)
    if links is not None:  # noqa: SIM102
        if at > begin:  # and not just more credit
            line = links.lines[state.moves[index].decision]
            line.begin, line.end = line.begin if line.end > line.begin else begin, at
            line.due = min(line.due, slot + line.delay)
    return at


@inline
def _act(
    state: State,
    links: Links | None,
    out: Output,
    first: int,
    at: int,
    slot: int,
    controller: Controller,
    rates: Rates | None,
    block: Block,
    decision: int,
    seen: int,
    most: int,
) -> tuple[int, float]:
    """Make the moves of a decision's chosen action. Returns where the events end, and the cost."""
    chosen = controller.chosen[decision]
    action, scale = controller.tables.actions[chosen], amount_of(controller, rates, chosen, seen)
    cost, end_move = action.cost + action.unit_cost * seen, action.end_move
    sizes = block.sizes[:0]
    if rates is not None:
        detail, source = rates.details[chosen], state.queues[action.source]
        if detail.needs_backlog and source.real + source.fake == 0:  # another link took it all
            controller.chosen[decision] = controller.menus[decision].idle
            return _forfeit(links, decision, at), 0.0
        if detail.offered:
            cost, scale = action.cost + action.unit_cost * (scale / rates.full_size), seen
            sizes = block.sizes[rates.first_sizes[decision] :]
        end_move = action.first_move + 1 if detail.routed else end_move
    for move in range(action.first_move, end_move):
        count = min(state.moves[move].count * scale, most)
        if count:
            at = _make_move(state, links, out, first, at, slot, move, count, sizes)
    return at, cost


@inline
def _forfeit(links: Links | None, decision: int, at: int) -> int:
    if links is not None:
        links.lines[decision].credit = 0
    return at


@inline
def _has_room(state: State, out: Output, at: int) -> bool:
    return at <= out.full and state.queues[OUTSIDE].real >= out.spares


@kernel
def emulate(  # noqa: C901 (numba prunes a test for None only if it stands alone)
    state: State,
    links: Links | None,
    out: Output,
    start: int,
    controller: Controller,
    rates: Rates | None,
    seam: Seam | None,
    block: Block,
    column: int,
) -> tuple[int, int]:
    """Run from slot `start`, whose states are in `column`. Returns the slots and events made."""
    at = done = first = 0
    while done < len(out.costs) and _has_room(state, out, at):
        observe(state, links, controller, out.events[first:at], done > 0)
        if rates is not None:
            tick(rates, block, column + done)
        if seam is not None:  # noqa: SIM102
            if seam.hook:
                _show_queues(state, seam, start + done)
        decide(controller, rates, seam, block.states, column + done, start + done)
        if seam is not None:  # noqa: SIM102
            if seam.fault[0]:
                break
        if len(state.queues) > _MANY_QUEUES:
            _fetch_ahead(state, controller)
        first, total, acting = at, 0.0, len(controller.chosen)
        if links is not None:
            acting = _line_up(controller, links, rates, controller.order)  # type: ignore[arg-type]
        for turn in range(acting):
            decision = turn if links is None else controller.order[turn]
            seen = block.states[decision, unsigned(column + done)]
            if rates is not None:  # noqa: SIM102
                if not seen and rates.details[controller.chosen[decision]].offered:
                    continue  # a flow that offers nothing
            most = UNBOUNDED if seam is None else seam.most[decision]
            at, cost = _act(
                state,
                links,
                out,
                first,
                at,
                start + done,
                controller,
                rates,
                block,
                decision,
                seen,
                most,
            )
            total += cost
        at = arrive(state, links, out, first, at, start + done)
        if seam is not None:
            settle(seam, controller, rates, block.states, column + done)
            if len(seam.budgets):
                at = _log_spends(seam, controller, out, at, start + done)
        out.costs[done] = total
        done += 1
    return done, at


@kernel
def repeat(
    state: State,
    links: Links | None,
    out: Output,
    start: int,
    log: Records,
    is_spend: Bools,
) -> tuple[int, int]:
    """As `emulate`, but making the moves of a log in packets that begins at slot `start`."""
    at = done = read = 0
    while done < len(out.costs) and _has_room(state, out, at):
        for queue in state.queues[1:]:
            _make_room(state, links, queue)
        first, slot = at, start + done
        while read < len(log) and log[read].slot == slot and not is_spend[log[read].move]:
            move, count = log[read].move, 0
            while read < len(log) and log[read].slot == slot and log[read].move == move:
                count += 0 if log[read].kind == DROP else log[read].count
                read += 1
            if count and state.moves[move].source < len(state.queues):  # and not a landing
                at = _make_move(state, links, out, first, at, slot, move, count, out.entries[:0])
        at = arrive(state, links, out, first, at, slot)
        while read < len(log) and log[read].slot == slot:  # spends end a slot
            log_count(out, at, slot, DECLINED, log[read].move, 1)
            at, read = at + 1, read + 1
        done += 1
    return done, at
