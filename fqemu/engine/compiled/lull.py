"""Lets backpressure skip work: the choices that still stand, and the slots of a lull.

After a slot with no event, no backlog has changed. If no state can change either, each decision
would choose as it did. So nothing happens until a source or a wire is due, or a link has saved up
for its packet.
"""

from fqemu.engine.calendar import next_due
from fqemu.engine.compiled.observation import Channels
from fqemu.engine.compiled.queues import waiting_packet
from fqemu.engine.compiled.state import State
from fqemu.engine.controls.controller import Controller
from fqemu.engine.controls.decide import Decider
from fqemu.engine.controls.steady import note_change
from fqemu.engine.rates import carried, slots_to_carry
from fqemu.engine.sources.interface import first_offer
from fqemu.support.arrays import Ints
from fqemu.support.jit import inline

_LINKS_AN_EVENT = 4  # with fewer, weighing them all is less work than finding those that changed


@inline
def keep_choices(state: State, decider: Decider) -> None:
    """At the end of a slot: those of the steady links whose queues it has left alone."""
    cursor = state.log.cursor
    stands = decider.menus.stands
    is_worth_it = _LINKS_AN_EVENT * (cursor.end - cursor.first) < len(decider.steady.links)
    for link in decider.steady.links:
        stands[link] = is_worth_it
    if is_worth_it:
        for index in range(cursor.first, cursor.end):
            move = state.moves[state.log.events[index].move]
            note_change(decider.steady, stands, move.source)
            note_change(decider.steady, stands, move.target)


@inline
def skip_lull(state: State, channels: Channels, controller: Controller, links: Ints) -> int:
    """Returns the next slot to run. The sending `links` get the credit of the slots between."""
    slot = state.log.cursor.slot
    end = next_due(state.landing, slot + 1, state.log.end_slot)
    end = first_offer(state.sources, slot + 1, end)
    for link in links:
        chosen = controller.chosen[link]
        queue = controller.tables.actions[chosen].source
        if state.queues[queue].real:
            rate = channels.rates[controller.details[chosen].rate]
            size = state.packets.entries[waiting_packet(state, queue)].size
            end = min(end, slot + slots_to_carry(rate, size - state.links[link].credit))
    for link in links:
        chosen = controller.chosen[link]
        if state.queues[controller.tables.actions[chosen].source].real:
            rate = channels.rates[controller.details[chosen].rate]
            state.links[link].credit += carried(rate, end - slot - 1)
    return end
