"""Hands compiled code a NamedTuple of arrays as one pointer.

numba would pass each of its arrays as seven words, to every function that it meets. That is slow
to compile, and a function that is called by its address could not be given such a tuple at all.

Its arrays take no negative index there; see forward_arrays.py.
"""

import array
import functools
import hashlib
import struct
from typing import Any, NamedTuple, Self, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    unbox,
)

from fqemu.support.forward_arrays import WORD, ForwardArray, array_at

Value = TypeVar("Value", bound=tuple[Any, ...])
Outline = tuple[Any, ...]  # a value's class, and what else its numba type depends on

_types: Any = numba.types


def by_reference(value: Value) -> Value:
    """Python and compiled code can both read its fields. Only its arrays' contents can change."""
    return cast(Value, value if isinstance(value, Reference) else Reference.of(value))


def type_of(reference: Any) -> Any:
    """As `numba.typeof`, but quicker."""
    return reference._numba_type_


class Reference:
    """Its fields are laid out as 64-bit words. Those of a tuple within it lie among them."""

    def __init__(self, value: Any, words: list[int], kind: Any) -> None:
        self.value = value
        self._numba_type_ = kind
        self._memory = array.array("q", words)
        self.words = words
        self.address, _ = self._memory.buffer_info()

    @classmethod
    def of(cls, value: Any) -> Self:
        words: list[int] = []
        outline = _lay_out(value, words)
        return cls(value, words, _type_for(outline))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.value, name)

    def _replace(self, **changes: Any) -> "Reference":
        """Only those fields are laid out again. Their types cannot change."""
        words = self.words.copy()
        for name, value in changes.items():
            field = self._numba_type_.fields[name]
            new_words: list[int] = []
            outline = _lay_out(value, new_words)
            assert _type_for(outline) == field.kind
            words[field.place : field.place + len(new_words)] = new_words
        return Reference(self.value._replace(**changes), words, self._numba_type_)


class PointerType(_types.Type):  # type: ignore[misc]
    """Of a Python object that compiled code knows by its `address`."""


class _Field(NamedTuple):
    name: str
    kind: Any  # its numba type
    place: int  # of its first word


class _ReferenceType(PointerType):
    def __init__(self, title: str, fields: tuple[_Field, ...]) -> None:
        self.fields = {field.name: field for field in fields}
        super().__init__(f"{title}_{digest_of(fields)}")


def digest_of(kinds: object) -> str:
    """Stands for numba types in a name. A long name would slow every step of compiling."""
    return hashlib.sha256(repr(kinds).encode()).hexdigest()[:12]


def register_pointer(kind: type[PointerType]) -> None:
    """Tells numba how such a type is held, and how it comes from Python."""
    numba.extending.register_model(kind)(_PointerModel)
    unbox(kind)(_unbox)


def load_word(builder: Any, words: Any, place: Any, kind: Any = WORD) -> Any:
    """No word changes while compiled code runs, so LLVM need not load one twice."""
    index = WORD(place) if isinstance(place, int) else place
    word = builder.load(builder.bitcast(builder.gep(words, [index]), kind.as_pointer()))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


def _lay_out(value: Any, words: list[int]) -> Outline:
    """Adds its words. A live run comes here thousands of times a second."""
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        words += [value.ctypes.data, *value.shape]
        return np.ndarray, value.dtype, value.ndim
    if isinstance(value, int | np.integer | np.bool_):
        words.append(int(value))
        return (bool,) if isinstance(value, bool | np.bool_) else (int,)
    if isinstance(value, Reference):
        words += value.words
        return Reference, type_of(value)
    if isinstance(value, tuple):
        first = len(words)
        fields = [(len(words) - first, _lay_out(field, words)) for field in value]
        return type(value), *fields
    if isinstance(value, np.void):
        words.append(np.frombuffer(value, np.uint8).ctypes.data)
        return np.void, value.dtype
    if isinstance(value, float):
        words += struct.unpack("q", struct.pack("d", value))
        return (float,)
    words.append(value.address)
    return Reference, type_of(value)


@functools.cache
def _type_for(outline: Outline) -> Any:
    kind, *details = outline
    if kind is np.ndarray:
        dtype, dimensions = details
        return ForwardArray(numba.from_dtype(dtype), dimensions, "C")
    if kind is np.void:
        return numba.from_dtype(details[0])
    if kind is Reference:
        return details[0]
    if issubclass(kind, tuple):
        named = zip(cast(Any, kind)._fields, details, strict=True)
        fields = tuple(_Field(name, _type_for(field), place) for name, (place, field) in named)
        return _ReferenceType(kind.__name__, fields)
    return {bool: _types.boolean, int: _types.int64, float: _types.float64}[kind]


class _PointerModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: PointerType) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


def _unbox(_: Any, boxed: Any, context: Any) -> Any:
    address = context.pyapi.object_getattr_string(boxed, "address")
    pointer = context.pyapi.long_as_voidptr(address)
    context.pyapi.decref(address)
    return NativeValue(context.builder.bitcast(pointer, WORD.as_pointer()))


register_pointer(_ReferenceType)


@infer_getattr
class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = _ReferenceType

    def generic_resolve(self, reference: _ReferenceType, name: str) -> Any:
        return reference.fields[name].kind if name in reference.fields else None


@lower_getattr_generic(_ReferenceType)  # type: ignore[untyped-decorator]
def load_field(context: Any, builder: Any, reference: Any, words: Any, name: str) -> Any:
    _, kind, place = reference.fields[name]
    if isinstance(kind, _ReferenceType):
        return builder.gep(words, [WORD(place)])
    if isinstance(kind, _types.Array):
        return _load_array(context, builder, kind, words, place)
    if kind == _types.boolean:
        return cgutils.as_bool_bit(builder, load_word(builder, words, place))
    return load_word(builder, words, place, context.get_value_type(kind))


def _load_array(context: Any, builder: Any, kind: Any, words: Any, place: int) -> Any:
    data = load_word(builder, words, place, context.get_data_type(kind.dtype).as_pointer())
    shape = [load_word(builder, words, place + 1 + axis) for axis in range(kind.ndim)]
    return array_at(context, builder, kind, data, shape)
