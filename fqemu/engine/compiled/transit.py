"""What has been sent and has yet to land: in this slot's events, or on a link's wire.

frames/transit.py has the same rules in plain Python.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.compiled.event_log import EventLog, log_amount, log_packet
from fqemu.engine.compiled.queues import Queues, expect, expect_arrivals, land
from fqemu.engine.links import link_parts
from fqemu.engine.parts import Parts
from fqemu.engine.pool import insert_after, release, remove
from fqemu.model.disciplines import UNBOUNDED
from fqemu.model.events import DROP, FAKE, MARK, REAL
from fqemu.model.landing_order import is_reversed, landing_step
from fqemu.model.setup import Setup
from fqemu.support.arrays import Ints, Record, Records
from fqemu.support.jit import inline, unsigned

NO_WIRE = 0
_SENDER = np.dtype(
    [
        ("due", "i8"),  # the slot in which it next lands something
        ("first", "i8"),  # without a wire: the events that it has sent in this slot
        ("end", "i8"),
        ("delay", "i8"),
        ("wire", "u4"),  # a ring of the pool, in the order of landing; or NO_WIRE
        ("is_table", "?"),
    ],
    align=True,
)


class Transit(NamedTuple):
    senders: Records  # by decision
    movers: Ints  # the decisions that have any moves
    parts: Parts  # of the links
    landings: int  # as in the layout
    landing_step: int

    @classmethod
    def of(cls, setup: Setup) -> Self:
        layout = setup.layout
        senders = np.zeros(layout.decisions, _SENDER)
        senders["due"] = UNBOUNDED
        senders["is_table"][layout.first_table :] = True
        for decision, link in layout.links.items():
            senders["wire"][decision] = len(layout.queues) + decision if link.has_wire else NO_WIRE
            senders["delay"][decision] = link.delay
        return cls(
            senders,
            np.unique(layout.moves["decision"]),
            link_parts(setup),
            layout.landings,
            landing_step(setup),
        )


@inline
def note_sent(sender: Record, cursor: Record, first: int) -> None:
    """A move has made the events from `first` on. Without a wire, they land in this slot."""
    if sender.wire == NO_WIRE and cursor.end > first:
        if sender.due != cursor.slot:
            sender.first = first
        sender.end = cursor.end
        sender.due = cursor.slot


@inline
def put_on_wire(sender: Record, entries: Records, entry: int) -> None:
    """Behind all that land no later than it does."""
    lands = entries[entry].lands
    older = entries[sender.wire].older
    while older != sender.wire and entries[older].lands > lands:
        older = entries[older].older
    insert_after(entries, older, entry)
    sender.due = min(sender.due, lands)


@inline
def arrive(queues: Queues, transit: Transit, log: EventLog) -> None:
    """Land all that is due, decision by decision."""
    slot = log.cursor.slot
    if queues.rule.placeholder:
        expect_arrivals(queues, log)
        _expect_from_wires(queues, transit.senders, slot)
    backwards = bool(is_reversed(transit.landing_step, slot))
    count = len(transit.movers)
    for turn in range(count):
        sender = transit.senders[transit.movers[unsigned(count - 1 - turn if backwards else turn)]]
        while sender.due <= slot:
            if sender.wire == NO_WIRE:
                first, end = _next_sent(sender, log.events, backwards)
            else:
                first, end = _next_off_wire(sender, queues, log)
            land(queues, log, first, end)


@inline
def _next_sent(sender: Record, events: Records, backwards: bool) -> tuple[int, int]:
    """The events to land next. They go together, but backwards a table's go move by move."""
    first = sender.first
    end = sender.end
    if backwards and sender.is_table:
        first = end - 1
        last_move = events[first].move
        while first > sender.first and (
            events[first - 1].move == last_move or events[first - 1].kind in (DROP, MARK)
        ):
            first -= 1
    sender.end = first
    if first == sender.first:
        sender.due = UNBOUNDED
    return first, end


@inline
def _next_off_wire(sender: Record, queues: Queues, log: EventLog) -> tuple[int, int]:
    """Logs the second half of a move, and returns that event."""
    entries = queues.pool.entries
    entry = entries[sender.wire].newer
    packet = entries[entry]
    remove(entries, entry)
    if packet.is_fake:
        log_amount(log, FAKE, packet.move, packet.size, 0)
        release(queues.pool, entry)
    else:
        log_packet(log, REAL, packet.move, entries, entry)
    following = entries[sender.wire].newer
    sender.due = UNBOUNDED if following == sender.wire else entries[following].lands
    return log.cursor.end - 1, log.cursor.end


@inline
def _expect_from_wires(queues: Queues, senders: Records, slot: int) -> None:
    entries = queues.pool.entries
    for decision in range(len(senders)):
        wire = senders[decision].wire
        entry = entries[wire].newer
        while entry != wire and entries[entry].lands == slot:
            packet = entries[entry]
            target = queues.moves[packet.move].target
            if not packet.is_fake:
                expect(queues.rows[target], packet.size)
            entry = packet.newer
