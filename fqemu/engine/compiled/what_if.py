"""Pushes the moves of a log in packets through other buffers."""

from collections.abc import Iterable, Iterator

import numpy as np

from fqemu.engine.compiled.admission import admit
from fqemu.engine.compiled.event_log import EventLog, end_slot, has_room_for_a_slot, log_amount
from fqemu.engine.compiled.memory import Memory
from fqemu.engine.compiled.queues import Queues, make_room
from fqemu.engine.compiled.service import Service, serve
from fqemu.engine.compiled.transit import Transit, arrive, note_sent
from fqemu.engine.forwarding import ForwardingTable
from fqemu.model.events import DECLINED, DROP, OUTSIDE, REAL, Batch
from fqemu.model.network import NO_ROUTING
from fqemu.model.setup import Setup
from fqemu.support.arrays import Bools, Records
from fqemu.support.jit import inline, kernel
from fqemu.support.references import by_reference


def rebuffer(logged: Iterable[Batch], setup: Setup) -> Iterator[Batch]:
    """The events of a run with the same moves, and the buffers that `setup` describes."""
    memory = Memory(setup, {})
    service = by_reference(Service.of(setup, ForwardingTable.of(NO_ROUTING, setup.full_size)))
    transit = by_reference(Transit.of(setup))
    is_new = setup.layout.moves["source"] == OUTSIDE
    is_spend = setup.layout.is_spend()
    for batch in logged:
        admissions = batch.events[is_new[batch.events["move"]] & (batch.events["kind"] == REAL)]
        most_admitted = int(np.unique_counts(admissions["slot"]).counts.max(initial=0))
        rest = batch
        while rest.first < rest.end:
            log = memory.new_log(
                range(rest.first, min(rest.end, rest.first + 2**18)), most_admitted
            )
            _repeat(rest.events, is_spend, memory.queues, service, transit, log)
            done, rest = rest.split(int(log.cursor.slot))
            yield log.batch()._replace(costs=done.costs)


@kernel
def _repeat(
    logged: Records,
    is_spend: Bools,
    queues: Queues,
    service: Service,
    transit: Transit,
    log: EventLog,
) -> None:
    """The slot loop, with the logged moves in place of decisions."""
    read = 0
    while has_room_for_a_slot(log, queues.pool.spares.count):
        slot = log.cursor.slot
        for queue in queues.rows[1:]:
            make_room(queue)
        while read < len(logged) and logged[read].slot == slot and not is_spend[logged[read].move]:
            index = logged[read].move
            count, read = _read_move(logged, read)
            move = queues.moves[index]
            first = log.cursor.end
            if count and move.source == OUTSIDE:
                admit(queues, None, log, index, count)
            elif count and move.source < len(queues.rows):  # and not a landing, which follows
                serve(queues, service, transit, log, index, count)
            note_sent(transit.senders[move.decision], log.cursor, first)
        arrive(queues, transit, log)
        while read < len(logged) and logged[read].slot == slot:  # spends end a slot
            log_amount(log, DECLINED, logged[read].move, 1, 0)
            read += 1
        end_slot(log, 0.0)


@inline
def _read_move(logged: Records, first: int) -> tuple[int, int]:
    """How many packets, real and fake, made the move of event `first`; and where its events end."""
    slot = logged[first].slot
    move = logged[first].move
    count = 0
    end = first
    while end < len(logged) and logged[end].slot == slot and logged[end].move == move:
        if logged[end].kind != DROP:
            count += logged[end].count
        end += 1
    return count, end
