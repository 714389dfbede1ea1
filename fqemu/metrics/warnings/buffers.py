"""Buffers beside the links that serve them, and those too small for the model of TCP."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from fqemu.metrics.counting.window import Window
from fqemu.model.runs.buffers import lone_share
from fqemu.model.runs.setup import Setup
from fqemu.model.units import size_text
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.errors import and_more

# A buffer is tiny if it is under both of the first two, or under the third.
_TINY_NS = 6 * 10**6
_TINY_PACKETS = 64
_FEWEST_PACKETS = 5  # one acknowledgement can release four


class Buffer(NamedTuple):
    queue: int
    room: float  # in bytes
    speed: float  # of a link that serves it, in bytes a slot


def buffers_by_link(setup: Setup, packet: float) -> Iterator[Buffer]:
    """Each, once for each link that serves it. A buffer in packets holds those of that size."""
    layout = setup.layout
    speeds = setup.links.speeds or [setup.links.fastest] * len(layout.links)  # before format 4
    speed_of = dict(zip(layout.links, speeds, strict=True))
    for queue, link in layout.services():
        if speed_of[link] and setup.disciplines[queue].rule.bounded:
            size, unit = setup.most_held(queue)
            yield Buffer(queue, size if unit == "bytes" else size * packet, speed_of[link])


def tiny_buffer(setup: Setup, window: Window) -> CodedWarning | None:
    """Linux sends in bursts whose size depends on its hosts, and such a buffer cannot take them."""
    dropped = window.by_queue("bursts_dropped")
    if not dropped.any():
        return None
    tiny = {
        buffer.queue: buffer
        for buffer in buffers_by_link(setup, setup.mtu)
        if dropped[buffer.queue - 1] and buffer.room < _least_room(buffer, setup)
    }
    if not tiny:
        return None
    queue = max(tiny, key=lambda queue: dropped[queue - 1])
    size, unit = setup.most_held(queue)
    least = _least_room(tiny[queue], setup)
    enough = least if unit == "bytes" else math.ceil(least / setup.mtu)
    key = "buffer"
    if (size, unit) == lone_share(setup.queue_keys[queue]):
        key = "memory"
        enough = math.ceil(enough * (1 + 1 / setup.memories.alphas[queue]))
    return CodedWarning(
        Code.TINY_BUFFER,
        f"TCP loses packets at '{setup.layout.queues[queue]}'{and_more(len(tiny) - 1)}, whose "
        f"buffer holds only {size_text(size, unit)}. Linux's throughput there depends on its "
        f"bursts, and can be under half of this model's. Check it with `fqemu live`, or use a "
        f"{key} of {size_text(enough, unit)} or more.",
    )


def _least_room(buffer: Buffer, setup: Setup) -> int:
    """The bytes from which it is no longer tiny."""
    carried = round(buffer.speed * _TINY_NS / setup.slot_ns)
    return max(min(carried, _TINY_PACKETS * setup.mtu), _FEWEST_PACKETS * setup.mtu)
