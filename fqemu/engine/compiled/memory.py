"""Kernels allocate nothing, so before each call this makes sure of room for one slot or more."""

from collections.abc import Mapping
from typing import Any

from fqemu.engine.compiled.event_log import EventLog
from fqemu.engine.compiled.queues import Queues
from fqemu.engine.disciplines import discipline_parts, enlarge
from fqemu.engine.overload import require_within_limits
from fqemu.model.setup import Setup
from fqemu.support.references import by_reference

_FEWEST_NEW_SPARES = 4096


class Memory:
    def __init__(self, setup: Setup, discipline_keys: Mapping[str, Any]) -> None:
        self._setup = setup
        self.queues = by_reference(Queues.of(setup, discipline_parts(setup, discipline_keys)))
        self._rings = len(self.queues.pool.entries)
        self._wires = sum(link.has_wire for link in setup.layout.links.values())

    def new_log(self, slots: range, most_admitted: int, most_moved: int | None = None) -> EventLog:
        """For those slots, or as many as fit. The two limits are of the packets in one slot."""
        rows = self.queues.rows[1:]
        pool = self.queues.pool
        in_flight = len(pool.entries) - self._rings - pool.spares.count
        require_within_limits(self._setup, slots.start, in_flight, rows["real"], rows["fake"])
        least_spares = most_admitted + self._wires  # a wire's fake packets take an entry
        if pool.spares.count < least_spares:
            more = max(len(pool.entries) // 2, 2 * least_spares, _FEWEST_NEW_SPARES)
            self.queues = self.queues._replace(pool=pool.with_spares(more))
        enlarge(self.queues.disciplines, arrivals=len(self.queues.pool.entries) - self._rings)
        log = EventLog.of(slots.start, len(slots), self._slot_events(most_moved), least_spares)
        return by_reference(log)

    def _slot_events(self, most_moved: int | None) -> int:
        layout = self._setup.layout
        packets = len(self.queues.pool.entries)
        # In a slot a packet is served and dropped. Over a wire it lands too, or is lost.
        # It may also be marked as it leaves one queue, and as it joins the next.
        events_a_packet = 5 if self._setup.buffers.ecn else 3
        real = events_a_packet * packets if most_moved is None else 2 * min(packets, most_moved)
        return real + len(layout.moves) + len(layout.links)
