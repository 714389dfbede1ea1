"""Whether a run's slots are too coarse for its buffers or its delays."""

from collections.abc import Iterator
from typing import NamedTuple

from fqemu.metrics.counting.window import Window
from fqemu.model.runs.setup import Setup
from fqemu.model.units import round_slot, size_text
from fqemu.model.warnings import Code, CodedWarning

# These two are of a buffer less one packet. docs/results.md has the measurement.
_FEWEST_SLOTS = 7
_AMPLE_SLOTS = 20
_SLOT_SHARE = 0.25  # of the delay


class _Buffer(NamedTuple):
    slots: float  # that its link takes to send all but one packet of it
    queue: int
    speed: float  # of that link, in bytes a slot


def slot_too_long(setup: Setup, window: Window) -> CodedWarning | None:
    if not setup.in_bytes:
        return None
    return _for_a_buffer(setup, window) or _for_the_delay(setup, window)


def _for_a_buffer(setup: Setup, window: Window) -> CodedWarning | None:
    """A slot's packets come all at once, which a buffer of a few slots' worth cannot take."""
    shortest = min(_buffers(setup, window), default=None)
    if shortest is None or shortest.slots >= _FEWEST_SLOTS:
        return None
    size, unit = setup.buffer_of(shortest.queue)
    return CodedWarning(
        Code.SLOT_TOO_LONG,
        f"The slot of {setup.length_text(1)} is too long for the buffer of "
        f"{size_text(size, unit)} at '{setup.layout.queues[shortest.queue]}', whose link carries "
        f"{size_text(round(shortest.speed), 'bytes')} in one. Drops may read far too high, and "
        f"TCP too slow; {_remedy(setup, shortest.slots / _AMPLE_SLOTS)}.",
    )


def _buffers(setup: Setup, window: Window) -> Iterator[_Buffer]:
    """Each that packets have reached, once for each link that serves it."""
    layout = setup.layout
    speeds = setup.links.speeds or [setup.links.fastest] * len(layout.links)  # before format 4
    speed_of = dict(zip(layout.links, speeds, strict=True))
    queues = window.closing.queues
    is_used = [False, *(queues["served"] + queues["dropped"] > 0).tolist()]
    limits = setup.limits()
    packet = window.packet_size if window.parts["delivered"].any() else setup.mtu
    moves = layout.moves[: layout.landings or layout.head_drops or None]
    for queue, link in set(zip(moves["source"].tolist(), moves["decision"].tolist(), strict=True)):
        if is_used[queue] and speed_of.get(link):
            size, in_bytes = limits[queue]
            room = size if in_bytes else size * packet
            yield _Buffer(max(room - packet, packet / 2) / speed_of[link], queue, speed_of[link])


def _for_the_delay(setup: Setup, window: Window) -> CodedWarning | None:
    hops = window.by_flow("hops").sum()
    delay = window.parts["delay"].sum()
    if hops <= _SLOT_SHARE * delay:
        return None
    return CodedWarning(
        Code.SLOT_TOO_LONG,
        f"The slot of {setup.length_text(1)} is a large part of the delay, as each hop takes at "
        f"least one: {hops / delay:.0%}; lower --slot-ms.",
    )


def _remedy(setup: Setup, share: float) -> str:
    """Names the longest round slot within that share of the present one."""
    slot_ms = f"{round_slot(share * setup.slot_ns) / 1e6:f}".rstrip("0").rstrip(".")
    return f"--slot-ms {slot_ms} would do"
