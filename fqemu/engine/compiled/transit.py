"""What has been sent and has yet to land: in this slot's events, or on a link's wire.

frames/transit.py has the same rules in plain Python.
"""

from fqemu.engine.calendar import take_due, wake_by
from fqemu.engine.compiled.event_log import log_amount, log_packet
from fqemu.engine.compiled.queues import add_fakes, expect, expect_arrivals, join, land, news_of
from fqemu.engine.compiled.state import NO_WIRE, State
from fqemu.engine.links.interface import Crossing, landing_slot
from fqemu.engine.pool import insert_after, release, remove
from fqemu.engine.sources.interface import on_delivery
from fqemu.engine.sources.offers import NO_HANDLE
from fqemu.model.packets.events import DROP, FAKE, MARK, OUTSIDE, REAL
from fqemu.model.packets.landing_order import is_reversed
from fqemu.support.arrays import Record
from fqemu.support.jit import inline


@inline
def note_sent(state: State, decision: int, first_event: int) -> None:
    """A decision has made the events from that one on. Without a wire, they land in this slot."""
    link = state.links[decision]
    cursor = state.log.cursor
    if link.wire == NO_WIRE and cursor.end > first_event:
        if link.first == link.end:
            link.first = first_event
        link.end = cursor.end
        wake_by(state.landing, decision, cursor.slot)


@inline
def put_on_wire(state: State, crossing: Crossing, move: int, entry: int) -> int:
    """Behind all that land no later than it does. Returns the slot in which it lands."""
    link = state.links[crossing.link]
    entries = state.packets.entries
    lands = landing_slot(state.link_parts, crossing, link.delay)
    entries[entry].lands = lands
    entries[entry].move = move + state.landings
    older = entries[link.wire].older
    while older != link.wire and entries[older].lands > lands:
        older = entries[older].older
    insert_after(entries, older, entry)
    wake_by(state.landing, crossing.link, lands)
    return lands


@inline
def arrive(state: State) -> None:
    """Land all that is due: what was rerouted, and then the flows, the links and the tables."""
    cursor = state.log.cursor
    count = take_due(state.landing, cursor.slot)
    if state.rule.placeholder:
        expect_arrivals(state)
        _expect_from_wires(state, count)
    backwards = bool(is_reversed(state.landing_step, cursor.slot))
    land(state, cursor.first, cursor.first_offered if backwards else cursor.first_served)
    for turn in range(count):
        decision = state.landing.due_now[count - 1 - turn if backwards else turn]
        link = state.links[decision]
        if link.wire != NO_WIRE:
            _land_from_wire(state, decision)
        elif backwards and link.is_table:
            _land_backwards(state, link.first, link.end, by_flow=False)
        else:
            land(state, link.first, link.end)
        link.end = link.first
    if backwards:
        _land_backwards(state, cursor.first_offered, cursor.first_served, by_flow=True)


@inline
def _land_backwards(state: State, first: int, end: int, by_flow: bool) -> None:
    """The flows' events land flow by flow, and a table's move by move."""
    events = state.log.events
    while end > first:
        last = events[end - 1]
        start = end - 1
        while start > first and _lands_with(events[start - 1], last, by_flow):
            start -= 1
        land(state, start, end)
        end = start


@inline
def _lands_with(event: Record, later: Record, by_flow: bool) -> bool:
    if by_flow:
        return bool(event.flow == later.flow)
    return bool(event.move == later.move or event.kind in (DROP, MARK))


@inline
def _land_from_wire(state: State, decision: int) -> None:
    """The wire then sleeps until its next packet is due."""
    wire = state.links[decision].wire
    entries = state.packets.entries
    while entries[wire].newer != wire:
        entry = entries[wire].newer
        if entries[entry].lands > state.log.cursor.slot:
            wake_by(state.landing, decision, entries[entry].lands)
            return
        remove(entries, entry)
        _land_one(state, entry)


@inline
def _land_one(state: State, entry: int) -> None:
    """This is the second half of a move, and is logged as an event of its own."""
    packet = state.packets.entries[entry]
    target = state.moves[packet.move].target
    if packet.is_fake:
        log_amount(state.log, FAKE, packet.move, packet.size, 0)
        add_fakes(state, target, packet.size)
        release(state.packets, entry)
        return
    log_packet(state.log, REAL, packet.move, state.packets.entries, entry)
    if target != OUTSIDE:
        join(state, packet.move, target, entry)
        return
    if packet.handle != NO_HANDLE:
        on_delivery(state.sources, packet.source, news_of(packet, packet.lands))
    release(state.packets, entry)


@inline
def _expect_from_wires(state: State, count: int) -> None:
    """Of the first so many decisions that are due."""
    entries = state.packets.entries
    for turn in range(count):
        wire = state.links[state.landing.due_now[turn]].wire
        entry = entries[wire].newer
        while entry != wire and entries[entry].lands == state.log.cursor.slot:
            packet = entries[entry]
            if not packet.is_fake:
                expect(state, state.moves[packet.move].target, packet.size)
            entry = packet.newer
