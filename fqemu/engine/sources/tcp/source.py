"""TCP as a part. It follows the processes, and takes what they offer for its flows as data."""

from typing import NamedTuple

from fqemu.engine.chance import uniform
from fqemu.engine.hash_table import take_out
from fqemu.engine.pool import NO_ENTRY
from fqemu.engine.sources.interface import DROPPED, Delivery, Offers, put
from fqemu.engine.sources.tcp import recovery, stream, way_back
from fqemu.engine.sources.tcp.connections import close_connection, is_all_acked, open_connection
from fqemu.engine.sources.tcp.sender import offer_packet, wake
from fqemu.engine.sources.tcp.state import State, id_of, note
from fqemu.engine.sources.tcp.timers import is_due, set_timer, wake_by
from fqemu.model.labels import label_for, stream_of
from fqemu.model.tcp import BEGAN, HEADERS, PASSED, TRANSFERS, WRITTEN
from fqemu.support.arrays import Record
from fqemu.support.jit import inline, wide

BATCH_NOTES = 2**16
_LATENESS = 1 / 40  # of the least round trip: the most by which an acknowledgement is late


class Tcp(NamedTuple):
    most: int
    most_arrivals: int  # in a slot
    state: State
    ways_back: way_back.WaysBack

    def has_room(self) -> bool:
        tcp = self.state
        return bool(
            tcp.counts.notes <= BATCH_NOTES
            and tcp.connections.spares.count >= self.most_arrivals
            and min(tcp.chunks.spares.count, tcp.packets.spares.count) >= 3 * self.most
        )

    def offer(self, offers: Offers, slot: int) -> None:
        has_work = self.state.timers[0].due <= slot
        for row in range(len(self.state.flows)):
            has_work |= offers.counts[self.state.flows[row].number] > 0
        if has_work:
            _offer(self.state, offers, slot)

    def label_of(self, flow: int, turn: int, so_far: int) -> int:
        row = self.state.rows[flow]
        if row < 0:
            return so_far
        return int(self.state.labels[self.state.flows[row].first_offered + turn])

    def on_delivery(self, delivery: Delivery) -> None:
        row = self.state.rows[delivery.flow]
        if row < 0:
            return
        varies = self.state.flows[row].way_back_varies
        variation = way_back.variation(self.ways_back, row, delivery) if varies else 0
        _settle(self.state, delivery, variation)

    def on_drop(self, flow: int, seq: int) -> None:
        if self.state.rows[flow] >= 0:
            _settle(self.state, Delivery(wide(flow), seq, wide(DROPPED), False), wide(0))


@inline
def _offer(tcp: State, offers: Offers, slot: int) -> None:
    tcp.counts.offered = 0
    for row in range(len(tcp.flows)):
        flow = tcp.flows[row]
        first = flow.first_offered = tcp.counts.offered
        for turn in range(offers.counts[flow.number]):
            size = offers.sizes[offers.firsts[flow.number] + turn]
            if flow.kind == TRANSFERS:
                _begin_transfer(tcp, row, size, slot)
            else:
                _write(tcp, flow, size, slot)
            flow.arrivals += 1
        while is_due(tcp, row, slot):
            connection = tcp.connections.entries[tcp.timers[0].connection]
            due = wake(tcp, connection, slot)
            if flow.kind == TRANSFERS and is_all_acked(connection):
                close_connection(tcp, connection)
            else:
                set_timer(tcp, connection, due)
        put(offers, flow.number, tcp.sizes[first : tcp.counts.offered])


@inline
def _begin_transfer(tcp: State, row: int, size: int, slot: int) -> None:
    after_handshake = slot + tcp.flows[row].least_rtt
    connection = open_connection(tcp, row, size, after_handshake)
    connection.began = slot
    note(tcp, BEGAN, connection, size, slot)


@inline
def _write(tcp: State, flow: Record, size: int, slot: int) -> None:
    """A capture says whose each packet is. Other arrivals go to the connections in turn."""
    if flow.segments:
        place = flow.first_segment + flow.arrivals % flow.segments
        number = tcp.segments[place].connection
        length = tcp.segments[place].length
        label = wide(tcp.captured_labels[place])
    else:
        number = flow.arrivals % flow.opened
        length = size - HEADERS
        label = 0
    connection = tcp.connections.entries[flow.first_connection + number]
    if length > 0:
        chunk = stream.add_chunk(tcp, connection, length, size, slot)
        chunk.arrival = flow.arrivals
        if flow.segments:
            chunk.label = label_for(stream_of(label), can_mark=True)
        note(tcp, WRITTEN, connection, length, slot)
        wake_by(tcp, connection, slot)
        return
    made = note(tcp, PASSED, connection, 0, slot)
    made.arrival = flow.arrivals
    made.seq = offer_packet(tcp, flow, size, label)


@inline
def _settle(tcp: State, delivery: Delivery, variation: int) -> None:
    """A packet was delivered, or dropped. way_back.py explains the `variation`."""
    flow, seq, slot, is_marked = delivery
    packets = tcp.packets.entries
    entry = take_out(tcp.buckets, packets, id_of(flow, seq))
    if entry == NO_ENTRY:
        return
    packet = packets[entry]
    connection = tcp.connections.entries[packet.connection]
    is_open = connection.number == packet.owner and connection.row == tcp.rows[flow]
    if slot == DROPPED or not is_open:
        recovery.end_journey(tcp, entry)
        return
    stream.receive(tcp, connection, packet, slot)
    packet.heard = slot + variation + _way_back(tcp.flows[connection.row], slot, seq)
    packet.is_marked = is_marked
    packet.next_ack = NO_ENTRY
    if connection.first_ack == NO_ENTRY:
        connection.first_ack = entry
        wake_by(tcp, connection, packet.heard)
    else:
        packets[connection.last_ack].next_ack = entry  # so it is heard no sooner than that one
    connection.last_ack = entry


@inline
def _way_back(flow: Record, slot: int, seq: int) -> int:
    """An acknowledgement is a little late at random, or connections would lock in phase."""
    most = max(_LATENESS * flow.least_rtt, 1.0)
    return int(flow.way_back + int(most * uniform(flow.key, slot, seq) + 0.5))
