"""Kernels allocate nothing, so before each call this makes sure of room for one slot or more."""

from fqemu.engine.compiled.event_log import EventLog, is_full
from fqemu.engine.compiled.state import State
from fqemu.engine.disciplines import enlarge
from fqemu.engine.disciplines import interface as discipline
from fqemu.engine.overload import require_within_limits
from fqemu.engine.sources import interface as source
from fqemu.model.runs.setup import Setup
from fqemu.support.jit import inline
from fqemu.support.references import by_reference

_FEWEST_NEW_SPARES = 4096


class Memory:
    def __init__(self, setup: Setup, state: State) -> None:
        self.state = by_reference(state)
        self._setup = setup
        self._rings = len(state.packets.entries)
        self._wires = sum(link.has_wire for link in setup.layout.links.values())

    def begin_batch(
        self, slots: range, most_busy: int, most_admitted: int, most_moved: int | None = None
    ) -> State:
        """For those slots, or as many as fit. The last two limits are of packets in one slot."""
        queues = self.state.queues[1:]
        packets = self.state.packets
        spares = int(packets.spares.count)
        in_flight = len(packets.entries) - self._rings - spares
        require_within_limits(self._setup, slots.start, in_flight, queues["real"], queues["fake"])
        least_spares = most_admitted + self._wires  # a wire's fake packets take an entry
        if spares < least_spares:
            more = max(len(packets.entries) // 2, 2 * least_spares, _FEWEST_NEW_SPARES)
            packets = packets.with_spares(more)
            self.state = self.state._replace(packets=packets)
        enlarge(self.state.disciplines, arrivals=len(packets.entries) - self._rings)
        slot_events = self._slot_events(len(packets.entries), most_moved)
        log = EventLog.of(slots, most_busy, slot_events, least_spares)
        self.state = self.state._replace(log=log)
        return self.state

    def _slot_events(self, packets: int, most_moved: int | None) -> int:
        layout = self._setup.layout
        # In a slot a packet is served and dropped. Over a wire it lands too, or is lost.
        # It may also be marked as it leaves one queue, and as it joins the next.
        events_a_packet = 5 if self._setup.ecn else 3
        real = events_a_packet * packets if most_moved is None else 2 * min(packets, most_moved)
        return real + len(layout.moves) + len(layout.links)


@inline
def has_room_for_a_slot(state: State) -> bool:
    if state.log.cursor.end > state.log.cursor.first:  # rerouting.py has begun it
        return True
    for which in range(len(state.sources)):
        if not source.has_room(state.sources, which):
            return False
    for which in range(len(state.disciplines)):
        if not discipline.has_room(state.disciplines, which):
            return False
    return has_room_for_packets(state)


@inline
def has_room_for_packets(state: State) -> bool:
    """And for their events."""
    return not is_full(state.log) and state.packets.spares.count >= state.log.least_spares
