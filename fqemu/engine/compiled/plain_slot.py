"""The slot loop for the paper's plain model, which it runs nearly twice as fast as slot.py does.

Here every packet counts 1, moves go in file order and land in the same slot, and a discipline is
only its traits. So no source, link or discipline is asked anything.
Equation numbers are the paper's.
"""

from fqemu.engine.compiled.admission import admit
from fqemu.engine.compiled.event_log import (
    EventLog,
    end_slot,
    has_room_for_a_slot,
    log_amount,
    log_packet,
    log_spends,
)
from fqemu.engine.compiled.observation import fetch_ahead, observe
from fqemu.engine.compiled.queues import Queues, expect_arrivals, land, take
from fqemu.engine.controls.controller import Controller
from fqemu.engine.controls.decide import Decider, decide, update_counters
from fqemu.engine.pool import head
from fqemu.model.events import FAKE, OUTSIDE, REAL
from fqemu.model.network import Block
from fqemu.support.jit import inline, kernel


@kernel
def emulate_plain(
    queues: Queues, decider: Decider, controller: Controller, block: Block, log: EventLog
) -> bool:
    """Run slots until the log is full. False if a control failed."""
    while has_room_for_a_slot(log, queues.pool.spares.count):
        observe(queues, controller, block, log)
        if not decide(decider.menus, decider.parts, controller, log.cursor.slot):
            return False
        fetch_ahead(queues, controller)

        cost = 0.0
        for decision in range(len(controller.chosen)):
            action = controller.tables.actions[controller.chosen[decision]]
            state = controller.states[decision]
            cost += action.cost + action.unit_cost * state
            for index in range(action.first_move, action.end_move):
                move = queues.moves[index]
                count = move.count * (state if action.scaled else 1)
                if count and move.source == OUTSIDE:
                    admit(queues, None, log, index, count)
                elif count:
                    _serve(queues, log, index, count)

        if queues.rule.placeholder:
            expect_arrivals(queues, log)
        land(queues, log, log.cursor.first, log.cursor.end)

        update_counters(decider.parts, controller)
        log_spends(log, controller.spends, controller.chosen)
        end_slot(log, cost)
    return True


@inline
def _serve(queues: Queues, log: EventLog, index: int, count: int) -> None:
    number = queues.moves[index].source
    queue = queues.rows[number]
    entries = queues.pool.entries
    fake = count
    while fake and queue.real:  # eq. 13 and 14
        entry = head(entries, number, queue.serves_newest)
        take(queue, entries, entry)
        entries[entry].hops += 1
        log_packet(log, REAL, index, entries, entry)
        fake -= 1
    if fake and queues.rule.keeps_fakes:
        queue.fake = max(queue.fake - fake, 0)  # eq. 19
        log_amount(log, FAKE, index, fake, 0)
