"""What the compiled engine keeps from slot to slot, and how it writes an event."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.chance import key_of
from fqemu.engine.disciplines import codel, red
from fqemu.model.disciplines import Rule
from fqemu.model.network import Routing
from fqemu.model.setup import Managers, Setup
from fqemu.support.arrays import Floats, Ints, Record, Records
from fqemu.support.jit import inline, unsigned

QUEUE = np.dtype(
    [
        ("real", "i8"),  # in the run's unit. Of outside: the spare entries in the pool
        ("fake", "i8"),
        ("start", "i8"),
        ("limit", "i8"),
        ("room", "i8"),  # for this slot's real arrivals, in the limit's unit
        ("held", "i8"),  # packets; kept only with `Links`
        ("in_bytes", "?"),  # the limit is in bytes
        ("judged", "?"),  # CoDel has let its head pass
    ],
    align=True,
)
LINE = np.dtype(
    [
        ("credit", "i8"),
        ("delay", "i8"),
        ("loss", "f8"),
        ("key", "i8"),  # of its random numbers
        ("due", "i8"),  # the slot in which it next lands something, or earlier
        ("begin", "i8"),  # its events in this slot's service
        ("end", "i8"),
        ("following", "i8"),  # the next link to be served at the same distance, or -1
        ("ring", "u4"),  # of its wire, or 0
        ("is_link", "?"),
    ],
    align=True,
)


class State(NamedTuple):
    rule: Rule
    queues: Records
    pool: Records
    admitted: Ints  # by flow: the next sequence number
    moves: Records


class Links(NamedTuple):
    """All that the paper's plain model does without; numba compiles it away where this is None."""

    practical: bool
    full_size: int
    lines: Records  # by decision
    first_link: int  # the links' decisions lie between the flows' and the tables'
    end_link: int
    nearest: Ints  # by hops left: the first link to be served, or -1
    commodities: Ints
    routes: Ints
    landings: int
    head_drops: int
    managers: Managers
    codel: Records  # by queue
    red: Records

    @classmethod
    def of(cls, setup: Setup, routing: Routing, farthest: int) -> Self:
        layout = setup.layout
        lines = np.zeros(max([int(layout.moves["decision"].max()), *layout.links]) + 1, LINE)
        for decision, link in layout.links.items():
            ring = len(layout.queues) + decision if link.has_wire else 0
            key = key_of(setup.seed, f"loss on {link.name}") if link.loss else 0
            lines[decision] = (0, link.delay, link.loss, key, 0, 0, 0, -1, ring, True)
        return cls(
            setup.practical,
            setup.full_size,
            lines,
            min(layout.links, default=0),
            max(layout.links, default=-1) + 1,
            np.full(farthest + 1, -1),
            routing.commodities,
            routing.routes,
            layout.landings,
            layout.head_drops,
            Managers(*map(float, setup.managers)),
            np.zeros(len(layout.queues), codel.STATE),
            red.states_of(setup) if setup.rule.drops_early else np.zeros(0, red.STATE),
        )


class Output(NamedTuple):
    events: Records
    entries: Ints  # for each real event of the current slot, where its packet is in the pool
    costs: Floats
    full: int  # past this many events, another slot might not fit
    spares: int  # under this many spare entries, likewise


@inline
def log(out: Output, at: int, slot: int, kind: int, move: int, packet: Record) -> None:
    event = out.events[unsigned(at)]
    event.slot, event.kind, event.move, event.count = slot, kind, move, packet.size
    event.flow, event.seq, event.hops = packet.flow, packet.seq, packet.hops
    event.born, event.since = packet.born, packet.since


@inline
def log_count(out: Output, at: int, slot: int, kind: int, move: int, count: int) -> Record:
    event = out.events[unsigned(at)]
    event.slot, event.kind, event.move, event.count = slot, kind, move, count
    event.flow = event.seq = event.born = event.since = event.hops = 0
    return event
