"""Le, Modiano and Shroff's control: an unlimited ingress queue S, and buffers of L inside."""

from fqemu.engine.controls.seen import Seen
from fqemu.support.arrays import Floats
from fqemu.support.jit import array_kernel


@array_kernel
def gains(seen: Seen) -> Floats:
    """rate * (S / L) * (Qn - Qm), where the source counts as L."""
    for flow in range(len(seen.origin)):
        origin = seen.origin[flow]
        backlog = seen.backlog[:, flow]
        for link in range(len(seen.source)):
            near = seen.source[link]
            far = seen.target[link]
            fall = seen.buffer if near == origin else backlog[near]
            fall -= seen.buffer if far == origin else backlog[far]
            seen.gain[link, flow] = seen.capacity[link] * backlog[origin] / seen.buffer * fall
    return seen.gain
