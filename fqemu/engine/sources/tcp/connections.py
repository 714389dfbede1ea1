"""Opening and closing connections. Only a transfer has a handshake."""

from fqemu.engine.pool import NO_ENTRY, is_empty, new_ring, release, take_spare
from fqemu.engine.sources.tcp import acks, recovery, round_trip
from fqemu.engine.sources.tcp.congestion.interface import on_open
from fqemu.engine.sources.tcp.ends import join_ends
from fqemu.engine.sources.tcp.state import CONNECTING, OPEN, TcpState
from fqemu.engine.sources.tcp.timers import add_timer, advance_timer, remove_timer
from fqemu.engine.sources.way_back import IDEAL
from fqemu.model.limits import NEVER
from fqemu.model.parts.disciplines import UNBOUNDED
from fqemu.model.parts.tcp import SYN, TRANSFERS, WRITES
from fqemu.support.arrays import Record
from fqemu.support.jit import inline


@inline
def open_connection(
    tcp: TcpState, row: int, sender: int, receiver: int, data: int, start: int
) -> Record:
    """A new one between those ends of that flow, with so many bytes to send from `start` on."""
    flow = tcp.flows[row]
    connection = _new_connection(tcp, row)
    join_ends(tcp.ends, flow, connection, sender, receiver)
    connection.unchunked = data
    connection.began = connection.next_send = connection.needed_at = start
    connection.window = flow.initial_window
    connection.ssthresh = UNBOUNDED
    connection.highest_acked = connection.highest_marked = -1
    connection.deadline = connection.ack_due = NEVER
    connection.quarters = 1
    round_trip.guess(connection, flow)
    if flow.kind != TRANSFERS:
        _establish(tcp, connection, connection.path_rtt, start)
    elif flow.ack_flow == IDEAL:
        end_handshake(tcp, connection, connection.path_rtt, start + connection.path_rtt)
    add_timer(tcp, connection)
    advance_timer(tcp, connection, int(connection.next_send))
    return connection


@inline
def _new_connection(tcp: TcpState, row: int) -> Record:
    flow = tcp.flows[row]
    entry = take_spare(tcp.connections)
    tcp.connections.entries[entry] = tcp.connections.entries[NO_ENTRY]  # which is all zeros
    connection = tcp.connections.entries[entry]
    connection.entry = entry
    connection.row = row
    connection.number = flow.opened
    flow.opened += 1
    connection.control = flow.control
    connection.phase = CONNECTING
    connection.stream = new_ring(tcp.chunks)
    connection.flight = new_ring(tcp.packets)
    connection.lost = new_ring(tcp.packets)
    connection.acks = new_ring(tcp.acks)
    if flow.kind == WRITES:
        connection.writes = new_ring(tcp.writes)
    return connection


@inline
def try_to_connect(tcp: TcpState, connection: Record, slot: int) -> None:
    """Sends the handshake's first packet when it is due, and again after ever longer waits."""
    if slot >= connection.next_send:
        acks.send(tcp, connection, SYN, slot, began=slot)
        connection.next_send = slot + max(round_trip.syn_timeout(tcp, connection), 1)
        round_trip.back_off(connection)


@inline
def end_handshake(tcp: TcpState, connection: Record, rtt: int, slot: int) -> None:
    round_trip.add_sample(connection, tcp.flows[connection.row], rtt, rtt)
    _establish(tcp, connection, rtt, slot)


@inline
def _establish(tcp: TcpState, connection: Record, rtt: int, slot: int) -> None:
    connection.phase = OPEN
    connection.usual_rtt = rtt
    connection.next_send = connection.last_send = slot
    on_open(tcp.controls, connection.control, connection, rtt)


@inline
def close_connection(tcp: TcpState, connection: Record) -> None:
    """All its data is acknowledged, so whatever it still has in the network is needless."""
    while connection.first_untold != NO_ENTRY:
        recovery.end_journey(tcp, acks.take_untold(tcp, connection))
    while not is_empty(tcp.acks.entries, connection.acks):
        acks.take_next(tcp, connection)
    release(tcp.acks, connection.acks)
    release(tcp.packets, connection.flight)
    release(tcp.packets, connection.lost)
    release(tcp.chunks, connection.stream)
    remove_timer(tcp, connection)
    connection.number = -1
    release(tcp.connections, connection.entry)
