"""What a sender asks of a congestion control. parts.py says how.

Its class is made by `of(setup)`, with a field `states`: records, which are lengthened to one for
each connection's entry. It sets the connection's `window` and `ssthresh`, and to pace it, `gap`.
"""

from typing import NamedTuple

from fqemu.engine.parts import Parts, operation
from fqemu.engine.sources.tcp.state import RECOVERING
from fqemu.support.arrays import Record

FIRST_WINDOW = 10  # RFC 6928
LEAST_SSTHRESH = 2


class Ack(NamedTuple):
    slot: int  # now
    rtt: int
    lost: int  # how many packets it showed to be lost
    may_grow: bool  # the window is not falling, and the application has been filling it


@operation
def on_open(parts: Parts, which: int, connection: Record, least_rtt: int) -> None:
    """Reset its state, which another connection may have used."""


@operation
def on_send(parts: Parts, which: int, connection: Record, packet: Record) -> None:
    """A packet leaves. It is not yet counted in flight."""


@operation
def on_app_limited(parts: Parts, which: int, connection: Record) -> None:
    """The window has room, and there is nothing to send."""


@operation
def on_ack(parts: Parts, which: int, connection: Record, packet: Record, ack: Ack) -> None:
    """A packet is acknowledged, and any losses that this shows have been dealt with."""


@operation
def on_congestion(parts: Parts, which: int, connection: Record) -> None:
    """A round of losses begins: set the `ssthresh` to which the window is to fall."""


@operation
def on_timeout(parts: Parts, which: int, connection: Record) -> None:
    """The window is about to fall to one packet."""


@operation
def on_recovering(parts: Parts, which: int, connection: Record, acked: int, lost: int) -> None:
    """Set the window during a round of losses.

    This is proportional rate reduction, with its slow start bound (RFC 6937). It rounds down.
    """
    sent = connection.sent - connection.round_end
    ssthresh = int(connection.ssthresh)
    if connection.in_flight > ssthresh:
        allowed = connection.acked_since_fall * ssthresh // connection.flight_at_fall - sent
    else:
        bound = max(connection.acked_since_fall - sent, acked) + 1
        allowed = min(ssthresh - connection.in_flight, bound)
    connection.window = connection.in_flight + max(allowed, 0)


@operation
def on_recovered(parts: Parts, which: int, connection: Record) -> None:
    """A packet is acknowledged that was sent after the window fell."""
    if connection.phase == RECOVERING:
        connection.window = connection.ssthresh
