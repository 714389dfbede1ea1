"""The scenario file's keys."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, WrapValidator, field_validator, model_validator

from fqemu.model import limits
from fqemu.model.disciplines import rule_of
from fqemu.scenario.schema.fields import (
    Cost,
    Count,
    FileName,
    Name,
    Slots,
    Spec,
    Weight,
    Whole,
    exact,
)
from fqemu.scenario.schema.processes import ProcessSpec
from fqemu.support.errors import FqemuError

_ALWAYS_ONE = ProcessSpec(constant=1)
Size = Annotated[Whole, Field(ge=1, le=limits.NODES)]


def _word_or(word: str, otherwise: Any, described: str) -> WrapValidator:
    """Takes one word or else a typed value, without a union's complaint for each branch."""
    adapter: TypeAdapter[Any] = TypeAdapter(otherwise)

    def validate(given: object, _: object) -> object:
        if isinstance(given, str) and given != word:
            raise ValueError(f'"{given}" is not understood; write "{word}" or {described}')
        return given if given == word else adapter.validate_python(given, strict=True)

    return WrapValidator(validate)


class FlowSpec(Spec):
    name: Name | None = None
    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    arrivals: ProcessSpec
    utility: Weight | None = None

    @property
    def title(self) -> str:
        return self.name or f"{self.source}>{self.target}"


class ModeSpec(Spec):
    state: Count | None = None
    rate: Count
    cost: Cost | None = None


class LinkSettings(Spec):
    channel: ProcessSpec = _ALWAYS_ONE
    modes: Annotated[list[ModeSpec], Field(min_length=1)] | None = None
    cost: Cost = 0
    both_ways: bool | None = None


class LinkSpec(LinkSettings):
    name: Name | None = None
    path: Annotated[list[Name], Field(min_length=2)] | None = None
    source: Name | None = Field(None, alias="from")
    target: Name | None = Field(None, alias="to")

    @property
    def nodes(self) -> list[str]:
        return self.path or [self.source or "", self.target or ""]

    @model_validator(mode="after")
    def _has_ends(self) -> Self:
        if (self.source, self.target).count(None) != (2 if self.path else 0):
            raise ValueError("give either a path, or both from and to")
        return self


class TopologySpec(LinkSettings):
    file: FileName | None = None
    line: Annotated[Size, Field(ge=2)] | None = None
    ring: Annotated[Size, Field(ge=3)] | None = None
    grid: Annotated[list[Size], Field(min_length=2, max_length=2)] | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if (self.file, self.line, self.ring, self.grid).count(None) != 3:
            raise ValueError("give exactly one of file, line, ring and grid")
        if self.grid and self.grid[0] * self.grid[1] > limits.NODES:
            raise ValueError(f"the grid has more than {limits.NODES:,} nodes, which is the limit")
        return self


class MoveSpec(Spec):
    source: Name | None = Field(None, alias="from")
    target: Name | None = Field(None, alias="to")
    count: Count = 1

    @model_validator(mode="after")
    def _goes_somewhere(self) -> Self:
        if self.source == self.target:
            raise ValueError("the move goes nowhere; give from, to or both, and let them differ")
        return self


class ActionSpec(Spec):
    state: Count | None = None
    cost: Cost = 0
    moves: list[MoveSpec] = []


class DecisionSpec(Spec):
    name: Name
    state: ProcessSpec = ProcessSpec(constant=0)
    actions: Annotated[list[ActionSpec], Field(min_length=1)]


class ScenarioSpec(Spec):
    name: Name
    slots: Slots | None = None
    warmup: Annotated[
        int | Literal["auto"],
        _word_or("auto", Annotated[Whole, Field(ge=0, le=limits.SLOTS)], "a number of slots"),
    ] = 0
    seed: Annotated[Whole, Field(ge=0, le=2**63 - 1)] = 1
    slot_ms: Annotated[float, Field(ge=1e-6, le=limits.MAGNITUDE)] = 1
    V: Weight = 0
    buffer: Annotated[Whole, Field(ge=1, le=limits.MAGNITUDE)] = 20
    discipline: str = "floating"
    start: Annotated[
        dict[str, int] | Literal["warm"],
        _word_or(
            "warm",
            dict[Name, Annotated[Whole, Field(ge=0, le=limits.MAGNITUDE)]],
            "a table such as { q1 = 1590 }",
        ),
    ] = {}
    drop_penalty: Weight | None = None
    bias: Weight = 0
    interference: Literal["none", "node-exclusive"] = "none"
    conflicts: list[Annotated[list[Name], Field(min_length=2)]] = []
    scheduling: Literal["auto", "exact", "greedy"] = "auto"
    flows: Annotated[list[FlowSpec], Field(max_length=limits.FLOWS)] = []
    topology: TopologySpec | None = None
    links: list[LinkSpec] = []
    queues: Annotated[list[Name], Field(max_length=limits.QUEUES)] = []
    decisions: list[DecisionSpec] = []

    @field_validator("start", mode="before")
    @classmethod
    def _zero_is_empty(cls, given: object) -> object:
        return {} if given == 0 else given

    @field_validator("discipline")
    @classmethod
    def _known_discipline(cls, name: str) -> str:
        try:
            rule_of(name)
        except FqemuError as error:
            raise ValueError(str(error)) from None
        return name

    @field_validator("slot_ms")
    @classmethod
    def _whole_nanoseconds(cls, length: float) -> float:
        if exact(length) * 10**6 % 1:
            raise ValueError(f"{length} is finer than a nanosecond; round it to six decimals")
        return length

    @property
    def slot_ns(self) -> int:
        return int(exact(self.slot_ms) * 10**6)

    def files(self) -> Iterator[str]:
        """Every input file, as the scenario names it."""
        settings = [*self.links, *filter(None, [self.topology])]
        for process in (
            *(flow.arrivals for flow in self.flows),
            *(link.channel for link in settings),
            *(decision.state for decision in self.decisions),
        ):
            yield from process.files()
        if self.topology and self.topology.file:
            yield self.topology.file
