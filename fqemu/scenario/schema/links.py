"""How a scenario writes a link, and a change to one."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fqemu.inputs.values import (
    Cost,
    Count,
    CountOrRate,
    Metric,
    Name,
    Rate,
    SlotsOrTime,
    Spec,
)
from fqemu.model.units import BitRate
from fqemu.scenario.schema.processes import ProcessSpec
from fqemu.scenario.schema.queues import QueueSpec
from fqemu.scenario.schema.wires import DelayOrTrace, LossOrBursts

_ALWAYS_ONE = ProcessSpec(constant=1)


class ModeSpec(Spec):
    state: Count | None = None
    rate: CountOrRate
    cost: Cost | None = None


class LinkSettings(Spec):
    channel: ProcessSpec = Field(default_factory=lambda: _ALWAYS_ONE)  # which links then share
    modes: Annotated[list[ModeSpec], Field(min_length=1)] | None = None
    cost: Cost = 0
    both_ways: bool | None = None
    rate: Rate | None = None
    delay: DelayOrTrace = 0
    jitter: SlotsOrTime = 0
    reorder: bool = False
    loss: LossOrBursts = 0
    metric: Metric = 1

    @model_validator(mode="after")
    def _one_speed(self) -> Self:
        if self.rate and self.modes:
            raise ValueError("has both rate and modes; give each mode its rate")
        if self.channel.bandwidth and (self.rate or self.modes):
            raise ValueError("a bandwidth log is the link's whole speed; remove rate or modes")
        return self

    @property
    def has_cost(self) -> bool:
        costs = [self.cost if mode.cost is None else mode.cost for mode in self.modes or ()]
        return any(costs or [self.cost])

    def bit_rates(self) -> list[int]:
        given = [self.rate, *(mode.rate for mode in self.modes or ())]
        return [rate for rate in given if isinstance(rate, BitRate)]


class LinkSpec(LinkSettings, QueueSpec):
    name: Name | None = None
    path: Annotated[list[Name], Field(min_length=2)] | None = None
    near: Name | None = Field(None, alias="from")
    far: Name | None = Field(None, alias="to")  # `target` is a key of its queue

    @property
    def nodes(self) -> list[str]:
        return self.path or [self.near or "", self.far or ""]

    @model_validator(mode="after")
    def _has_ends(self) -> Self:
        if (self.near, self.far).count(None) != (2 if self.path else 0):
            raise ValueError("give either a path, or both from and to")
        return self


class ChangeSpec(LinkSettings, QueueSpec):
    @model_validator(mode="after")
    def _changes_one_link(self) -> Self:
        if not self.model_fields_set:
            raise ValueError('is empty; give it a key of a link, as in rate = "10 Mbit/s"')
        if self.both_ways is not None:
            raise ValueError("changes one direction; remove both_ways, and name the link back too")
        return self
