"""All that TCP remembers. Times are in slots, and windows in packets.

A *chunk* is the data of one packet. A *packet* is one transmission of a chunk, so a chunk that is
resent has several. Connections, writes, chunks, packets and acknowledgements are entries of pools.
A connection's record holds both of its ends.
"""

from typing import Any, NamedTuple

import numpy as np

from fqemu.engine.parts import Parts
from fqemu.engine.pool import Pool
from fqemu.engine.sources.tcp.ends import Ends
from fqemu.engine.sources.way_back import WaysBack
from fqemu.support.arrays import Ints, Record, Records
from fqemu.support.jit import inline

# A connection's phases. In the last three its window has fallen: for a mark, a loss or a timeout.
CONNECTING, OPEN, MARKED, RECOVERING, TIMED_OUT = range(5)
# What the sender takes a packet to be.
IN_FLIGHT, LOST, FORGOTTEN = range(3)
OUTGOING = 1  # anchors the ring of the acknowledgements that are about to enter the network

_LINKS = [("older", "i8"), ("newer", "i8")]


def _fields(*fields: tuple[str, str]) -> np.dtype[Any]:
    return np.dtype(list(fields), align=True)


FLOW = _fields(
    ("number", "i8"),  # among all the network's flows
    ("ack_flow", "i8"),  # likewise, or IDEAL
    ("kind", "i8"),  # BULK, TRANSFERS or WRITES
    ("control", "i8"),  # which congestion control
    ("has_markable_acks", "?"),
    ("min_rto", "f8"),
    ("initial_window", "f8"),
    ("end", "i8"),
    ("first_end", "i8"),  # its senders begin there among the ends, and its receivers follow
    ("senders", "i8"),
    ("receivers", "i8"),
    ("fan_in", "i8"),
    ("latest_rtt", "i8"),  # of any of its connections; 0 before the first
    ("key", "i8"),  # of its random numbers
    ("ends_key", "i8"),  # of those that pick a transfer's ends
    ("connections", "i8"),  # that are open from the start
    ("begin", "i8"),
    ("spread", "f8"),  # the slots after `begin` over which those start
    ("arrivals", "i8"),  # so far
    ("acks", "i8"),  # likewise
    ("opened", "i8"),  # connections so far
    ("first_connection", "i8"),  # an entry. Those that are open from the start follow each other
    ("first_segment", "i8"),  # of its capture
    ("segments", "i8"),  # how many that has; 0 without one
)
CONNECTION = _fields(
    *_LINKS,
    ("entry", "i8"),  # its own
    ("row", "i8"),  # of its flow
    ("number", "i8"),  # within its flow; -1 once it is closed
    ("control", "i8"),
    ("timer", "i8"),  # its place among the timers
    ("began", "i8"),
    # Its ends (ends.py):
    ("way", "i8"),  # among the ways in of its flow
    ("ack_way", "i8"),  # these two are among those of the flow of acknowledgements
    ("syn_way", "i8"),
    ("way_back", "i8"),  # the least slots that an acknowledgement takes
    ("path_rtt", "i8"),  # and a round trip
    # Its transfer (transfers.py). `older` and `newer` link the connections that are yet to end:
    ("transfer", "i8"),  # the number of its first connection
    ("transfer_size", "i8"),
    ("ideal_slots", "i8"),
    # Its data (stream.py):
    ("writes", "i8"),  # anchors the ring of those that the receiver has yet to read
    ("unsent", "i8"),  # the first of those that is not wholly in chunks, or NO_ENTRY
    ("stream", "i8"),  # anchors the ring of its chunks, in order, from the first unacknowledged
    ("chunked", "i8"),  # bytes, which have all been sent
    ("unchunked", "i8"),  # bytes that are ready
    ("acked", "i8"),  # all bytes before this are acknowledged, and their chunks are gone
    ("sacked", "i8"),  # how many later chunks are acknowledged too
    # Its packets (sender.py and pacing.py):
    ("sent", "i8"),  # how many, and thus the next one's number
    ("flight", "i8"),  # anchors the ring of those in flight, in order
    ("in_flight", "f8"),  # the room that they take in the window
    ("lost", "i8"),  # anchors the ring of those that are to be resent, in the order of their data
    ("next_send", "f8"),  # it sends nothing before this: its start, or its pacing
    ("gap", "f8"),  # between packets, if its congestion control paces them; else 0
    ("burst", "i8"),  # the packets that it then sends together
    ("usual_rtt", "f8"),  # the smoothed round trip, but for outages
    ("timed_out_at", "i8"),
    ("last_send", "i8"),
    ("at_host", "i8"),  # how many are in the queues of its host
    ("most_at_host", "i8"),  # 0 unless its sender is a host
    ("is_held", "?"),  # by that limit, when it last tried to send
    # Its receiver (receiver.py):
    ("unread", "i8"),  # the first chunk that it lacks, or NO_ENTRY
    ("received", "i8"),  # the bytes before that
    ("held", "i8"),  # how many later chunks it has
    ("deliveries", "i8"),  # packets so far
    ("answered", "i8"),  # how many of those its latest acknowledgement told of
    ("way_there", "i8"),  # the slots that the latest one took
    ("ack_due", "i8"),  # when it stops waiting for a second packet, or NEVER
    ("last_was_marked", "?"),
    ("owes_mark", "?"),  # its next acknowledgement tells of one
    # What is on its way back (acks.py):
    ("acks", "i8"),  # anchors the ring of those whose slot of arrival is known
    ("told", "i8"),  # how many deliveries the sender has heard of
    ("first_untold", "i8"),  # the packet of the next delivery, or NO_ENTRY
    ("last_untold", "i8"),
    # Its round trip (round_trip.py):
    ("smoothed_rtt", "f8"),
    ("rtt_variation", "f8"),
    ("least_rtt", "i8"),  # NEVER before the first
    ("margin", "f8"),  # that the timeout adds to the smoothed round trip
    ("round_margin", "f8"),  # the most that this round has called for
    ("margin_round_end", "i8"),  # an offset
    ("backoff", "i8"),  # what the timeout is multiplied by
    # Its rate of delivery (delivery_rate.py):
    ("delivered", "f8"),  # packets that it has heard of
    ("delivered_at", "i8"),
    ("first_sent", "i8"),  # when the newest of them was sent
    ("app_limited_until", "f8"),  # so many are delivered; 0 if it is not short of data
    # Loss detection (recovery.py):
    ("deadline", "i8"),
    ("waiting_since", "i8"),  # from which the timeout runs
    ("highest_acked", "i8"),  # a packet's number
    ("highest_rtt", "i8"),  # of that packet
    ("lost_until", "i8"),  # no data after this offset has been taken for lost
    ("doubted", "i8"),  # packets that were taken for lost, and have not turned up
    ("probe_end", "i8"),  # it sends no other probe until this offset is acknowledged; or 0
    ("saw_reordering", "?"),
    ("quarters", "i8"),  # of the least round trip, in the reordering window
    ("quarters_round_end", "i8"),  # a packet's number
    ("quarters_kept", "i8"),  # for so many more recoveries
    # Its window (window.py):
    ("window", "f8"),
    ("ssthresh", "f8"),  # the window at which slow start ends
    ("phase", "i8"),
    ("highest_marked", "i8"),  # a packet's number
    ("was_full", "?"),  # in the last round
    ("most_in_flight", "f8"),  # likewise
    ("use_round_end", "i8"),  # an offset
    ("needed_at", "i8"),  # when it last needed all of its window
    ("most_needed", "f8"),  # since then
    # When its window last fell:
    ("recovery_point", "i8"),  # the offset that it had sent up to
    ("sent_at_fall", "i8"),
    ("prior_window", "f8"),
    ("prior_ssthresh", "f8"),
    ("can_undo", "?"),
    ("acked_since_fall", "f8"),  # RFC 6937's prr_delivered
    ("sent_since_fall", "f8"),  # its prr_out
)
WRITE = _fields(
    *_LINKS,
    ("end", "i8"),  # an offset
    ("size", "i8"),  # of a packet that holds it alone
    ("written", "i8"),  # a slot
    ("arrival", "i8"),  # which of its flow's it is
    ("label", "i8"),
)
CHUNK = _fields(
    *_LINKS,
    ("offset", "i8"),
    ("length", "i8"),  # of its data
    ("size", "i8"),  # of its packets
    ("room", "f8"),  # that each takes in the window
    ("arrival", "i8"),  # of its first write
    ("label", "i8"),  # of its packets
    ("packet", "i8"),  # the latest, which is in flight or lost; NO_ENTRY before the first
    ("is_received", "?"),
    ("is_acked", "?"),
)
PACKET = _fields(  # its entry is its handle in the network
    *_LINKS,
    ("connection", "i8"),  # an entry
    ("owner", "i8"),  # the number of that connection, whose entry another may take over
    ("number", "i8"),
    ("chunk", "i8"),
    ("offset", "i8"),
    ("sent", "i8"),
    ("next_untold", "i8"),
    ("state", "i1"),
    ("is_away", "?"),  # in the network, or delivered without the sender's knowing yet
    ("is_marked", "?"),
    ("is_resend", "?"),
    ("is_probe", "?"),
    ("was_lost", "?"),  # as far as the sender could tell
    # The connection's as it left:
    ("was_app_limited", "?"),
    ("delivered", "f8"),
    ("delivered_at", "i8"),
    ("first_sent", "i8"),
)
ACKNOWLEDGEMENT = _fields(  # or either packet of a handshake. Its entry is its handle
    *_LINKS,
    ("connection", "i8"),  # these two are as a packet's
    ("owner", "i8"),
    ("row", "i8"),
    ("kind", "i8"),  # ACK, SYN or SYN_ACK
    ("way", "i8"),
    ("deliveries", "i8"),  # that it tells of
    ("offset", "i8"),  # the receiver has all bytes before this
    ("is_marked", "?"),
    ("began", "i8"),  # its round trip, if the receiver had answered at once
    ("rtt", "i8"),
    ("lands", "i8"),  # a slot
    ("heard", "i8"),  # when the sender reads it, which may be a little later
)
FEEDBACK = _fields(  # what the sender learns from one acknowledgement
    ("slot", "i8"),
    ("landed", "i8"),  # the slot in which it came
    ("acked", "f8"),  # packets whose data is newly acknowledged
    ("marked", "f8"),  # of those
    ("lost", "f8"),  # packets that it shows to be lost
    ("rtt", "i8"),  # of the newest packet that it acknowledges
    ("longest_rtt", "i8"),  # of the oldest
    ("prior_in_flight", "f8"),
    ("has_advanced", "?"),  # the first unacknowledged byte has
    ("lost_resend", "?"),
    ("needed_probe", "?"),  # a probe has made good a loss
    ("is_timeout", "?"),  # and no acknowledgement at all
    ("may_grow", "?"),  # the window is not falling, and the application has been filling it
    # Of the newest packet:
    ("rate", "f8"),  # of delivery while it was in flight, in packets a slot; 0 if unknown
    ("prior_delivered", "f8"),  # as it left
    ("was_app_limited", "?"),
)
TIMER = _fields(("due", "i8"), ("rank", "i8"), ("connection", "i8"))
COUNTS = _fields(
    ("timers", "i8"),
    ("notes", "i8"),
    ("offered", "i8"),  # packets of data in this slot
    ("waiting", "i8"),  # writes that have yet to be sent
)


