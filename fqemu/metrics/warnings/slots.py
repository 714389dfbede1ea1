"""Whether a run's slots are too coarse for its buffers or its delays."""

from fqemu.metrics.counting.window import Window
from fqemu.metrics.warnings.buffers import Buffer, buffers_by_link
from fqemu.model.runs.setup import Setup
from fqemu.model.units import round_slot, size_text
from fqemu.model.warnings import Code, CodedWarning

# These two are of a buffer less one packet. benchmarks/slots.py measures them.
_FEWEST_SLOTS = 7
_AMPLE_SLOTS = 20
_SLOT_SHARE = 0.25  # of the delay


def slot_too_long(setup: Setup, window: Window) -> CodedWarning | None:
    if not setup.in_bytes:
        return None
    return _for_a_buffer(setup, window) or _for_the_delay(setup, window)


def _for_a_buffer(setup: Setup, window: Window) -> CodedWarning | None:
    """A slot's packets come all at once, which a buffer of a few slots' worth cannot take."""
    packet = window.packet_size if window.parts["delivered"].any() else setup.mtu
    queues = window.closing.queues
    is_used = [False, *(queues["served"] + queues["dropped"] > 0).tolist()]
    used = (each for each in buffers_by_link(setup, packet) if is_used[each.queue])

    def slots_for(buffer: Buffer) -> float:
        return max(buffer.room - packet, packet / 2) / buffer.speed

    shortest = min(used, key=slots_for, default=None)
    if shortest is None or slots_for(shortest) >= _FEWEST_SLOTS:
        return None
    size, unit = setup.most_held(shortest.queue)
    return CodedWarning(
        Code.SLOT_TOO_LONG,
        f"The slot of {setup.length_text(1)} is too long for the buffer of "
        f"{size_text(size, unit)} at '{setup.layout.queues[shortest.queue]}', whose link carries "
        f"{size_text(round(shortest.speed), 'bytes')} in one. Drops may read far too high, and "
        f"TCP too slow; {_remedy(setup, slots_for(shortest) / _AMPLE_SLOTS)}.",
    )


def _for_the_delay(setup: Setup, window: Window) -> CodedWarning | None:
    hops = window.by_flow("hops")[: setup.layout.data_flows].sum()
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
