"""TCP flows, and the notes in which their senders and receivers say what they did."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

HEADERS = 52  # bytes of a packet: IPv4, and TCP with timestamps
LEAST_MARGIN = 0.2  # seconds that the timeout adds to the smoothed round trip
LONGEST_TIMEOUT = 120  # seconds, that doubling leads to

# The kinds of flow, by where their data comes from.
BULK = 0  # each connection always has some
TRANSFERS = 1  # each of the flow's arrivals is a new connection, and its size is the data to send
WRITES = 2  # each of the flow's arrivals is a packet that the application writes


class TcpFlow(NamedTuple):
    flow: int
    congestion_control: str
    kind: int  # BULK, TRANSFERS or WRITES
    connections: int  # that are open from the start
    begin: int  # slots
    end: int
    way_there: int  # the least slots that a packet takes
    way_back: int  # the slots that an acknowledgement takes
    varying_back: Sequence[int] = ()  # the decisions of the links on that way whose delays vary

    @property
    def least_rtt(self) -> int:
        return self.way_there + self.way_back


NOTE = np.dtype(
    [
        (name, "i8")
        for name in ("slot", "kind", "flow", "connection", "amount", "seq", "offset", "arrival")
    ]
)
NO_NOTES = np.zeros(0, NOTE)

# The kinds of note. The log stores these numbers, and views.sql has some of them.
# The first three are of a packet that enters the network, and they alone have `seq`, `offset` and
# `arrival`. The last is the number of the flow's arrival that the packet is, if it is one.
SENT = 0  # with `amount` bytes of data
RESENT = 1
PASSED = 2  # an arrival that has no data and no connection, such as a captured acknowledgement
BEGAN = 3  # a transfer of `amount` bytes
ENDED = 4  # a transfer, after `amount` slots
WRITTEN = 5  # the application wrote `amount` bytes
READ = 6  # a write was delivered in order, after `amount` slots
RECEIVED = 7  # a packet delivered `amount` bytes that were new
SLOWED = 8  # a connection's window fell
HEARD = 9  # an acknowledgement, after a round trip of `amount` slots; only if the way back varies
NOTE_KINDS = 10
