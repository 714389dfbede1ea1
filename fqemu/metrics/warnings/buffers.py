"""Buffers beside the links that serve them, and those too small for the model of TCP."""

from collections.abc import Iterator
from typing import NamedTuple

from fqemu.metrics.counting.window import Window
from fqemu.model.runs.setup import Setup
from fqemu.model.units import size_text, time_text
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.errors import and_more

# A buffer is tiny if it is under both.
_TINY_NS = 6 * 10**6
_TINY_PACKETS = 64


class Buffer(NamedTuple):
    queue: int
    room: float  # in bytes
    speed: float  # of a link that serves it, in bytes a slot


def buffers_by_link(setup: Setup, packet: float) -> Iterator[Buffer]:
    """Each, once for each link that serves it. A buffer in packets holds those of that size."""
    layout = setup.layout
    speeds = setup.links.speeds or [setup.links.fastest] * len(layout.links)  # before format 4
    speed_of = dict(zip(layout.links, speeds, strict=True))
    limits = setup.limits()
    for queue, link in layout.services():
        if speed_of[link]:
            size, in_bytes = limits[queue]
            yield Buffer(queue, size if in_bytes else size * packet, speed_of[link])


def tiny_buffer(setup: Setup, window: Window) -> CodedWarning | None:
    """Linux sends in bursts whose size depends on its hosts, and such a buffer cannot take them."""
    dropped = window.closing.queues["bursts_dropped"] - window.opening.queues["bursts_dropped"]
    if not dropped.any():
        return None
    tiny = {
        buffer.queue: _nanoseconds(buffer, setup)
        for buffer in buffers_by_link(setup, setup.mtu)
        if dropped[buffer.queue - 1]
        and buffer.room < _TINY_PACKETS * setup.mtu
        and _nanoseconds(buffer, setup) < _TINY_NS
    }
    if not tiny:
        return None
    queue = max(tiny, key=lambda queue: dropped[queue - 1])
    return CodedWarning(
        Code.TINY_BUFFER,
        f"TCP loses packets at '{setup.layout.queues[queue]}'{and_more(len(tiny) - 1)}, whose "
        f"buffer of {size_text(*setup.buffer_of(queue))} holds only {time_text(tiny[queue])} of "
        f"its link. Linux's throughput there depends on its bursts, and can be under half of this "
        f"model's. Check it with `fqemu live`, or use a buffer of {time_text(_TINY_NS)} or "
        f"{_TINY_PACKETS} packets.",
    )


def _nanoseconds(buffer: Buffer, setup: Setup) -> int:
    return round(buffer.room / buffer.speed * setup.slot_ns)
