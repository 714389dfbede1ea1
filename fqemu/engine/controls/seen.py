"""What a control sees, and how compiled code hands that to any function."""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from fqemu.support.arrays import Bools, Floats, Ints

_types: Any = numba.types


class Seen(NamedTuple):
    """Amounts are in packets of an mtu. A node that has no queue for a commodity shows 0."""

    slot: int
    V: float
    bias: float
    buffer: float
    parameters: Floats
    backlog: Floats  # by node and commodity: real and fake
    real: Floats
    age: Floats  # of the next real packet: slots since its admission
    hops: Floats  # left
    origin: Ints  # by commodity: the node of its first flow
    source: Ints  # by link: a node
    target: Ints
    capacity: Floats  # in this slot, in its fastest open mode
    cost: Floats  # of that mode
    price: Floats  # of its cost: V, or its budget's counter
    counter: Floats  # by flow with a concave utility
    allowed: Bools  # by link and commodity
    gain: Floats  # likewise, for the function to fill and return


def empty_seen() -> Seen:
    vector, table, numbers = np.zeros(0), np.zeros((0, 0)), np.zeros(0, np.int64)
    by_link: Any = (*[numbers] * 3, *[vector] * 4)
    return Seen._make(
        (0, 0.0, 0.0, 0.0, vector, *[table] * 4, *by_link, table.astype(np.bool_), table)
    )


@intrinsic  # type: ignore[untyped-decorator]
def call_hook(_: Any, address: Any, slot: Any, seen: Any) -> Any:
    """Calls the C function `int64 hook(int64 slot, Seen *seen)`, so no engine is compiled again."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        word, pointer = ir.IntType(64), cgutils.voidptr_t
        stored = cgutils.alloca_once_value(
            builder, builder.insert_value(arguments[2], arguments[1], 0)
        )
        hook = builder.inttoptr(arguments[0], ir.FunctionType(word, [word, pointer]).as_pointer())
        return builder.call(hook, [arguments[1], builder.bitcast(stored, pointer)])

    return _types.int64(_types.int64, _types.int64, seen), generate


@intrinsic  # type: ignore[untyped-decorator]
def seen_at(_: Any, pointer: Any) -> Any:
    kind = numba.typeof(empty_seen())

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(
            builder.bitcast(arguments[0], context.get_value_type(kind).as_pointer())
        )

    return kind(_types.voidptr), generate
