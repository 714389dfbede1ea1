"""A move from a queue, in bytes or in packets. Equation numbers are the paper's."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.compiled.event_log import NEVER, EventLog, log_amount, log_packet
from fqemu.engine.compiled.queues import Queues, next_to_send, routed, take
from fqemu.engine.compiled.transit import NO_WIRE, Transit, put_on_wire
from fqemu.engine.disciplines.interface import NO_PACKET
from fqemu.engine.forwarding import ForwardingTable
from fqemu.engine.links.interface import Crossing, is_lost, landing_slot
from fqemu.engine.pool import Pool, release, take_spare
from fqemu.model.events import DROP, FAKE, REAL
from fqemu.model.setup import Setup
from fqemu.support.arrays import Ints
from fqemu.support.jit import inline, unsigned, wide


class Service(NamedTuple):
    credits: Ints  # by decision: what it has saved up for a packet that did not fit
    sends_blanks: bool  # fake packets beyond those that the counter holds, as in the paper
    forwarding_table: ForwardingTable

    @classmethod
    def of(cls, setup: Setup, forwarding_table: ForwardingTable) -> Self:
        credits = np.zeros(setup.layout.decisions, np.int64)
        return cls(credits, not setup.practical, forwarding_table)


@inline
def serve(
    queues: Queues, service: Service, transit: Transit, log: EventLog, index: int, amount: int
) -> None:
    """Real packets first, while the credit covers them (eq. 13), and then fake ones (eq. 14)."""
    move = queues.moves[index]
    queue = queues.rows[move.source]
    entries = queues.pool.entries
    link = wide(move.decision)
    credit = service.credits[link] + amount
    turn = 0
    while credit and queue.real:
        entry = next_to_send(queues, log, move.source)
        if entry == NO_PACKET or entries[entry].size > credit:
            break
        packet = entries[entry]
        take(queue, entries, entry)
        queue.last_sent = log.cursor.slot
        credit -= packet.size
        packet.hops += 1
        taken = routed(service.forwarding_table, index, link, packet)
        _send(queues, transit, log, Crossing(link, log.cursor.slot, turn), taken, entry)
        turn += 1
    if queue.real:
        service.credits[link] = credit
        return
    service.credits[link] = 0
    fake = credit if service.sends_blanks else min(credit, queue.fake)
    if fake and queues.rule.keeps_fakes:
        queue.fake = max(queue.fake - fake, 0)  # eq. 19
        log_amount(log, FAKE, index, fake, 0)
        _send_fakes(queues.pool, transit, Crossing(link, log.cursor.slot, turn), index, fake)


@inline
def _send(
    queues: Queues, transit: Transit, log: EventLog, crossing: Crossing, move: int, entry: int
) -> None:
    """Log a real packet's service, and put it on the link's wire if that has one."""
    entries = queues.pool.entries
    place = unsigned(log_packet(log, REAL, move, entries, entry))
    sender = transit.senders[crossing.link]
    if sender.wire == NO_WIRE:
        log.lands[place] = crossing.slot
        return
    packet = entries[entry]
    packet.since = crossing.slot
    if is_lost(transit.parts, crossing):
        log.lands[place] = NEVER
        log_packet(log, DROP, move, entries, entry)
        release(queues.pool, entry)
        if queues.rule.keeps_fakes:  # it travels on as a fake one
            _send_fakes(queues.pool, transit, crossing, move, packet.size)
        return
    packet.is_fake = False
    packet.move = move + transit.landings
    packet.lands = log.lands[place] = landing_slot(transit.parts, crossing, sender.delay)
    put_on_wire(sender, entries, entry)


@inline
def _send_fakes(pool: Pool, transit: Transit, crossing: Crossing, move: int, amount: int) -> None:
    sender = transit.senders[crossing.link]
    if sender.wire != NO_WIRE:
        entry = take_spare(pool)
        fakes = pool.entries[entry]
        fakes.is_fake = True
        fakes.size = amount
        fakes.move = move + transit.landings
        fakes.lands = landing_slot(transit.parts, crossing, sender.delay)
        put_on_wire(sender, pool.entries, entry)
