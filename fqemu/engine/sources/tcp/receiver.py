"""The far end of a connection: it puts the data in order, and decides when to acknowledge."""

import math

from fqemu.engine.pool import NO_ENTRY, head, is_empty, release, remove
from fqemu.engine.sources.interface import News
from fqemu.engine.sources.tcp import acks
from fqemu.engine.sources.tcp.state import TcpState, note
from fqemu.engine.sources.tcp.timers import advance_timer
from fqemu.engine.sources.tcp.transfers import end_part
from fqemu.model.limits import NEVER
from fqemu.model.parts.tcp import ACK, READ, RECEIVED, TRANSFERS, WRITES
from fqemu.support.arrays import Record
from fqemu.support.jit import inline

_QUICK_ACKS = 16  # at the start of a connection
_LONGEST_WAIT = 1 / 5  # of min_rto


@inline
def receive(tcp: TcpState, connection: Record, news: News) -> None:
    flow = tcp.flows[connection.row]
    packet = tcp.packets.entries[news.handle]
    packet.is_marked = news.is_marked
    acks.add_untold(tcp, connection, news.handle)
    connection.way_there = news.slot - packet.sent
    connection.owes_mark |= news.is_marked
    marks_change = news.is_marked != connection.last_was_marked
    connection.last_was_marked = news.is_marked

    is_expected = packet.offset == connection.received and not connection.held
    if packet.offset >= connection.received:
        _take_data(tcp, connection, tcp.chunks.entries[packet.chunk], news.slot)
    if (
        connection.deliveries - connection.answered >= 2
        or connection.deliveries <= _QUICK_ACKS
        or not is_expected
        or marks_change
        or _has_ended(flow, connection)
    ):
        acknowledge(tcp, connection, news.slot)
    else:
        connection.ack_due = news.slot + math.ceil(_LONGEST_WAIT * flow.min_rto)
        advance_timer(tcp, connection, connection.ack_due)


@inline
def acknowledge(tcp: TcpState, connection: Record, slot: int) -> None:
    acks.send(tcp, connection, ACK, slot, began=slot - connection.way_there)
    connection.answered = connection.deliveries
    connection.ack_due = NEVER
    connection.owes_mark = False


@inline
def _take_data(tcp: TcpState, connection: Record, chunk: Record, slot: int) -> None:
    if chunk.is_received:
        return
    chunk.is_received = True
    connection.held += 1
    note(tcp, RECEIVED, connection, chunk.length, slot)
    chunks = tcp.chunks.entries
    while connection.unread != NO_ENTRY and chunks[connection.unread].is_received:
        connection.received += chunks[connection.unread].length
        connection.held -= 1
        newer = chunks[connection.unread].newer
        connection.unread = NO_ENTRY if newer == connection.stream else newer
    flow = tcp.flows[connection.row]
    if flow.kind == WRITES:
        _read_writes(tcp, connection, slot)
    elif _has_ended(flow, connection):
        end_part(tcp, connection, slot)


@inline
def _read_writes(tcp: TcpState, connection: Record, slot: int) -> None:
    """Each that has come whole, with all before it."""
    writes = tcp.writes.entries
    while not is_empty(writes, connection.writes):
        entry = head(writes, connection.writes, False)
        if writes[entry].end > connection.received:
            return
        note(tcp, READ, connection, slot - writes[entry].written, slot)
        remove(writes, entry)
        release(tcp.writes, entry)


@inline
def _has_ended(flow: Record, connection: Record) -> bool:
    has_all = connection.unread == NO_ENTRY and not connection.unchunked
    return bool(flow.kind == TRANSFERS and has_all)
