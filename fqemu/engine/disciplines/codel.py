"""CoDel (RFC 8289). Its dequeue loop is unrolled into one verdict for each head packet."""

import math
from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.disciplines.interface import PASS, PacketView, QueueView
from fqemu.inputs.values import Spec, Time
from fqemu.model.packets.events import MARK
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Record, Records, records_of
from fqemu.support.jit import inline

FIELDS = [
    ("first_above", "f8"),  # when the sojourn will have been above the target for an interval
    ("drop_next", "f8"),
    ("count", "i8"),
    ("last_count", "i8"),
    ("dropping", "?"),
    ("previous", "u1"),  # what became of the packet before this one
]
MEMORY = 16  # the intervals after a drop for which its pace is remembered
_STATE = np.dtype(FIELDS, align=True)
_PASSED, _FIRST_DROP, _LATER_DROP = range(3)
_SETTINGS = np.dtype([("target", "f8"), ("interval", "f8"), ("full_size", "i8")])  # times in slots


class Keys(Spec):
    target: Time = 5 * 10**6
    interval: Time = 100 * 10**6


def settings_of(setup: Setup, keys: list[Keys]) -> Records:
    """By queue."""
    settings = records_of(len(keys), _SETTINGS)
    settings["target"] = [each.target / setup.slot_ns for each in keys]
    settings["interval"] = [each.interval / setup.slot_ns for each in keys]
    settings["full_size"] = setup.full_size
    return settings


class CoDel(NamedTuple):
    settings: Records  # by queue
    states: Records  # likewise

    @classmethod
    def of(cls, setup: Setup, keys: list[Keys]) -> Self:
        return cls(settings_of(setup, keys), records_of(len(keys), _STATE))

    def on_leaving(self, queue: QueueView, packet: PacketView) -> int:
        settings = self.settings[queue.number]
        return verdict(self.states[queue.number], settings, queue.slot, queue.backlog, packet)


@inline
def verdict(state: Record, settings: Record, now: int, backlog: int, packet: PacketView) -> int:
    """On the head of a queue that holds `backlog`. `state` has the FIELDS.

    It never says DROP, since MARK drops a packet that cannot carry a mark.
    """
    is_quick = now - packet.queued < settings.target
    is_nearly_empty = backlog - packet.size <= settings.full_size
    if is_quick or is_nearly_empty:
        state.first_above = 0
    elif state.first_above == 0:
        state.first_above = now + settings.interval
    may_drop = 0 < state.first_above <= now

    previous = state.previous
    state.previous = _PASSED
    if previous == _FIRST_DROP:
        return PASS
    if not may_drop:
        state.dropping = False
        return PASS
    if not state.dropping:
        _start_dropping(state, settings.interval, now)
        state.previous = _PASSED if packet.can_mark else _FIRST_DROP
        return MARK
    if previous == _LATER_DROP:
        state.drop_next += settings.interval / math.sqrt(state.count)
    if now < state.drop_next:
        return PASS
    state.count += 1
    if packet.can_mark:  # it is sent, which ends the RFC's loop
        state.drop_next += settings.interval / math.sqrt(state.count)
    else:
        state.previous = _LATER_DROP
    return MARK


@inline
def find_empty(state: Record) -> None:
    """A link has turned to a queue that something other than CoDel may have emptied."""
    state.first_above = 0
    state.dropping = False
    state.previous = _PASSED


@inline
def _start_dropping(state: Record, interval: float, now: int) -> None:
    """At the pace that last controlled the queue, if that was lately."""
    drops = state.count - state.last_count
    is_recent = drops > 1 and now - state.drop_next < MEMORY * interval
    state.count = drops if is_recent else 1
    state.last_count = state.count
    state.drop_next = now + interval / math.sqrt(state.count)
    state.dropping = True
