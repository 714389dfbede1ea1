"""A numba type of array that takes no negative index, and so is quick to use and to compile."""

import operator
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model

WORD = ir.IntType(64)
_types: Any = numba.types


class ForwardArray(_types.Array):  # type: ignore[misc]
    def __init__(self, entry: Any, dimensions: int, layout: str) -> None:
        super().__init__(entry, dimensions, layout, name=f"forward({entry}, {dimensions})")


register_model(ForwardArray)(models.ArrayModel)


def array_at(context: Any, builder: Any, kind: ForwardArray, data: Any, shape: list[Any]) -> Any:
    """One that borrows its memory."""
    size = WORD(context.get_abi_sizeof(data.type.pointee))
    strides = [size]
    count = shape[0]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
        count = builder.mul(count, length)
    fields = {
        "nitems": count,
        "itemsize": size,
        "data": data,
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, strides),
    }
    model = context.data_model_manager[kind]
    array = model.get_value_type()(None)
    for name, value in fields.items():
        array = model.set(builder, array, value, name)
    return array


@lower_builtin(operator.getitem, ForwardArray, _types.Integer)  # type: ignore[untyped-decorator]
@lower_builtin(operator.getitem, ForwardArray, _types.BaseTuple)  # type: ignore[untyped-decorator]
def _get_entry(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, index_type = signature.args
    if isinstance(signature.return_type, _types.Array):  # a row or a slice, as numba has them
        plain = signature.return_type(kind.copy(), index_type)
        return context.get_function(operator.getitem, plain)(builder, arguments)
    return context.unpack_value(builder, kind.dtype, _entry(context, builder, signature, arguments))


@lower_builtin(operator.setitem, ForwardArray, _types.Any, _types.Any)  # type: ignore[untyped-decorator]
def _set_entry(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, _, given = signature.args
    entry = _entry(context, builder, signature, arguments)
    value = context.cast(builder, arguments[2], given, kind.dtype)
    if isinstance(kind.dtype, _types.Record):  # which numba would copy byte by byte
        cgutils.raw_memcpy(builder, entry, value, WORD(1), kind.dtype.size)
    else:
        context.pack_value(builder, kind.dtype, value, entry)
    return context.get_dummy_value()


def _entry(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Its address."""
    kind, index_type = signature.args[:2]
    array, index = arguments[:2]
    indices = [(index, index_type)]
    if isinstance(index_type, _types.BaseTuple):
        indices = list(zip(cgutils.unpack_tuple(builder, index), index_type, strict=True))
    assert len(indices) == kind.ndim
    model = context.data_model_manager[kind]
    shape = model.get(builder, array, "shape")
    offset = None
    for axis, (given, given_type) in enumerate(indices):
        place = context.cast(builder, given, given_type, _types.int64)
        length = builder.extract_value(shape, axis)
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, place, length)
        offset = place if offset is None else builder.add(builder.mul(offset, length), place)
    return builder.gep(model.get(builder, array, "data"), [offset], inbounds=True)
