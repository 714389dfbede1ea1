"""Checks that a link's delay holds for every packet."""

import numpy as np

from fqemu.auditing import faults
from fqemu.auditing.queues import NOWHERE, append, remove
from fqemu.auditing.state import AuditState, note_fault
from fqemu.model.networks.layout import Layout
from fqemu.model.packets.events import DROP, FAKE, OUTSIDE
from fqemu.support.arrays import Ints, Record, Records
from fqemu.support.jit import inline

_FAKES = -1  # for a sequence number, on a wire
_WIRE = np.dtype(
    [
        ("delay", "i8"),
        ("trace", "i8"),  # which of the layout's gives its delay in place of that; or -1
        ("jitter", "i8"),  # the most slots by which a packet may be early or late
        ("last_landing", "i8"),
        ("reorders", "?"),
    ],
    align=True,
)


def wires_of(layout: Layout) -> Records:
    """By decision."""
    wires = np.zeros(layout.decisions, _WIRE)
    wires["trace"] = -1
    for decision, link in layout.links.items():
        trace = -1 if link.trace is None else link.trace
        wires[decision] = link.delay, trace, int(link.jitter + 0.5), 0, link.reorder
    return wires


class DueSlots:
    """When what an event sends would land, if its link had no jitter."""

    def __init__(self, layout: Layout, wires: Records) -> None:
        self._by_move = wires[layout.moves["decision"]]
        self._traces = [
            (np.array(starts), np.array(delays), period)
            for starts, delays, period in layout.delay_traces
        ]

    def of(self, events: Records) -> Ints:
        due = self._by_move["delay"][events["move"]]
        for place, (starts, delays, period) in enumerate(self._traces):
            follows = self._by_move["trace"][events["move"]] == place
            steps = np.searchsorted(starts, events["slot"][follows] % period, "right") - 1
            due[follows] = delays[steps]
        return np.asarray(events["slot"] + due)


@inline
def cross(state: AuditState, event: Record, move: Record, due: int) -> None:
    """What goes onto a wire comes off it when it is due, unless it is lost at once."""
    index = len(state.queues) + move.decision
    if move.source == len(state.queues):
        is_sound = _land(state, event, move.decision)
    elif event.kind == DROP:
        is_sound = _lose(state, event, index)
    else:
        number = append(state.lists, index, event, _FAKES if event.kind == FAKE else event.seq)
        state.lists.entries[number].due = due
        is_sound = True
    if not is_sound:
        note_fault(state, faults.MISTIMED, event.slot, OUTSIDE, move.decision, 0)


@inline
def _lose(state: AuditState, event: Record, index: int) -> bool:
    number = state.lists.ends[index].newest
    if number == NOWHERE:
        return False
    entry = state.lists.entries[number]
    is_sound = _is_same(entry, event) and entry.entered == event.slot
    if state.keeps_fakes:
        entry.seq = _FAKES  # a lost packet travels on as a fake one
    else:
        remove(state.lists, index, number)
    return bool(is_sound)


@inline
def _land(state: AuditState, event: Record, decision: int) -> bool:
    index = len(state.queues) + decision
    wire = state.wires[decision]
    oldest = state.lists.ends[index].oldest
    number = _likeliest(state.lists.entries, oldest, event) if wire.reorders else oldest
    if number == NOWHERE:
        return False
    entry = state.lists.entries[number]
    remove(state.lists, index, number)
    has_waited = not wire.reorders and event.slot == wire.last_landing  # for the one ahead
    wire.last_landing = event.slot
    is_late = event.slot > entry.due + wire.jitter and not has_waited
    return bool(_is_same(entry, event) and event.slot >= entry.due - wire.jitter and not is_late)


@inline
def _likeliest(entries: Records, number: int, event: Record) -> int:
    """The event's entry, from `number` on. Of fake ones that are alike, that is the first due."""
    found = NOWHERE
    while number != NOWHERE and (found == NOWHERE or event.kind == FAKE):
        entry = entries[number]
        if _is_same(entry, event) and (found == NOWHERE or entry.due < entries[found].due):
            found = number
        number = entry.after
    return found


@inline
def _is_same(entry: Record, event: Record) -> bool:
    if event.kind == FAKE:
        return bool(entry.seq == _FAKES and entry.size == event.count)
    return bool(entry.seq == event.seq and entry.flow == event.flow and entry.size == event.count)
