"""Opening and closing connections."""

from fqemu.engine.pool import NO_ENTRY, new_ring, release, take_spare
from fqemu.engine.sources.tcp import recovery
from fqemu.engine.sources.tcp.congestion.interface import FIRST_WINDOW, on_open
from fqemu.engine.sources.tcp.sender import take_ack
from fqemu.engine.sources.tcp.state import TcpState
from fqemu.engine.sources.tcp.timers import add_timer, advance_timer, remove_timer
from fqemu.model.parts.disciplines import UNBOUNDED
from fqemu.support.arrays import Record
from fqemu.support.jit import inline


@inline
def open_connection(tcp: TcpState, row: int, data: int, start: int) -> Record:
    """A new one of that flow, with so many bytes to send from slot `start` on."""
    flow = tcp.flows[row]
    entry = take_spare(tcp.connections)
    tcp.connections.entries[entry] = tcp.connections.entries[NO_ENTRY]  # which is all zeros
    connection = tcp.connections.entries[entry]
    connection.entry = entry
    connection.row = row
    connection.number = flow.opened
    flow.opened += 1
    connection.control = flow.control
    connection.stream = new_ring(tcp.chunks)
    connection.flight = new_ring(tcp.packets)
    connection.lost = new_ring(tcp.packets)
    connection.unchunked = data
    connection.next_send = start
    connection.window = FIRST_WINDOW
    connection.ssthresh = UNBOUNDED
    recovery.start_timers(tcp, connection)
    on_open(tcp.controls, connection.control, connection, flow.least_rtt)
    add_timer(tcp, connection)
    advance_timer(tcp, connection, start)
    return connection


@inline
def is_all_acked(connection: Record) -> bool:
    return bool(connection.acked == connection.chunked and not connection.unchunked)


@inline
def close_connection(tcp: TcpState, connection: Record) -> None:
    """Any of its packets that are still in the network are needless copies."""
    packets = tcp.packets.entries
    for ring in (connection.flight, connection.lost):
        while packets[ring].newer != ring:
            recovery.forget(tcp, connection, packets[ring].newer)
        release(tcp.packets, ring)
    while connection.first_ack != NO_ENTRY:
        recovery.end_journey(tcp, take_ack(tcp, connection))
    release(tcp.chunks, connection.stream)
    remove_timer(tcp, connection)
    connection.number = -1
    release(tcp.connections, connection.entry)
