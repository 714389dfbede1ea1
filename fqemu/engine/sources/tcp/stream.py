"""A connection's data: written, cut into chunks, received, and acknowledged."""

from fqemu.engine.pool import NO_ENTRY, append, release, remove, take_spare
from fqemu.engine.sources.tcp.state import TcpState, note
from fqemu.model.packets.labels import label_for
from fqemu.model.parts.tcp import ENDED, HEADERS, READ, RECEIVED, TRANSFERS, WRITES
from fqemu.support.arrays import Record
from fqemu.support.jit import inline


@inline
def add_chunk(tcp: TcpState, connection: Record, length: int, size: int, slot: int) -> Record:
    entry = take_spare(tcp.chunks)
    chunk = tcp.chunks.entries[entry]
    chunk.offset = connection.chunked
    chunk.length = length
    chunk.size = size
    chunk.label = label_for(1 + connection.number, can_mark=True)
    chunk.written = slot
    chunk.arrival = 0
    chunk.latest = -1
    chunk.is_received = chunk.is_acked = False
    append(tcp.chunks.entries, connection.stream, entry)
    connection.chunked += length
    tcp.counts.waiting += 1
    if connection.unsent == NO_ENTRY:
        connection.unsent = entry
    if connection.unread == NO_ENTRY:
        connection.unread = entry
    return chunk


@inline
def has_new_data(tcp: TcpState, connection: Record, slot: int) -> bool:
    flow = tcp.flows[connection.row]
    return bool(connection.unsent != NO_ENTRY or (connection.unchunked and slot < flow.end))


@inline
def take_new_chunk(tcp: TcpState, connection: Record, slot: int) -> int:
    if connection.unsent == NO_ENTRY:
        length = min(connection.unchunked, tcp.mtu - HEADERS)
        connection.unchunked -= length
        add_chunk(tcp, connection, length, length + HEADERS, slot)
    entry: int = connection.unsent
    connection.unsent = _chunk_after(tcp, connection, entry)
    tcp.counts.waiting -= 1
    return entry


@inline
def is_acked(tcp: TcpState, connection: Record, packet: Record) -> bool:
    """Whether any packet with the same data has been acknowledged."""
    return bool(packet.offset < connection.acked or tcp.chunks.entries[packet.chunk].is_acked)


@inline
def receive(tcp: TcpState, connection: Record, packet: Record, slot: int) -> None:
    """What the receiver does with a packet."""
    chunks = tcp.chunks.entries
    if packet.offset < connection.acked or chunks[packet.chunk].is_received:
        return
    chunks[packet.chunk].is_received = True
    note(tcp, RECEIVED, connection, chunks[packet.chunk].length, slot)
    kind = tcp.flows[connection.row].kind
    while connection.unread != NO_ENTRY and chunks[connection.unread].is_received:
        if kind == WRITES:
            note(tcp, READ, connection, slot - chunks[connection.unread].written, slot)
        connection.unread = _chunk_after(tcp, connection, connection.unread)
    if kind == TRANSFERS and connection.unread == NO_ENTRY and not connection.unchunked:
        note(tcp, ENDED, connection, slot - connection.began, slot)


@inline
def acknowledge_data(tcp: TcpState, connection: Record, packet: Record) -> None:
    """The sender lets go of each chunk that has no gap before it."""
    chunks = tcp.chunks.entries
    if packet.offset >= connection.acked:
        chunks[packet.chunk].is_acked = True
    first = chunks[connection.stream].newer
    while first != connection.stream and chunks[first].is_acked:
        connection.acked += chunks[first].length
        remove(chunks, first)
        release(tcp.chunks, first)
        first = chunks[connection.stream].newer


@inline
def _chunk_after(tcp: TcpState, connection: Record, entry: int) -> int:
    newer: int = tcp.chunks.entries[entry].newer
    return NO_ENTRY if newer == connection.stream else newer
