"""Stops a run before it exhausts memory or outgrows a counter."""

from fqemu import limits
from fqemu.arrays import Ints
from fqemu.errors import FqemuError
from fqemu.setup import Setup


def require_within_limits(setup: Setup, slot: int, real: Ints, fake: Ints, most_real: int) -> None:
    """`real` and `fake` are the backlogs of the queues from 1 on."""
    for backlog, size, limit, what in (
        (real, real.sum(), most_real, "packets in flight"),
        (fake, fake.max(), limits.BACKLOG, "fake packets in a queue"),
    ):
        if size > limit:
            longest = setup.layout.queues[1 + int(backlog.argmax())]
            raise FqemuError(
                f"{setup.name}: stopped at slot {slot:,} with more than {limit:,} {what}, which is "
                f"the limit. The longest queue is '{longest}'; the network is probably overloaded. "
                "Lower the load (`fqemu bound` tells how much fits), or use smaller buffers"
            )
