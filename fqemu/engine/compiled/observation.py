"""How a slot begins under a control that weighs: the controller is shown Q(t) and S(t)."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.blocks import varying
from fqemu.engine.compiled.queues import note_room
from fqemu.engine.compiled.state import State
from fqemu.engine.contacts.table import ContactTable, amount_at
from fqemu.engine.controls.controller import Controller
from fqemu.engine.pool import head
from fqemu.engine.rates import amount_in, rates_of
from fqemu.model.networks.network import Network
from fqemu.model.packets.events import OUTSIDE
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints, Records
from fqemu.support.jit import inline, prefetch

_FEW_QUEUES = 32
_MANY_QUEUES = 2000  # which outgrow the processor's cache


class Channels(NamedTuple):
    """What the network can do in each slot of a block."""

    first: int  # slot
    states: Ints  # the block's
    varying: Ints  # by row of those: its decision
    rates: Records  # the network's; see rates.py
    uneven: Ints  # those of them whose amounts change
    contacts: ContactTable

    @classmethod
    def of(cls, network: Network, setup: Setup) -> Self:
        return cls(
            first=0,
            states=np.zeros((0, 0), np.int32),
            varying=np.array(varying(network, setup), np.uint32),
            rates=rates_of(network.rates),
            uneven=np.array(network.uneven_rates, np.uint32),
            contacts=ContactTable.of(network.layout.contacts),
        )


@inline
def show_channels(controller: Controller, channels: Channels, slot: int) -> None:
    column = slot - channels.first
    for row in range(len(channels.varying)):
        controller.states[channels.varying[row]] = channels.states[row, column]
    for link in range(len(channels.contacts.current)):
        controller.states[controller.first_link + link] = amount_at(channels.contacts, link, slot)
    for number in channels.uneven:
        controller.amounts[number] = amount_in(channels.rates[number], slot)


@inline
def show_queues(controller: Controller, state: State) -> None:
    cursor = state.log.cursor
    queues = state.queues
    changes = cursor.first - cursor.previous
    if not cursor.busy or len(queues) < _FEW_QUEUES + 3 * changes:
        for number in range(1, len(queues)):
            controller.backlog[number] = queues[number].real + queues[number].fake
            note_room(queues[number], cursor.slot)  # which is quicker here, for all at once
    else:  # it is less work to look at only those that have changed since the slot before
        for index in range(cursor.previous, cursor.end):
            move = state.moves[state.log.events[index].move]
            for number in (move.source, move.target):
                if OUTSIDE < number < len(queues):
                    controller.backlog[number] = queues[number].real + queues[number].fake
    entries = state.packets.entries
    for number in range(1, len(controller.heads)):
        packet = entries[head(entries, number, queues[number].serves_newest)]
        controller.heads[number].real = queues[number].real
        controller.heads[number].age = cursor.slot - packet.born if queues[number].real else 0


@inline
def fetch_ahead(state: State, controller: Controller) -> None:
    """In a large network, ask early for the memory that the chosen actions will touch."""
    if len(state.queues) > _MANY_QUEUES:
        for chosen in controller.chosen:
            action = controller.tables.actions[chosen]
            prefetch(state.moves, action.first_move)
            for number in (action.source, action.target):
                prefetch(state.queues, number)
                prefetch(state.packets.entries, number)
