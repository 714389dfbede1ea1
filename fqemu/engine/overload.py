"""Stops a run before it exhausts memory or outgrows a counter."""

from fqemu.model import limits
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints
from fqemu.support.errors import FqemuError


class Stopped(FqemuError):
    """A run has reached one of its limits."""


def require_within_limits(setup: Setup, slot: int, in_flight: int, real: Ints, fake: Ints) -> None:
    """`real` and `fake` are the backlogs of the queues from 1 on."""
    if in_flight > limits.PACKETS_IN_FLIGHT:
        raise overload(setup, slot, real, limits.PACKETS_IN_FLIGHT, "packets in flight")
    if fake.max() > limits.BACKLOG:
        raise overload(setup, slot, fake, limits.BACKLOG, "fake packets in a queue")


def overload(setup: Setup, slot: int, backlog: Ints, limit: int, what: str) -> Stopped:
    longest = setup.layout.queues[1 + int(backlog.argmax())]
    return Stopped(
        f"{setup.name}: stopped at slot {slot:,} with more than {limit:,} {what}, which is the "
        f"limit. The longest queue is '{longest}'; the network is probably overloaded. Lower the "
        "load (`fqemu bound` tells how much fits), or use smaller buffers or delays"
    )
