"""TCP as a part. A flow's arrivals are its transfers, or what its application writes."""

from typing import NamedTuple

from fqemu.engine import calendar
from fqemu.engine.chance import uniform
from fqemu.engine.pool import NO_ENTRY
from fqemu.engine.sources.arrivals import Arrivals, take_arrivals
from fqemu.engine.sources.interface import News
from fqemu.engine.sources.offers import Offers
from fqemu.engine.sources.tcp import recovery, stream, way_back
from fqemu.engine.sources.tcp.connections import close_connection, is_all_acked, open_connection
from fqemu.engine.sources.tcp.sender import offer_packet, wake
from fqemu.engine.sources.tcp.state import TcpState, note
from fqemu.engine.sources.tcp.timers import advance_timer, next_row_due, set_timer
from fqemu.model.packets.labels import label_for, stream_of
from fqemu.model.parts.disciplines import UNBOUNDED
from fqemu.model.parts.tcp import BEGAN, BULK, HEADERS, PASSED, TRANSFERS, WRITTEN
from fqemu.support.arrays import Record
from fqemu.support.jit import inline

BATCH_NOTES = 2**17
_LATENESS = 1 / 40  # of the least round trip: the most by which an acknowledgement is late


class Tcp(NamedTuple):
    most: int
    most_arrivals: int  # in a slot
    state: TcpState
    ways_back: way_back.WaysBack
    arrivals: Arrivals  # by row

    def has_room(self) -> bool:
        tcp = self.state
        return bool(
            tcp.counts.notes <= BATCH_NOTES
            and tcp.connections.spares.count >= self.most_arrivals
            and min(tcp.chunks.spares.count, tcp.packets.spares.count) >= 3 * self.most
        )

    def next_offer(self, slot: int, end: int) -> int:
        return calendar.next_due(self.arrivals.calendar, slot, min(end, self.state.timers[0].due))

    def offer(self, offers: Offers, slot: int) -> None:
        """Flow by flow: its arrivals, and then its connections that are due."""
        tcp = self.state
        if slot == 0:
            _open_first_connections(tcp)
        tcp.counts.offered = 0
        rows = self.arrivals.calendar.due_now
        count = calendar.take_due(self.arrivals.calendar, slot)
        turn = 0
        while True:
            row_due = next_row_due(tcp, slot)
            if turn < count and rows[turn] <= row_due:
                _take_data(self, offers, rows[turn], slot)
                turn += 1
            elif row_due < len(tcp.flows):
                _wake_next(tcp, offers, slot)
            else:
                return

    def on_delivery(self, news: News) -> None:
        """The receiver takes the packet, and its acknowledgement sets out."""
        tcp = self.state
        packet = tcp.packets.entries[news.handle]
        connection = tcp.connections.entries[packet.connection]
        row = tcp.rows[news.flow]
        if connection.number != packet.owner or connection.row != row:  # it has closed
            recovery.end_journey(tcp, news.handle)
            return
        stream.receive(tcp, connection, packet, news.slot)
        packet.heard = news.slot + _way_back(tcp.flows[row], news)
        if tcp.flows[row].way_back_varies:
            packet.heard += way_back.variation(self.ways_back, row, news)
        packet.is_marked = news.is_marked
        _queue_ack(tcp, connection, news.handle)

    def on_drop(self, news: News) -> None:
        """This only frees memory. The sender must find out for itself, as recovery.py does."""
        recovery.end_journey(self.state, news.handle)


@inline
def _open_first_connections(tcp: TcpState) -> None:
    """Those that always have data would lock in phase if they started together."""
    for row in range(len(tcp.flows)):
        flow = tcp.flows[row]
        flow.first_connection = tcp.connections.spares.first
        for number in range(flow.connections):
            start = flow.begin + int(flow.spread * uniform(flow.key, -1, number))
            open_connection(tcp, row, UNBOUNDED if flow.kind == BULK else 0, start)


@inline
def _wake_next(tcp: TcpState, offers: Offers, slot: int) -> None:
    connection = tcp.connections.entries[tcp.timers[0].connection]
    due = wake(tcp, offers, connection, slot)
    if tcp.flows[connection.row].kind == TRANSFERS and is_all_acked(connection):
        close_connection(tcp, connection)
    else:
        set_timer(tcp, connection, due)


@inline
def _take_data(part: Tcp, offers: Offers, row: int, slot: int) -> None:
    flow = part.state.flows[row]
    for place in take_arrivals(part.arrivals, row, slot):
        size = part.arrivals.sizes[place]
        if flow.kind == TRANSFERS:
            _begin_transfer(part.state, row, size, slot)
        else:
            _write(part.state, offers, flow, size, part.arrivals.labels[place], slot)
        flow.arrivals += 1


@inline
def _begin_transfer(tcp: TcpState, row: int, size: int, slot: int) -> None:
    after_handshake = slot + tcp.flows[row].least_rtt
    connection = open_connection(tcp, row, size, after_handshake)
    connection.began = slot
    note(tcp, BEGAN, connection, size, slot)


@inline
def _write(tcp: TcpState, offers: Offers, flow: Record, size: int, label: int, slot: int) -> None:
    """A capture says whose each packet is. Other arrivals go to the connections in turn."""
    if flow.segments:
        place = flow.first_segment + flow.arrivals % flow.segments
        number = tcp.segments[place].connection
        length = tcp.segments[place].length
    else:
        number = flow.arrivals % flow.opened
        length = size - HEADERS
    connection = tcp.connections.entries[flow.first_connection + number]
    if length > 0:
        chunk = stream.add_chunk(tcp, connection, length, size, slot)
        chunk.arrival = flow.arrivals
        if flow.segments:
            chunk.label = label_for(stream_of(label), can_mark=True)
        note(tcp, WRITTEN, connection, length, slot)
        advance_timer(tcp, connection, slot)
        return
    made = note(tcp, PASSED, connection, 0, slot)
    made.arrival = flow.arrivals
    offer_packet(tcp, offers, made, size, label)


@inline
def _queue_ack(tcp: TcpState, connection: Record, entry: int) -> None:
    packets = tcp.packets.entries
    packet = packets[entry]
    packet.next_ack = NO_ENTRY
    if connection.first_ack == NO_ENTRY:
        connection.first_ack = entry
        advance_timer(tcp, connection, packet.heard)
    else:
        packets[connection.last_ack].next_ack = entry  # so it is heard no sooner than that one
    connection.last_ack = entry


@inline
def _way_back(flow: Record, delivery: News) -> int:
    """An acknowledgement is a little late at random, or connections would lock in phase."""
    most = max(_LATENESS * flow.least_rtt, 1.0)
    return int(flow.way_back + int(most * uniform(flow.key, delivery.slot, delivery.seq) + 0.5))
