"""How an acknowledgement gets back to the sender: as a packet, or the ideal way.

It tells of every delivery before it. So the deliveries wait in a list, and it only carries their
count.
"""

from fqemu.engine.chance import uniform
from fqemu.engine.pool import NO_ENTRY, append, head, is_empty, release, remove, take_spare
from fqemu.engine.sources.offers import Offers, put
from fqemu.engine.sources.tcp.state import OUTGOING, TcpState, is_open, note
from fqemu.engine.sources.tcp.timers import advance_timer
from fqemu.engine.sources.way_back import IDEAL, extra_slots
from fqemu.model.limits import NEVER
from fqemu.model.packets.labels import label_for
from fqemu.model.parts.tcp import HEADERS, SYN, SYN_ACK
from fqemu.support.arrays import Record
from fqemu.support.jit import inline

_LATENESS = 1 / 40  # of the least round trip: the most by which the sender hears late


@inline
def add_untold(tcp: TcpState, connection: Record, packet: int) -> None:
    tcp.packets.entries[packet].next_untold = NO_ENTRY
    if connection.first_untold == NO_ENTRY:
        connection.first_untold = packet
    else:
        tcp.packets.entries[connection.last_untold].next_untold = packet
    connection.last_untold = packet
    connection.deliveries += 1


@inline
def take_untold(tcp: TcpState, connection: Record) -> int:
    packet: int = connection.first_untold
    connection.first_untold = tcp.packets.entries[packet].next_untold
    connection.told += 1
    return packet


@inline
def send(tcp: TcpState, connection: Record, kind: int, slot: int, began: int) -> None:
    """Its round trip counts from `began`."""
    entry = take_spare(tcp.acks)
    ack = tcp.acks.entries[entry]
    ack.connection = connection.entry
    ack.owner = connection.number
    ack.row = connection.row
    ack.kind = kind
    ack.way = connection.syn_way if kind == SYN else connection.ack_way
    ack.deliveries = connection.deliveries
    ack.offset = connection.received
    ack.is_marked = connection.owes_mark
    ack.rtt = slot - began
    flow = tcp.flows[connection.row]
    if flow.ack_flow != IDEAL:
        append(tcp.acks.entries, OUTGOING, entry)
        return
    way_back = connection.way_back + extra_slots(tcp.ways_back, flow.number, flow.acks, slot)
    ack.rtt += way_back
    _schedule(tcp, connection, entry, slot + way_back, _lateness(flow, connection))


@inline
def offer_outgoing(tcp: TcpState, offers: Offers, slot: int) -> None:
    entries = tcp.acks.entries
    for _ in range(tcp.most_sent):
        if is_empty(entries, OUTGOING):
            return
        entry = head(entries, OUTGOING, False)
        remove(entries, entry)
        ack = entries[entry]
        ack.began = slot - ack.rtt
        flow = tcp.flows[ack.row]
        # A handshake's first packet goes the other way, which makes it another stream.
        stream = 2 * ack.owner + (ack.kind == SYN)
        offer = put(offers, flow.ack_flow, HEADERS, label_for(1 + stream, flow.has_markable_acks))
        offer.handle = entry
        offer.way += ack.way
        made = note(tcp, ack.kind, tcp.connections.entries[ack.connection], ack.is_marked, slot)
        made.flow = flow.ack_flow
        made.connection = ack.owner  # which may have closed
        made.seq = offer.seq
        made.offset = ack.offset


@inline
def expect(tcp: TcpState, entry: int, lands: int) -> None:
    """One that is a packet will be delivered in that slot."""
    ack = tcp.acks.entries[entry]
    if not is_open(tcp, ack, ack.row):
        release(tcp.acks, entry)
        return
    ack.rtt = lands - ack.began
    connection = tcp.connections.entries[ack.connection]
    lateness = 0 if ack.kind == SYN else _lateness(tcp.flows[ack.row], connection)
    _schedule(tcp, connection, entry, lands, lateness)


@inline
def next_heard(tcp: TcpState, connection: Record) -> int:
    """When the next one is to be read, or NEVER."""
    entries = tcp.acks.entries
    if is_empty(entries, connection.acks):
        return NEVER
    return int(entries[head(entries, connection.acks, False)].heard)


@inline
def take_next(tcp: TcpState, connection: Record) -> Record:
    """It stays readable until another is sent."""
    entry = head(tcp.acks.entries, connection.acks, False)
    remove(tcp.acks.entries, entry)
    release(tcp.acks, entry)
    return tcp.acks.entries[entry]


@inline
def answer_syn(tcp: TcpState, connection: Record, syn: Record, slot: int) -> None:
    send(tcp, connection, SYN_ACK, slot, began=slot - syn.rtt)


@inline
def _schedule(tcp: TcpState, connection: Record, entry: int, lands: int, lateness: int) -> None:
    """It is read no sooner than those before it."""
    ack = tcp.acks.entries[entry]
    ack.lands = lands
    ack.heard = lands + lateness
    if is_empty(tcp.acks.entries, connection.acks):
        advance_timer(tcp, connection, ack.heard)
    append(tcp.acks.entries, connection.acks, entry)


@inline
def _lateness(flow: Record, connection: Record) -> int:
    """The sender hears a little late at random, or connections would lock in phase."""
    flow.acks += 1
    most = max(_LATENESS * connection.path_rtt, 1.0)
    return int(most * uniform(flow.key, -2, flow.acks) + 0.5)
