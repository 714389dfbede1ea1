"""How a scenario writes short TCP transfers."""

from typing import Annotated

from pydantic import Field

from fqemu.inputs.values import Rate, Spec, TransferBytes
from fqemu.scenario.schema.processes import PhaseSpec, ProcessSpec


class TransferSizeSpec(ProcessSpec):
    """A process whose values are bytes, which may have a unit."""

    constant: TransferBytes | None = None
    values: Annotated[list[TransferBytes], Field(min_length=1)] | None = None
    sequence: Annotated[list[TransferBytes], Field(min_length=1)] | None = None
    phases: Annotated[list[PhaseSpec], Field(min_length=1, max_length=10_000)] | None = None


class TransfersSpec(Spec):
    load: Rate
    size: TransferSizeSpec
