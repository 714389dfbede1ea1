"""Finds the steepest of the queues that a link can serve. That one is the best in every mode.

A node's queues lie side by side in the order of their commodities. So a link with many of them
compares whole strips of neighbours at once, in the processor's vector registers.
"""

from typing import Any, NamedTuple, Self

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from fqemu.support.arrays import Floats, Ints, Record, Records
from fqemu.support.jit import inline, unsigned

_types: Any = numba.types
WAY = np.dtype([("source", "u4"), ("target", "u4"), ("bias", "f8")])
_STRIP = np.dtype([("source", "u4"), ("target", "u4")])  # its first queue at each end
_LANES, _FEWEST_WAYS, _WAY_BITS = 16, 8, 10
_CLOSED = 2**62  # far above any key: a slope, of about 2**50 at most, and then the way's number


class Ways(NamedTuple):
    ways: Records
    strips: Records
    keys: Ints  # by strip and lane: the bias, and the way's number
    levels: Ints  # the backlogs, shifted as keys are; empty if there are no strips

    @classmethod
    def of(cls, by_link: list[Records], queues: int) -> tuple[Self, list[tuple[int, int]]]:
        """Also returns where each link's strips begin and end."""
        strips: list[tuple[int, int]] = []
        keys: list[int] = []
        spans = []
        for ways in by_link:
            first, biases = len(strips), ways["bias"]
            if (
                _FEWEST_WAYS <= len(ways) <= 2**_WAY_BITS
                and not (biases % 1).any()
                and abs(biases).max() < 2**48
            ):
                _add_strips(ways, strips, keys)
            spans.append((first, len(strips)))
        levels = np.zeros((queues + _LANES) * bool(strips), np.int64)
        every = np.concatenate([np.zeros(0, WAY), *by_link])
        return cls(every, np.array(strips, _STRIP), np.array(keys, np.int64), levels), spans


def _add_strips(ways: Records, strips: list[tuple[int, int]], keys: list[int]) -> None:
    near = far = -_LANES
    for number, (source, target, bias) in enumerate(ways.tolist()):
        if not 0 <= source - near == target - far < _LANES:
            strips.append((near := source, far := target))
            keys += [_CLOSED] * _LANES
        keys[source - near - _LANES] = (int(bias) << _WAY_BITS) + number


@inline
def note_level(ways: Ways, queue: int, backlog: int) -> None:
    if len(ways.levels):
        ways.levels[unsigned(queue)] = backlog << _WAY_BITS


@inline
def steepest(ways: Ways, menu: Record, backlog: Floats, needs_backlog: bool) -> int:
    """Which of a link's ways, counted from its first. The first of equals wins."""
    if menu.end_strip > menu.first_strip:
        return _by_strips(ways, menu, -1 + needs_backlog)
    best, least = menu.first_way, np.inf
    for index in range(menu.first_way, menu.end_way):
        way = ways.ways[index]
        slope = way.bias + (backlog[way.target] - backlog[way.source])
        if slope < least and (backlog[way.source] or not needs_backlog):
            best, least = index, slope
    return int(best - menu.first_way)


@inline
def _by_strips(ways: Ways, menu: Record, barred: int) -> int:
    """A queue at the level `barred` cannot be served."""
    least = _CLOSED
    for index in range(menu.first_strip, menu.end_strip):
        strip = ways.strips[index]
        near, far = ways.levels[strip.source :], ways.levels[strip.target :]
        least = min(least, _least_key(near, far, ways.keys[index * _LANES :], barred))
    return least & 2**_WAY_BITS - 1 if least < _CLOSED // 2 else 0


@intrinsic  # type: ignore[untyped-decorator]
def _least_key(_: Any, near: Any, far: Any, keys: Any, barred: Any) -> Any:
    """min(far - near + keys) over the lanes where near != barred. Left to itself, LLVM gathers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = ir.VectorType(ir.IntType(64), _LANES)
        starts = (
            context.make_array(t)(context, builder, a).data
            for t, a in zip(signature.args[:3], arguments, strict=False)
        )
        nears, fars, biases = (
            builder.load(builder.bitcast(s, lanes.as_pointer()), align=8) for s in starts
        )
        first = builder.insert_element(lanes(None), arguments[3], ir.IntType(32)(0))
        bars = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _LANES)(None))
        slopes = builder.add(builder.sub(fars, nears), biases)
        open_ones = builder.select(
            builder.icmp_signed("==", nears, bars), lanes([_CLOSED] * _LANES), slopes
        )
        name = f"llvm.vector.reduce.smin.v{_LANES}i64"
        least = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(lanes.element, [lanes]), name
        )
        return builder.call(least, [open_ones])

    return _types.int64(near, far, keys, _types.int64), generate