class TcpState(NamedTuple):
    flows: Records  # a row for each TCP flow
    rows: Ints  # by the network's flow: its row, or that of the flow which it acknowledges
    data_flows: int  # the network's later flows are of acknowledgements
    segments: Records  # of the flows' captures: each packet's connection and length
    connections: Pool
    writes: Pool
    chunks: Pool
    packets: Pool
    acks: Pool
    ends: Ends
    ways_back: WaysBack
    feedback: Record
    timers: Records  # see timers.py
    controls: Parts  # the congestion controls
    most_sent: int  # packets of data in a slot, and as many acknowledgements
    notes: Records
    counts: Record
    mtu: int
    second: float  # in slots


@inline
def note(tcp: TcpState, kind: int, connection: Record, amount: int, slot: int) -> Record:
    made = tcp.notes[tcp.counts.notes]
    tcp.counts.notes += 1
    made.slot = slot
    made.kind = kind
    made.flow = tcp.flows[connection.row].number
    made.connection = connection.number
    made.amount = amount
    made.seq = made.offset = made.arrival = 0
    return made


@inline
def is_open(tcp: TcpState, packet: Record, row: int) -> bool:
    """Whether the connection of a packet, or of an acknowledgement, has yet to close."""
    connection = tcp.connections.entries[packet.connection]
    return bool(connection.number == packet.owner and connection.row == row)


@inline
def is_falling(connection: Record) -> bool:
    """Of its window."""
    return connection.phase in (MARKED, RECOVERING)


@inline
def has_losses(connection: Record) -> bool:
    """Whether data that it took for lost has yet to be acknowledged."""
    return bool(connection.lost_until > connection.acked)
