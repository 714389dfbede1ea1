"""Transfers. Each is one connection, or with a fan-in several, which end when the last does."""

from fqemu.engine.pool import insert_after, remove
from fqemu.engine.sources.tcp import ends
from fqemu.engine.sources.tcp.connections import open_connection
from fqemu.engine.sources.tcp.state import TcpState, note
from fqemu.engine.sources.way_back import IDEAL
from fqemu.model.limits import NEVER
from fqemu.model.parts.tcp import BEGAN, ENDED, HEADERS
from fqemu.support.arrays import Record
from fqemu.support.jit import inline


@inline
def begin_transfer(tcp: TcpState, row: int, size: int, slot: int) -> None:
    """Each of its connections has `size` bytes to send."""
    flow = tcp.flows[row]
    entries = tcp.connections.entries
    receiver = ends.draw_receiver(tcp.ends, flow)
    far = ends.receiver_of(tcp.ends, flow, receiver)
    first = entries[tcp.connections.spares.first]
    soonest = NEVER
    latest = turn = 0
    for number in range(flow.fan_in):
        sender, turn = _next_sender(tcp, flow, far, turn)
        connection = open_connection(tcp, row, sender, receiver, size, slot)
        connection.older = connection.newer = connection.entry
        if number:
            insert_after(entries, first.entry, connection.entry)
        ideal = _ideal(tcp, connection, ends.sender_of(tcp.ends, flow, sender), far)
        soonest = min(soonest, ideal.first)
        latest = max(latest, ideal.last)
    if flow.fan_in > 1:  # all but its first packet must follow that through the funnel
        rest = flow.fan_in * _with_headers(tcp, size) - min(size + HEADERS, tcp.mtu)
        latest = max(latest, soonest + int(rest / far.funnel))

    connection = first
    for _ in range(flow.fan_in):
        connection.transfer = first.number
        connection.transfer_size = flow.fan_in * size
        connection.ideal_slots = latest
        connection = entries[connection.newer]
    note(tcp, BEGAN, first, first.transfer_size, slot)


@inline
def _next_sender(tcp: TcpState, flow: Record, far: Record, turn: int) -> tuple[int, int]:
    """One that is not the receiver. Also returns the next turn."""
    while True:
        sender = ends.draw_sender(tcp.ends, flow, turn)
        turn += 1
        if ends.sender_of(tcp.ends, flow, sender).node != far.node:
            return sender, turn


@inline
def _ideal(tcp: TcpState, connection: Record, near: Record, far: Record) -> ends.Passage:
    """Of a new connection's data, on the empty network, with no window and no lateness."""
    handshake = connection.path_rtt
    if tcp.flows[connection.row].ack_flow != IDEAL:
        handshake = ends.lone_passage(tcp.ends, near, far, HEADERS)
        handshake += ends.lone_passage(tcp.ends, far, near, HEADERS)
    total = _with_headers(tcp, connection.unchunked)
    last = (total - 1) % tcp.mtu + 1
    data = ends.passage(tcp.ends, near, far, total, min(total, tcp.mtu), last)
    return ends.Passage(handshake + data.first, handshake + data.last)


@inline
def _with_headers(tcp: TcpState, size: int) -> int:
    packets = (size - 1) // (tcp.mtu - HEADERS) + 1
    return size + packets * HEADERS


@inline
def end_part(tcp: TcpState, connection: Record, slot: int) -> None:
    """All the data of one of its connections has come."""
    if connection.newer != connection.entry:
        remove(tcp.connections.entries, connection.entry)
        return
    ended = note(tcp, ENDED, connection, slot - connection.began, slot)
    ended.connection = connection.transfer
    ended.offset = connection.transfer_size
    ended.arrival = connection.ideal_slots
