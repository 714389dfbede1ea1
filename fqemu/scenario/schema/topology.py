"""How a scenario writes many links at once."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from fqemu.inputs.values import (
    FileName,
    Metric,
    Rate,
    RateUnit,
    Spec,
    TimeUnit,
    Whole,
    word_or,
)
from fqemu.model import limits
from fqemu.scenario.schema.links import LinkSettings
from fqemu.scenario.schema.wires import DelayOrTrace, DelayTraceSpec

FROM_FILE = "file"
_SHAPES = (
    "file",
    "line",
    "ring",
    "grid",
    "star",
    "leaf_spine",
    "fat_tree",
    "contacts",
    "random",
    "positions",
)
GIVEN_BY_A_PLAN = ("rate", "delay", "channel", "modes")
Size = Annotated[Whole, Field(ge=1, le=limits.NODES)]
Seed = Annotated[Whole, Field(ge=0, le=2**63 - 1)]
Distance = Annotated[float, Field(gt=0, le=limits.MAGNITUDE)]


class InterferenceSpec(Spec):
    range: Distance


class TopologySpec(LinkSettings):
    file: FileName | None = None
    rate: Annotated[Any, word_or(FROM_FILE, Rate, 'a rate such as "10 Mbit/s"')] = None
    delay: Annotated[
        Any | DelayTraceSpec, word_or(FROM_FILE, DelayOrTrace, 'a time such as "20 ms"')
    ] = 0
    metric: Annotated[Any, word_or(FROM_FILE, Metric, "a number")] = 1
    default_rate: Rate | None = None
    rate_unit: RateUnit | None = None
    delay_unit: TimeUnit | None = None
    line: Annotated[Size, Field(ge=2)] | None = None
    ring: Annotated[Size, Field(ge=3)] | None = None
    grid: Annotated[list[Size], Field(min_length=2, max_length=2)] | None = None
    star: Annotated[Size, Field(ge=2)] | None = None
    leaf_spine: list[Size] | None = None
    fat_tree: Annotated[Size, Field(ge=2)] | None = None
    host_rate: Rate | None = None
    contacts: FileName | None = None
    random: Annotated[Size, Field(ge=2)] | None = None
    seed: Seed = 1
    positions: FileName | None = None
    range: Distance | None = None

    @field_validator("leaf_spine")
    @classmethod
    def _three_numbers(cls, numbers: list[int]) -> list[int]:
        if len(numbers) != 3:
            raise ValueError("write [leaves, spines, hosts on each leaf], as in [4, 2, 16]")
        if 2 * numbers[0] * numbers[1] > limits.LINKS:
            raise ValueError(f"has more than {limits.LINKS:,} links, which is the limit")
        return numbers

    @field_validator("fat_tree")
    @classmethod
    def _even(cls, ports: int) -> int:
        if ports % 2:
            raise ValueError(
                f"is {ports}, and a switch has as many ports up as down; make it {ports - 1} or "
                f"{ports + 1}"
            )
        return ports

    @property
    def hosts(self) -> int:
        """Of a fabric; otherwise 0."""
        if self.leaf_spine:
            return self.leaf_spine[0] * self.leaf_spine[2]
        return self.star or (self.fat_tree or 0) ** 3 // 4

    def bit_rates(self) -> list[int]:
        of_hosts = [self.host_rate] if self.host_rate else []
        return of_hosts if self.star and of_hosts else super().bit_rates() + of_hosts

    @model_validator(mode="after")
    def _valid_hosts(self) -> Self:
        if self.hosts > limits.FABRIC_HOSTS:
            raise ValueError(f"has {self.hosts:,} hosts, and the limit is {limits.FABRIC_HOSTS:,}")
        if self.host_rate and not self.hosts:
            raise ValueError("host_rate goes with star, leaf_spine or fat_tree")
        if self.host_rate and (self.modes or self.channel.bandwidth):
            raise ValueError("modes or a bandwidth log are the links' speed; remove host_rate")
        if self.host_rate and not (self.rate or self.star):
            raise ValueError("has a host_rate, and no rate for the links between switches; add one")
        return self

    @property
    def has_radios(self) -> bool:
        return bool(self.random or self.positions)

    @model_validator(mode="after")
    def _valid_radios(self) -> Self:
        if self.has_radios and not self.range:
            raise ValueError("needs a range, within which two nodes have a link")
        if self.range and not self.has_radios:
            raise ValueError("range goes with random or positions")
        if "seed" in self.model_fields_set and not self.random:
            raise ValueError("seed goes with random; the run's own seed belongs at the top level")
        return self

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if sum(getattr(self, shape) is not None for shape in _SHAPES) != 1:
            raise ValueError(f"give exactly one of {', '.join(_SHAPES[:-1])} and {_SHAPES[-1]}")
        if self.grid and self.grid[0] * self.grid[1] > limits.NODES:
            raise ValueError(f"the grid has more than {limits.NODES:,} nodes, which is the limit")
        for key in GIVEN_BY_A_PLAN if self.contacts else ():
            if key in self.model_fields_set:
                raise ValueError(f"a contact plan gives its links' speeds and delays; remove {key}")
        if FROM_FILE in (self.rate, self.delay, self.metric) and not self.file:
            raise ValueError('a generated network has no "file" to take values from')
        if (self.rate_unit or self.delay_unit) and not (self.file or self.contacts):
            raise ValueError("rate_unit and delay_unit go with a file")
        if self.default_rate and self.rate != FROM_FILE:
            raise ValueError('default_rate goes with rate = "file"')
        return self
