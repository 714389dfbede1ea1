"""All that TCP remembers. Times are in slots, and windows in packets.

A *chunk* is the data of one packet. A *packet* is one transmission of a chunk, so a chunk that is
resent has several. Connections, chunks and packets are entries of three pools.
"""

from typing import Any, NamedTuple

import numpy as np

from fqemu.engine.parts import Parts
from fqemu.engine.pool import Pool
from fqemu.support.arrays import Ints, Record, Records
from fqemu.support.jit import inline

# A connection's phases.
OPEN, RECOVERING, TIMED_OUT = range(3)
# What the sender takes a packet to be.
IN_FLIGHT, LOST, FORGOTTEN = range(3)

_LINKS = [("older", "i8"), ("newer", "i8")]


def _fields(*fields: tuple[str, str]) -> np.dtype[Any]:
    return np.dtype(list(fields), align=True)


FLOW = _fields(
    ("number", "i8"),  # among all the network's flows
    ("kind", "i8"),  # BULK, TRANSFERS or WRITES
    ("control", "i8"),  # which congestion control
    ("end", "i8"),
    ("way_back", "i8"),
    ("way_back_varies", "?"),
    ("least_rtt", "i8"),
    ("latest_rtt", "i8"),  # of any of its connections; 0 before the first
    ("key", "i8"),  # of its random numbers
    ("connections", "i8"),  # that are open from the start
    ("begin", "i8"),
    ("spread", "f8"),  # the slots after `begin` over which those start
    ("arrivals", "i8"),  # so far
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
    # Its data:
    ("stream", "i8"),  # anchors the ring of its chunks, in order, from the first unacknowledged
    ("unsent", "i8"),  # the first chunk that has yet to be sent, or NO_ENTRY
    ("unread", "i8"),  # the first that the receiver lacks, or NO_ENTRY
    ("chunked", "i8"),  # bytes
    ("unchunked", "i8"),  # bytes that are ready, but are cut into chunks only when needed
    ("acked", "i8"),  # all bytes before this are acknowledged, and their chunks are gone
    ("began", "i8"),
    # Its packets:
    ("sent", "i8"),  # how many, and thus the next one's number
    ("flight", "i8"),  # anchors the ring of those in flight, in order
    ("in_flight", "i8"),
    ("lost", "i8"),  # anchors the ring of those whose chunks are to be resent
    ("first_ack", "i8"),  # of the packets whose acknowledgements are on their way, or NO_ENTRY
    ("last_ack", "i8"),
    ("next_send", "f8"),  # it sends nothing before this: its start, or its pacing
    ("gap", "f8"),  # between packets; 0 without pacing
    ("last_send", "i8"),
    # Loss detection:
    ("smoothed_rtt", "f8"),
    ("rtt_variation", "f8"),
    ("least_rtt", "i8"),  # NEVER before its first acknowledgement
    ("highest_acked", "i8"),  # a packet's number
    ("highest_rtt", "i8"),  # of that packet
    ("highest_lost", "i8"),
    ("false_losses", "i8"),
    ("waiting_since", "i8"),  # for an acknowledgement
    ("backoff", "i8"),  # what the timeout is multiplied by
    ("saw_reordering", "?"),
    ("has_probed", "?"),
    # Its window:
    ("window", "f8"),
    ("ssthresh", "f8"),  # the window at which slow start ends
    ("phase", "i8"),
    ("round_end", "i8"),  # packets before this number were sent before the window last fell
    ("filled_at", "i8"),  # how many it had sent when its window was last full
    ("flight_at_fall", "i8"),  # RFC 6937's RecoverFS
    ("acked_since_fall", "i8"),  # its prr_delivered
    # Before the first of a run of timeouts, in case that proves false:
    ("prior_window", "f8"),
    ("prior_ssthresh", "f8"),
    ("prior_round_end", "i8"),
    ("prior_sent", "i8"),
)
CHUNK = _fields(
    *_LINKS,
    ("offset", "i8"),
    ("length", "i8"),  # of its data
    ("size", "i8"),  # of its packets
    ("written", "i8"),  # a slot
    ("arrival", "i8"),  # which of its flow's it is
    ("label", "i8"),  # of its packets
    ("latest", "i8"),  # the number of its latest packet; -1 before the first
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
    ("heard", "i8"),  # when its acknowledgement reaches the sender
    ("next_ack", "i8"),
    ("state", "i1"),
    ("is_away", "?"),  # in the network, or its acknowledgement is on the way
    ("is_marked", "?"),  # as its acknowledgement will say
    # What BBR knew as it left:
    ("was_app_limited", "?"),
    ("delivered", "i8"),
    ("delivered_at", "i8"),
    ("first_sent", "i8"),
)
TIMER = _fields(("due", "i8"), ("rank", "i8"), ("connection", "i8"))
COUNTS = _fields(
    ("timers", "i8"),
    ("notes", "i8"),
    ("offered", "i8"),  # packets in this slot
    ("waiting", "i8"),  # chunks that have yet to be sent
)


class TcpState(NamedTuple):
    flows: Records  # a row for each TCP flow
    rows: Ints  # by the network's flow: its row, or -1
    segments: Records  # of the flows' captures: each packet's connection and length
    connections: Pool
    chunks: Pool
    packets: Pool
    timers: Records  # see timers.py
    controls: Parts  # the congestion controls
    most_sent: int  # in a slot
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
