"""The kinds of value that a scenario holds, and their ranges."""

import math
import unicodedata
from decimal import Decimal
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from fqemu.inputs.text import ILLEGIBLE, normal
from fqemu.model import limits


class Spec(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _as_text(value: object) -> object:
    return str(value) if type(value) is int else value  # graphs often number their nodes


def _sound_name(name: str) -> str:
    if ILLEGIBLE in name:
        raise ValueError(f"'{name}' is in a legacy code page; save the file as UTF-8")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise ValueError(f"{name!r} holds a control character; remove it")
    if not name.strip():
        raise ValueError("is empty; give it a name")
    return normal(name.strip())


def exact(number: float) -> Decimal:
    """The decimal that was written, not the binary fraction nearest to it."""
    return Decimal(repr(number))


def require_sum_of_one(probabilities: list[float], what: str) -> None:
    if abs((total := math.fsum(probabilities)) - 1) > 1e-6:
        raise ValueError(f"{what} sum to {total:.9g}; make them sum to 1")


Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=0, le=limits.PACKETS_PER_SLOT)]
Slots = Annotated[Whole, Field(ge=1, le=limits.SLOTS)]
Probability = Annotated[float, Field(ge=0, le=1)]
Cost = Annotated[float, Field(ge=-limits.MAGNITUDE, le=limits.MAGNITUDE)]
Weight = Annotated[float, Field(ge=0, le=limits.MAGNITUDE)]
Name = Annotated[str, Field(max_length=200), BeforeValidator(_as_text), AfterValidator(_sound_name)]
FileName = Annotated[
    str, Field(max_length=4096), AfterValidator(lambda name: _sound_name(name) and name)
]
