"""Moves from outside: new packets, or packets turned away."""

from fqemu.engine.compiled.event_log import EventLog, log_amount, log_packet
from fqemu.engine.compiled.queues import Queues, routed
from fqemu.engine.forwarding import ForwardingTable
from fqemu.engine.parts import Parts
from fqemu.engine.pool import take_spare
from fqemu.engine.sources.interface import label_of
from fqemu.model.events import DECLINED, OUTSIDE, REAL
from fqemu.support.jit import inline, unsigned, wide


@inline
def admit(
    queues: Queues, forwarding_table: ForwardingTable | None, log: EventLog, index: int, count: int
) -> None:
    """Make move `index` with so many packets, each of which counts 1."""
    move = queues.moves[index]
    if move.target == OUTSIDE:
        log_amount(log, DECLINED, index, count, move.flow)
        return
    for _ in range(count):
        admit_one(queues, forwarding_table, log, index, 1)


@inline
def admit_one(
    queues: Queues, forwarding_table: ForwardingTable | None, log: EventLog, index: int, size: int
) -> None:
    flow = queues.moves[index].flow
    entry = take_spare(queues.pool)
    packet = queues.pool.entries[entry]
    packet.flow = flow
    packet.seq = queues.admitted[flow]
    packet.born = packet.since = log.cursor.slot
    packet.hops = packet.detours = 0
    packet.size = size
    packet.is_marked = False
    queues.admitted[flow] += 1
    if forwarding_table is not None:
        index = routed(forwarding_table, index, queues.moves[index].decision, packet)
    log_packet(log, REAL, index, queues.pool.entries, entry)


@inline
def label_admitted(queues: Queues, log: EventLog, sources: Parts) -> None:
    """Give this slot's new packets their labels. Those of one flow follow each other in the log."""
    flow = -1
    turn = 0
    for place in range(log.cursor.end - log.cursor.first):
        event = log.events[unsigned(log.cursor.first + place)]
        if event.kind != REAL or queues.moves[event.move].source != OUTSIDE:
            continue
        turn = turn + 1 if event.flow == flow else 0
        flow = wide(event.flow)
        label = 0
        for which in range(len(sources)):
            label = label_of(sources, which, flow, turn, label)
        queues.pool.entries[log.entries[place]].label = label
