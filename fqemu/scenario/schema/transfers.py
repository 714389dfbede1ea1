"""How a scenario writes short TCP transfers."""

from typing import Annotated

from pydantic import Field, PlainValidator, TypeAdapter

from fqemu.inputs.values import Rate, Spec, TransferBytes, Whole
from fqemu.model import limits, units
from fqemu.scenario.schema.processes import PhaseSpec, ProcessSpec

_RATE: TypeAdapter[int] = TypeAdapter(Rate)


class TransferSizeSpec(ProcessSpec):
    """A process whose values are bytes, which may have a unit."""

    constant: TransferBytes | None = None
    values: Annotated[list[TransferBytes], Field(min_length=1)] | None = None
    sequence: Annotated[list[TransferBytes], Field(min_length=1)] | None = None
    phases: Annotated[list[PhaseSpec], Field(min_length=1, max_length=10_000)] | None = None


def _rate_or_share(given: object) -> int | float:
    if isinstance(given, int | float):
        raise ValueError('needs a unit; write a rate, as in "10 Mbit/s", or a share, as in "30%"')
    if not (isinstance(given, str) and given.rstrip().endswith("%")):
        return _RATE.validate_python(given)
    if not (share := units.share(given)):
        raise ValueError("is 0, so no transfer would ever begin; raise it, or remove the flow")
    return share


class TransfersSpec(Spec):
    # A bit rate, or a share of the rates of the links that leave the senders.
    load: Annotated[int | float, PlainValidator(_rate_or_share)]
    size: TransferSizeSpec
    fan_in: Annotated[Whole, Field(ge=1, le=limits.FAN_IN)] = 1
