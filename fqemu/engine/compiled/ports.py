"""A router's ports. Each is a link with a queue of its own, and sends whenever it can.

A port sleeps while its queue is empty, and `join` in queues.py wakes it. It also sleeps while it
saves up credit for a packet, and between the contacts of a plan.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.calendar import take_due, wake_by
from fqemu.engine.compiled.event_log import pay
from fqemu.engine.compiled.observation import Channels
from fqemu.engine.compiled.queues import waiting_packet
from fqemu.engine.compiled.service import serve
from fqemu.engine.compiled.state import State
from fqemu.engine.compiled.transit import note_sent
from fqemu.engine.contacts.table import amount_at, contact_from
from fqemu.engine.controls.controller import fits_state
from fqemu.engine.disciplines.interface import NO_PACKET
from fqemu.engine.rates import amount_in, carried, slots_to_carry
from fqemu.model.networks.network import Network
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Record, Records, records_of
from fqemu.support.jit import inline

_CONSTANT = -1  # in place of a row of `Channels.states`
_NOT_PLANNED = -1
_PORT = np.dtype(
    [
        ("queue", "u4"),
        ("move", "u4"),  # of the mode that it uses
        ("rate", "u4"),  # of its first mode
        ("first_mode", "u4"),
        ("end_mode", "u4"),
        ("channel_row", "i4"),
        ("channel", "i4"),  # its state, if that is constant
        ("planned", "i4"),  # its place among a contact plan's links, or _NOT_PLANNED
        ("is_steady", "?"),  # it can tell when its next packet will leave
    ],
    align=True,
)
_MODE = np.dtype(
    [
        ("cost", "f8"),  # of a slot in which it is used
        ("count", "i8"),  # of its rate
        ("rate", "u4"),
        ("state", "i4"),  # of the channel, in which it can be used
        ("move", "u4"),  # the first of a row, with one for each next hop
        ("scaled", "?"),  # by the channel's state
    ],
    align=True,
)


class Ports(NamedTuple):
    rows: Records  # by decision
    modes: Records  # by the network's action

    @classmethod
    def of(cls, network: Network, setup: Setup, channels: Channels) -> Self:
        actions = network.tables.actions
        modes = records_of(len(actions), _MODE)
        for field in ("cost", "count", "state", "scaled"):
            modes[field] = actions[field]
        modes["rate"] = network.details["rate"]
        modes["move"] = actions["first_move"]

        spans = network.tables.decisions
        rows = records_of(len(spans), _PORT)
        rows["first_mode"] = spans["first_action"] + 1  # the first action is to idle
        rows["end_mode"] = spans["end_action"]
        rows["channel"] = [process.peak for process in network.processes]
        rows["channel_row"] = _CONSTANT
        rows["channel_row"][channels.varying] = np.arange(len(channels.varying))
        rows["planned"] = _NOT_PLANNED
        rows["planned"][network.planned_links] = range(len(network.planned_links))
        in_use = np.flatnonzero(rows["first_mode"] < rows["end_mode"])  # a route leads over it
        in_use = in_use[in_use >= network.first_link]
        first_modes = rows["first_mode"][in_use]
        rows["queue"][in_use] = actions["source"][first_modes]
        rows["move"][in_use] = modes["move"][first_modes]
        rows["rate"][in_use] = modes["rate"][first_modes]
        rows["is_steady"][in_use] = [network.is_steady(link) for link in in_use.tolist()]
        # There each arrival may be the next to leave.
        rows["is_steady"] &= ~np.take(setup.trait("serves_newest"), rows["queue"])
        return cls(rows, modes)


def attach(ports: Ports, queues: Records) -> None:
    """Tells each queue which port to wake."""
    in_use = np.flatnonzero(ports.rows["queue"])
    queues["port"][ports.rows["queue"][in_use]] = in_use


@inline
def send_from_ports(state: State, ports: Ports, channels: Channels) -> None:
    """Those that are due, in the order of the file."""
    slot = state.log.cursor.slot
    for turn in range(take_due(state.sending, slot)):
        link = state.sending.due_now[turn]
        port = ports.rows[link]
        queue = state.queues[port.queue]
        rate = channels.rates[port.rate]
        if not queue.real:  # its discipline has dropped all that it held
            continue
        if port.is_steady:
            amount = amount_in(rate, slot)
        else:
            amount = _use_fastest_mode(state, port, ports.modes, channels)
        if amount:
            first_event = state.log.cursor.end
            serve(state, port.move, amount)
            note_sent(state, link, first_event)
        if queue.real and port.is_steady:
            wake_by(state.sending, link, slot + _save_up(state, link, port, rate))
        elif queue.real:
            wake_by(state.sending, link, _next_chance(port, channels, slot + 1))


@inline
def _next_chance(port: Record, channels: Channels, slot: int) -> int:
    """The first slot from that one on in which it may be able to send."""
    if port.planned == _NOT_PLANNED:
        return slot
    return int(max(contact_from(channels.contacts, port.planned, slot).begin, slot))


@inline
def _use_fastest_mode(state: State, port: Record, modes: Records, channels: Channels) -> int:
    """Of those that the channel allows. It pays for it, and returns what it can carry."""
    slot = state.log.cursor.slot
    channel = port.channel
    if port.channel_row != _CONSTANT:
        channel = channels.states[port.channel_row, slot - channels.first]
    elif port.planned != _NOT_PLANNED:
        channel = amount_at(channels.contacts, port.planned, slot)
    most = 0
    cost = 0.0
    for number in range(port.first_mode, port.end_mode):
        mode = modes[number]
        amount = mode.count * amount_in(channels.rates[mode.rate], slot)
        amount *= channel if mode.scaled else 1
        if amount > most and fits_state(mode, channel):
            most = amount
            cost = mode.cost
            port.move = mode.move
    pay(state.log, cost)
    return most


@inline
def _save_up(state: State, link: int, port: Record, rate: Record) -> int:
    """Returns in how many slots it must wake. It gets the credit of those between at once."""
    credit = state.links[link].credit
    entry = waiting_packet(state, port.queue)
    lacking = 1  # with any credit, it asks the discipline for a packet
    if entry != NO_PACKET:
        lacking = state.packets.entries[entry].size - credit
    slots = slots_to_carry(rate, lacking)
    state.links[link].credit += carried(rate, slots - 1)
    return slots
