"""The kinds of value that a scenario holds, and their ranges."""

import math
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    WrapValidator,
)

from fqemu.inputs.text import ILLEGIBLE, normal
from fqemu.model import limits, units
from fqemu.model.parts.disciplines import discipline_of
from fqemu.support.errors import FqemuError


class Spec(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _as_text(value: object) -> object:
    return str(value) if type(value) is int else value  # graphs often number their nodes


def _valid_name(name: str) -> str:
    if ILLEGIBLE in name:
        raise ValueError(f"'{name}' is in a legacy code page; save the file as UTF-8")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise ValueError(f"{name!r} holds a control character; remove it")
    if not name.strip():
        raise ValueError("is empty; give it a name")
    return normal(name.strip())


def _valid_file_name(name: str) -> str:
    """Checked like any name, but kept as it was written."""
    _valid_name(name)
    return name


def exact(number: float) -> Decimal:
    """The decimal that was written, not the binary fraction nearest to it."""
    return Decimal(repr(number))


def require_sum_of_one(probabilities: list[float], what: str) -> None:
    total = math.fsum(probabilities)
    if abs(total - 1) > 1e-6:
        raise ValueError(f"{what} sum to {total:.9g}; make them sum to 1")


def _or_text(parse: Callable[[str], object]) -> WrapValidator:
    """Takes a quantity with its unit, as well as the plain number that the field would."""
    return WrapValidator(
        lambda given, plain: parse(given) if isinstance(given, str) else plain(given)
    )


def word_or(word: str, otherwise: Any, described: str) -> WrapValidator:
    """Takes one word or else a typed value, without a union's complaint for each branch."""
    adapter: TypeAdapter[Any] = TypeAdapter(otherwise)

    def validate(given: object, _: object) -> object:
        if isinstance(given, str) and given != word and not given.lstrip(" .")[:1].isdigit():
            raise ValueError(f'"{given}" is not understood; write "{word}" or {described}')
        return given if given == word else adapter.validate_python(given, strict=True)

    return WrapValidator(validate)


def _share(given: object) -> object:
    return units.share(given) if isinstance(given, str) else given


def _text(parse: Callable[[str], int], example: str) -> PlainValidator:
    def validate(given: object) -> int:
        if not isinstance(given, str):
            raise ValueError(f'{given!r:.60} has no unit; write it as in "{example}"')
        return parse(given)

    return PlainValidator(validate)


def in_bytes(text: str) -> int:
    size = units.size(text)
    if not isinstance(size, units.ByteCount):
        raise ValueError(f'"{text}" is not in bytes; write it as in "1500 B"')
    return size


def _between(least: int, most: int, unit: str) -> AfterValidator:
    return AfterValidator(lambda value: _require_between(value, least, most, unit))


def _require_between(value: int, least: int, most: int, unit: str) -> int:
    if not least <= value <= most:
        bound = f"at least {least:,}" if value < least else f"at most {most:,}"
        raise ValueError(f"is {value:,}; make it {bound}{unit}")
    return value


def _valid_buffer(buffer: int) -> int:
    if isinstance(buffer, units.Nanoseconds):
        return _require_between(buffer, 1, limits.RUN_NANOSECONDS, " ns")
    return _require_between(buffer, 1, limits.MAGNITUDE, "")


def _nonzero_rate(rate: int) -> int:
    if isinstance(rate, units.BitRate) and not rate:
        raise ValueError("is 0, so nothing would ever leave; remove it, or use [[outages]]")
    return rate


def _rate_unit(unit: str) -> str:
    units.bits_a_second(unit)
    return unit


def _known_discipline(name: str) -> str:
    try:
        discipline_of(name)
    except FqemuError as error:
        raise ValueError(str(error)) from None
    return name


def _amount(least: int) -> PlainValidator:
    """Takes packets, or a size with its unit."""
    size = Annotated[Whole, _or_text(units.size), _between(least, limits.MAGNITUDE, "")]
    adapter: TypeAdapter[int] = TypeAdapter(size)

    def validate(given: object) -> units.Amount:
        size = adapter.validate_python(given, strict=True)
        return units.Amount(int(size), units.unit_of(size))

    return PlainValidator(validate)


def buffer_of(given: object) -> int:
    """As a scenario's `buffer`. Raises ValueError."""
    try:
        return TypeAdapter(Buffer).validate_python(given, strict=True)
    except ValidationError as error:
        found = error.errors()[0]
        raise ValueError(found.get("ctx", {}).get("error", found["msg"])) from None


Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=0, le=limits.PACKETS_PER_SLOT)]
Slots = Annotated[Whole, Field(ge=1, le=limits.SLOTS)]
OrPercent = BeforeValidator(_share)  # takes "1%" for 0.01
Probability = Annotated[float, Field(ge=0, le=1), OrPercent]
Cost = Annotated[float, Field(ge=-limits.MAGNITUDE, le=limits.MAGNITUDE)]
Weight = Annotated[float, Field(ge=0, le=limits.MAGNITUDE)]
Metric = Annotated[float, Field(ge=limits.LEAST_METRIC, le=limits.MAGNITUDE)]
Rate = Annotated[int, _text(units.bit_rate, "10 Mbit/s"), AfterValidator(_nonzero_rate)]
RateUnit = Annotated[str, Field(max_length=40), AfterValidator(_rate_unit)]
TimeUnit = Literal["s", "ms", "us", "ns"]
Time = Annotated[int, _text(units.time, "60 s"), _between(1, limits.RUN_NANOSECONDS, " ns")]
CountOrRate = Annotated[Count, _or_text(units.bit_rate)]
MeanOrRate = Annotated[
    float, Field(ge=0, le=limits.PACKETS_PER_SLOT // 2), _or_text(units.bit_rate)
]
SlotsOrTime = Annotated[Whole, Field(ge=0, le=limits.SLOTS), _or_text(units.time)]
Buffer = Annotated[Whole, _or_text(units.size_or_time), AfterValidator(_valid_buffer)]
MemorySize = Annotated[units.Amount, _amount(least=1)]
Threshold = Annotated[units.Amount, _amount(least=0)]
DisciplineName = Annotated[str, AfterValidator(_known_discipline)]
Mtu = Annotated[Whole, _or_text(in_bytes), _between(20, limits.MTU, " bytes")]
TransferBytes = Annotated[Whole, _or_text(in_bytes), _between(1, limits.TRANSFER_BYTES, " bytes")]
Milliseconds = Annotated[
    float, Field(ge=1e-6, le=limits.MAGNITUDE), _or_text(lambda text: units.time(text) / 1e6)
]
Name = Annotated[str, Field(max_length=200), BeforeValidator(_as_text), AfterValidator(_valid_name)]
LinkName = Annotated[str, Field(max_length=4096), AfterValidator(_valid_name)]
FileName = Annotated[str, Field(max_length=4096), AfterValidator(_valid_file_name)]
