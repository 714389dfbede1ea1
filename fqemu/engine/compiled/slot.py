"""The slot loop of a control that weighs its actions: observe, decide, serve, arrive.

frames/engine.py has the same steps in plain Python.
"""

from fqemu.engine.compiled.admission import admit, take_offers
from fqemu.engine.compiled.event_log import end_slot, log_spends, pay
from fqemu.engine.compiled.lull import keep_choices, skip_lull
from fqemu.engine.compiled.memory import has_room_for_a_slot
from fqemu.engine.compiled.observation import Channels, fetch_ahead, show_channels, show_queues
from fqemu.engine.compiled.service import serve
from fqemu.engine.compiled.state import State
from fqemu.engine.compiled.transit import arrive, note_sent
from fqemu.engine.controls.controller import Controller, amount_of, idling, show_offers
from fqemu.engine.controls.decide import Decider, decide, update_counters
from fqemu.engine.controls.turns import line_up
from fqemu.engine.sources.interface import collect_offers
from fqemu.model.packets.events import OUTSIDE
from fqemu.support.jit import inline, kernel


@kernel
def emulate(state: State, channels: Channels, controller: Controller, decider: Decider) -> bool:
    """Run slots until the log is full. False if a control failed."""
    while has_room_for_a_slot(state):
        slot = state.log.cursor.slot
        collect_offers(state.sources, state.offers, slot)
        show_offers(controller, state.offers)
        show_channels(controller, channels, slot)
        show_queues(controller, state)
        if not decide(decider, controller, slot, is_plain=False):
            return False
        fetch_ahead(state, controller)

        take_offers(state, controller)
        acting = decider.turns.order[: line_up(decider.turns, controller)]
        for decision in acting:
            _act(state, controller, decision)
        arrive(state)

        update_counters(decider.parts, controller)
        log_spends(state.log, controller.spends, controller.chosen)
        keep_choices(state, decider)
        is_lull = decider.is_steady and state.log.cursor.end == state.log.cursor.first
        end_slot(state.log, skip_lull(state, channels, controller, acting) if is_lull else slot + 1)
    return True


@inline
def _act(state: State, controller: Controller, decision: int) -> None:
    """Make the moves of a link's or a table's chosen action."""
    chosen = controller.chosen[decision]
    action = controller.tables.actions[chosen]
    detail = controller.details[chosen]
    queue = state.queues[action.source]
    if detail.needs_backlog and queue.real + queue.fake == 0:  # another link took it all
        controller.chosen[decision] = idling(controller.tables.decisions, decision)
        state.links[decision].credit = 0
        return
    amount = amount_of(controller, chosen, controller.states[decision])
    # A routed action has a move for each next queue, and each packet's route picks one.
    end_move = action.first_move + 1 if detail.routed else action.end_move
    first_event = state.log.cursor.end
    for index in range(action.first_move, end_move):
        move = state.moves[index]
        count = min(move.count * amount, controller.most[decision])
        if count and move.source == OUTSIDE:
            admit(state, index, count)
        elif count:
            serve(state, index, count)
    note_sent(state, decision, first_event)
    pay(state.log, action.cost + action.unit_cost * controller.states[decision])
