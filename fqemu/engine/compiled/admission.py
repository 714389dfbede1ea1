"""Moves from outside: new packets, or packets turned away."""

from fqemu.engine.compiled.event_log import EventLog, log_amount, log_packet
from fqemu.engine.compiled.pool import take_spare
from fqemu.engine.compiled.queues import Queues
from fqemu.model.events import DECLINED, OUTSIDE, REAL
from fqemu.support.arrays import Ints
from fqemu.support.jit import inline


@inline
def admit(queues: Queues, log: EventLog, index: int, count: int, sizes: Ints | None) -> None:
    """Make move `index` with so many packets. With no `sizes`, each counts 1."""
    move = queues.moves[index]
    if move.target == OUTSIDE:
        log_amount(log, DECLINED, index, count, move.flow)
        return
    for turn in range(count):
        entry = take_spare(queues.pool)
        packet = queues.pool.entries[entry]
        packet.flow = move.flow
        packet.seq = queues.admitted[move.flow]
        packet.born = packet.since = log.cursor.slot
        packet.hops = 0
        packet.size = 1 if sizes is None else sizes[turn]
        queues.admitted[move.flow] += 1
        log_packet(log, REAL, index, queues.pool.entries, entry)
