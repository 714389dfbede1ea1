"""How a scenario writes a link's delay and its loss."""

from typing import Annotated, Any, Self

from pydantic import Field, TypeAdapter, WrapValidator, model_validator

from fqemu.inputs.values import FileName, Probability, SlotsOrTime, Spec, Time, TimeUnit
from fqemu.model import limits
from fqemu.scenario.schema.processes import Column


class DelayTraceSpec(Spec):
    trace: FileName
    column: Column | None = None
    time: Column | None = None
    unit: TimeUnit | None = None
    time_unit: TimeUnit | None = None
    interval: Time | None = None
    round_trips: bool | None = None


class LossSpec(Spec):
    rate: Probability
    burst: Annotated[float, Field(ge=1, le=limits.MAGNITUDE)] | None = None

    @model_validator(mode="after")
    def _room_between_bursts(self) -> Self:
        if self.burst and self.rate > self.burst / (self.burst + 1):
            raise ValueError(
                f"a packet gets through between bursts of {self.burst:g}, so they can lose at most "
                f"{self.burst / (self.burst + 1):.3g}; lower the rate, or lengthen the burst"
            )
        return self


def _table_or(table: type[Spec], otherwise: Any) -> WrapValidator:
    """Takes that table or else a plain value, without a union's complaint for each branch."""
    plain: TypeAdapter[Any] = TypeAdapter(otherwise)

    def validate(given: object, _: object) -> object:
        if isinstance(given, dict):
            return table.model_validate(given)
        return plain.validate_python(given, strict=True)

    return WrapValidator(validate)


DelayOrTrace = Annotated[int | DelayTraceSpec, _table_or(DelayTraceSpec, SlotsOrTime)]
LossOrBursts = Annotated[float | LossSpec, _table_or(LossSpec, Probability)]
