"""A sender's data: written, cut into chunks as it is sent, and let go when it is acknowledged."""

import math

from fqemu.engine.pool import NO_ENTRY, append, release, remove, take_spare
from fqemu.engine.sources.tcp.state import TcpState
from fqemu.model.packets.labels import label_for
from fqemu.model.parts.tcp import HEADERS
from fqemu.support.arrays import Record
from fqemu.support.jit import inline

_ROOM_STEPS = 1024  # in a packet. Sums of such steps are exact


@inline
def add_write(tcp: TcpState, connection: Record, length: int, slot: int) -> Record:
    entry = take_spare(tcp.writes)
    append(tcp.writes.entries, connection.writes, entry)
    if connection.unsent == NO_ENTRY:
        connection.unsent = entry
    connection.unchunked += length
    tcp.counts.waiting += 1
    write = tcp.writes.entries[entry]
    write.end = connection.chunked + connection.unchunked
    write.written = slot
    return write


@inline
def has_new_data(tcp: TcpState, connection: Record, slot: int) -> bool:
    return bool(connection.unchunked and slot < tcp.flows[connection.row].end)


@inline
def take_new_chunk(tcp: TcpState, connection: Record, slot: int) -> int:
    entry = take_spare(tcp.chunks)
    append(tcp.chunks.entries, connection.stream, entry)
    if connection.unread == NO_ENTRY:
        connection.unread = entry
    chunk = tcp.chunks.entries[entry]
    chunk.offset = connection.chunked
    chunk.room = 1
    chunk.arrival = 0
    chunk.label = label_for(1 + connection.number, can_mark=True)
    chunk.packet = NO_ENTRY
    chunk.is_received = chunk.is_acked = False
    if connection.unsent == NO_ENTRY:
        chunk.length = min(connection.unchunked, tcp.mtu - HEADERS)
        chunk.size = chunk.length + HEADERS
    elif tcp.flows[connection.row].segments:
        _take_segment(tcp, connection, chunk, slot)
    else:
        _take_writes(tcp, connection, chunk, slot)
    connection.chunked += chunk.length
    connection.unchunked -= chunk.length
    return entry


@inline
def _take_writes(tcp: TcpState, connection: Record, chunk: Record, slot: int) -> None:
    """The next write. Those behind it that have had to wait fill up its packet."""
    writes = tcp.writes.entries
    full = chunk.offset + tcp.mtu - HEADERS
    first = _take_write(tcp, connection)
    end = first.end
    while end < full and connection.unsent != NO_ENTRY and writes[connection.unsent].written < slot:
        end = min(writes[connection.unsent].end, full)
        if end == writes[connection.unsent].end:
            _take_write(tcp, connection)
    chunk.length = end - chunk.offset
    chunk.size = chunk.length + HEADERS
    chunk.arrival = first.arrival


@inline
def _take_segment(tcp: TcpState, connection: Record, chunk: Record, slot: int) -> None:
    """A captured one stays itself. If it has had to wait, it takes only its share of a packet."""
    write = _take_write(tcp, connection)
    chunk.length = write.end - chunk.offset
    chunk.size = write.size
    chunk.arrival = write.arrival
    chunk.label = write.label
    if write.written < slot:
        share = min(chunk.length / (tcp.mtu - HEADERS), 1.0)
        chunk.room = math.ceil(share * _ROOM_STEPS) / _ROOM_STEPS


@inline
def _take_write(tcp: TcpState, connection: Record) -> Record:
    write = tcp.writes.entries[connection.unsent]
    connection.unsent = NO_ENTRY if write.newer == connection.writes else write.newer
    tcp.counts.waiting -= 1
    return write


@inline
def is_acked(tcp: TcpState, connection: Record, packet: Record) -> bool:
    """Whether any packet with the same data has been acknowledged."""
    return bool(packet.offset < connection.acked or tcp.chunks.entries[packet.chunk].is_acked)


@inline
def is_all_acked(connection: Record) -> bool:
    return bool(connection.acked == connection.chunked and not connection.unchunked)


@inline
def release_acked(tcp: TcpState, connection: Record) -> None:
    """The sender lets go of each chunk that has no gap before it."""
    chunks = tcp.chunks.entries
    first = chunks[connection.stream].newer
    while first != connection.stream and chunks[first].is_acked:
        connection.acked += chunks[first].length
        connection.sacked -= 1
        remove(chunks, first)
        release(tcp.chunks, first)
        first = chunks[connection.stream].newer


@inline
def last_unacked(tcp: TcpState, connection: Record) -> int:
    """A chunk. There must be one."""
    chunks = tcp.chunks.entries
    chunk: int = chunks[connection.stream].older
    while chunks[chunk].is_acked:
        chunk = chunks[chunk].older
    return chunk
