"""Neely's super-fast trade-off: an exponential weight holds each backlog near a centre C.

fairness.py admits under C, and keeps Z.
"""

import math

from fqemu.engine.controls.seen import Seen
from fqemu.support.arrays import Floats
from fqemu.support.jit import array_kernel

_LARGEST_POWER = 600.0  # of e, in a double


def parameters(epsilon: float, delta: float, V: float) -> list[float]:
    """omega and C. `delta` is the most that a queue changes in a slot."""
    omega = max(epsilon / delta**2 * math.exp(-epsilon / delta), 1e-300)
    return [omega, 2 / omega * math.log(V)]


@array_kernel
def gains(seen: Seen) -> Floats:
    """rate * (W(Q) + Z)"""
    omega = seen.parameters[0]
    centre = seen.parameters[1]
    for flow in range(len(seen.origin)):
        excess = seen.backlog[seen.origin[flow], flow] - centre
        weight = omega * math.exp(min(omega * abs(excess), _LARGEST_POWER))
        weight = weight if excess >= 0 else -weight
        for link in range(len(seen.source)):
            seen.gain[link, flow] = seen.capacity[link] * (weight + seen.counter[flow])
    return seen.gain
