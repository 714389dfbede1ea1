"""The rate at which a connection's packets are delivered, measured for each acknowledgement.

The method is that of draft-cheng-iccrg-delivery-rate-estimation.
"""

from fqemu.support.arrays import Record
from fqemu.support.jit import inline


@inline
def stamp(connection: Record, packet: Record) -> None:
    """A packet leaves."""
    if packet.offset == connection.acked and not packet.is_resend:  # nothing else is outstanding
        connection.first_sent = connection.delivered_at = packet.sent
    packet.delivered = connection.delivered
    packet.delivered_at = connection.delivered_at
    packet.first_sent = connection.first_sent
    packet.was_app_limited = connection.app_limited_until > 0


@inline
def measure(connection: Record, newest: Record, feedback: Record) -> None:
    """From what was delivered while the newest packet that is acknowledged was in flight."""
    connection.delivered += feedback.acked
    connection.delivered_at = feedback.slot
    connection.first_sent = newest.sent
    if connection.delivered > connection.app_limited_until:
        connection.app_limited_until = 0
    # Acknowledgements that bunch up would show a rate that the packets never had.
    interval = max(newest.sent - newest.first_sent, feedback.slot - newest.delivered_at)
    feedback.rate = (connection.delivered - newest.delivered) / interval
    feedback.prior_delivered = newest.delivered
    feedback.was_app_limited = newest.was_app_limited


@inline
def doubt_next_rates(connection: Record) -> None:
    """The sender is holding back, so what it measures next may be too low."""
    connection.app_limited_until = max(connection.delivered + connection.in_flight, 1)
