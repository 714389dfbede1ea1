"""The slot loop for the paper's plain model, which it runs nearly twice as fast as slot.py does.

Here every packet counts 1, moves go in file order and land in the same slot, and a discipline is
only its traits. So no source, link or discipline is asked anything.
Equation numbers are the paper's.
"""

from fqemu.engine.compiled.admission import admit
from fqemu.engine.compiled.event_log import end_slot, log_amount, log_packet, log_spends, pay
from fqemu.engine.compiled.memory import has_room_for_packets
from fqemu.engine.compiled.observation import Channels, fetch_ahead, show_channels, show_queues
from fqemu.engine.compiled.queues import enqueue, expect_arrivals, land, note_room, take
from fqemu.engine.compiled.state import State
from fqemu.engine.controls.controller import Controller
from fqemu.engine.controls.decide import Decider, decide, update_counters
from fqemu.engine.pool import head
from fqemu.model.packets.events import FAKE, OUTSIDE, REAL
from fqemu.support.jit import inline, kernel


@kernel
def emulate_plain(
    state: State, channels: Channels, controller: Controller, decider: Decider
) -> bool:
    """Run slots until the log is full. False if a control failed."""
    log = state.log
    while has_room_for_packets(state):
        slot = log.cursor.slot
        show_channels(controller, channels, slot)
        show_queues(controller, state)
        if not decide(decider, controller, slot, is_plain=True):
            return False
        fetch_ahead(state, controller)

        cost = 0.0
        for decision in range(len(controller.chosen)):
            action = controller.tables.actions[controller.chosen[decision]]
            seen = controller.states[decision]
            cost += action.cost + action.unit_cost * seen
            for index in range(action.first_move, action.end_move):
                move = state.moves[index]
                count = move.count * (seen if action.scaled else 1)
                if count and move.source == OUTSIDE:
                    admit(state, index, count)
                elif count:
                    _serve(state, index, count)
        pay(log, cost)

        if state.rule.placeholder:
            expect_arrivals(state)
        _land(state)

        update_counters(decider.parts, controller)
        log_spends(log, controller.spends, controller.chosen)
        end_slot(log, slot + 1)
    return True


@inline
def _land(state: State) -> None:
    """As `land`, with a short cut for a real packet that finds room."""
    log = state.log
    slot = log.cursor.slot
    first = log.cursor.first
    for index in range(first, log.cursor.end):
        event = log.events[index]
        number = state.moves[event.move].target
        queue = state.queues[number]
        if event.kind == REAL and queue.room_slot == slot and queue.room > 0:
            entry = log.entries[index - first]
            state.packets.entries[entry].since = slot
            enqueue(queue, state.packets.entries, number, entry)
        else:
            land(state, index, index + 1)


@inline
def _serve(state: State, index: int, count: int) -> None:
    number = state.moves[index].source
    queue = state.queues[number]
    entries = state.packets.entries
    note_room(queue, state.log.cursor.slot)
    fake = count
    while fake and queue.real:  # eq. 13 and 14
        entry = head(entries, number, False)
        if state.rule.serves_newest:  # asked first, so that the usual case need not wait for it
            entry = head(entries, number, queue.serves_newest)
        entries[entry].hops += 1
        log_packet(state.log, REAL, index, entries, entry)
        take(queue, entries, entry)
        fake -= 1
    if fake and state.rule.keeps_fakes:
        queue.fake = max(queue.fake - fake, 0)  # eq. 19
        log_amount(state.log, FAKE, index, fake, 0)
