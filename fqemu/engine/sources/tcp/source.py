"""TCP as a part. A flow's arrivals are its transfers, or what its application writes."""

from typing import NamedTuple

from fqemu.engine import calendar
from fqemu.engine.chance import uniform
from fqemu.engine.pool import in_use, is_empty, release
from fqemu.engine.sources.arrivals import Arrivals, take_arrivals
from fqemu.engine.sources.interface import News
from fqemu.engine.sources.offers import Offers
from fqemu.engine.sources.tcp import acks, receiver, recovery, stream
from fqemu.engine.sources.tcp.connections import close_connection, open_connection
from fqemu.engine.sources.tcp.sender import offer_packet, wake
from fqemu.engine.sources.tcp.state import OUTGOING, TcpState, is_open, note
from fqemu.engine.sources.tcp.timers import advance_timer, next_row_due, set_timer
from fqemu.engine.sources.tcp.transfers import begin_transfer
from fqemu.model.packets.labels import label_for, stream_of
from fqemu.model.parts.disciplines import UNBOUNDED
from fqemu.model.parts.tcp import BULK, HEADERS, PASSED, TRANSFERS, WRITTEN
from fqemu.support.arrays import Record
from fqemu.support.jit import inline

BATCH_NOTES = 2**17


class Tcp(NamedTuple):
    most: int
    most_arrivals: int  # writes or new connections in a slot
    state: TcpState
    arrivals: Arrivals  # by row

    def has_room(self) -> bool:
        tcp = self.state
        return bool(
            tcp.counts.notes <= BATCH_NOTES
            and tcp.connections.spares.count >= self.most_arrivals
            and tcp.writes.spares.count >= self.most_arrivals
            and min(tcp.chunks.spares.count, tcp.packets.spares.count) >= 2 * self.most
            and tcp.acks.spares.count >= most_new_acks(tcp, self.most)
        )

    def next_offer(self, slot: int, end: int) -> int:
        tcp = self.state
        if tcp.timers[0].due <= slot or not is_empty(tcp.acks.entries, OUTGOING):
            return slot
        return calendar.next_due(self.arrivals.calendar, slot, min(end, tcp.timers[0].due))

    def offer(self, offers: Offers, slot: int) -> None:
        """Flow by flow: its arrivals, and its connections that are due. Then acknowledgements."""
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
                break
        acks.offer_outgoing(tcp, offers, slot)

    def on_departure(self, news: News) -> None:
        tcp = self.state
        if news.flow >= tcp.data_flows:
            return
        packet = tcp.packets.entries[news.handle]
        if is_open(tcp, packet, tcp.rows[news.flow]):
            connection = tcp.connections.entries[packet.connection]
            connection.at_host -= 1
            if connection.is_held:
                advance_timer(tcp, connection, news.slot + 1)

    def on_last_hop(self, news: News) -> None:
        """Knowing of an acknowledgement now, the sender can act in the slot in which it lands."""
        if news.flow >= self.state.data_flows:
            acks.expect(self.state, news.handle, news.slot)

    def on_delivery(self, news: News) -> None:
        tcp = self.state
        if news.flow >= tcp.data_flows:
            return
        packet = tcp.packets.entries[news.handle]
        if is_open(tcp, packet, tcp.rows[news.flow]):
            receiver.receive(tcp, tcp.connections.entries[packet.connection], news)
        else:
            recovery.end_journey(tcp, news.handle)

    def on_drop(self, news: News) -> None:
        """This only frees memory. The sender must find out for itself, as recovery.py does."""
        if news.flow >= self.state.data_flows:
            release(self.state.acks, news.handle)
        else:
            recovery.end_journey(self.state, news.handle)


@inline
def most_new_acks(tcp: TcpState, most_offered: int) -> int:
    """In a slot, each packet may be answered, and each connection's timer may run out."""
    return int(in_use(tcp.packets) + tcp.counts.timers + 2 * most_offered)


@inline
def _open_first_connections(tcp: TcpState) -> None:
    """Those that always have data would lock in phase if they started together."""
    for row in range(len(tcp.flows)):
        flow = tcp.flows[row]
        flow.first_connection = tcp.connections.spares.first
        for number in range(flow.connections):
            start = flow.begin + int(flow.spread * uniform(flow.key, -1, number))
            data = UNBOUNDED if flow.kind == BULK else 0
            open_connection(tcp, row, sender=0, receiver=0, data=data, start=start)


@inline
def _wake_next(tcp: TcpState, offers: Offers, slot: int) -> None:
    connection = tcp.connections.entries[tcp.timers[0].connection]
    due = wake(tcp, offers, connection, slot)
    if tcp.flows[connection.row].kind == TRANSFERS and stream.is_all_acked(connection):
        close_connection(tcp, connection)
    else:
        set_timer(tcp, connection, due)


@inline
def _take_data(part: Tcp, offers: Offers, row: int, slot: int) -> None:
    tcp = part.state
    flow = tcp.flows[row]
    for place in take_arrivals(part.arrivals, row, slot):
        size = part.arrivals.sizes[place]
        if flow.kind == TRANSFERS:
            begin_transfer(tcp, row, size, slot)
        else:
            _write(tcp, offers, flow, size, part.arrivals.labels[place], slot)
        flow.arrivals += 1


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
        write = stream.add_write(tcp, connection, length, slot)
        write.size = size
        write.arrival = flow.arrivals
        write.label = label_for(stream_of(label), can_mark=True)
        note(tcp, WRITTEN, connection, length, slot)
        advance_timer(tcp, connection, slot)
        return
    made = note(tcp, PASSED, connection, 0, slot)
    made.arrival = flow.arrivals
    offer_packet(tcp, offers, made, size, label)
