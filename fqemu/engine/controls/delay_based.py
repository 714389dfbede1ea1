"""Ji, Joo and Shroff's control: backpressure on the ages of head packets, along fixed routes."""

from fqemu.engine.controls.seen import Seen
from fqemu.support.arrays import Floats
from fqemu.support.jit import array_kernel, inline


@inline
def _link_from(seen: Seen, node: int, flow: int) -> int:
    for link in range(len(seen.source)):
        if seen.allowed[link, flow] and seen.source[link] == node:
            return link
    return -1


@inline
def _age(seen: Seen, node: int, flow: int, before: float) -> float:
    """W(k). An empty queue takes W(k - 1)."""
    return float(seen.age[node, flow] if seen.real[node, flow] else before)


@array_kernel
def gains(seen: Seen) -> Floats:
    """rate * (D(k) - D(k + 1)), where D(k) = W(k) - W(k - 1), and is 0 past the last hop."""
    for flow in range(len(seen.origin)):
        node = seen.origin[flow]
        before = 0.0
        while seen.hops[node, flow]:
            link = _link_from(seen, node, flow)
            here = _age(seen, node, flow, before)
            node = seen.target[link]
            after = _age(seen, node, flow, here)
            seen.gain[link, flow] = seen.capacity[link] * ((here - before) - (after - here))
            before = here
    return seen.gain
