"""How a scenario writes a process."""

import ipaddress
from collections.abc import Iterator
from typing import Annotated, Any, Self, get_args

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, model_validator

from fqemu.inputs.captures.headers import PROTOCOLS
from fqemu.inputs.cdf import Cdf, cdf_in_place
from fqemu.inputs.values import (
    Count,
    CountOrRate,
    FileName,
    MeanOrRate,
    Probability,
    Slots,
    Spec,
    Time,
    TimeUnit,
    Whole,
    require_sum_of_one,
)
from fqemu.model.units import BitRate
from fqemu.support.errors import suggest

# Each kind of process, and the keys that may stand beside it.
KINDS = {
    "constant": (),
    "bernoulli": (),
    "poisson": (),
    "values": ("probabilities",),
    "sequence": (),
    "markov": ("states",),
    "phases": (),
    "cdf": ("unit",),
    "capture": ("loop", "window", "filter"),
    "mahimahi": (),
    "csv": ("loop", "column", "time", "gap", "unit"),
    "bandwidth": ("loop", "column", "time", "unit", "time_unit"),
}


def _prefix(text: object) -> object:
    try:
        return ipaddress.ip_network(str(text), strict=False)
    except ValueError:
        raise ValueError(f"'{text}' is no address; write 10.0.0.1 or 10.0.0.0/8") from None


def _protocol(name: object) -> object:
    if isinstance(name, str) and name.lower() not in PROTOCOLS:
        raise ValueError(f"no protocol '{name}'; {suggest(name, PROTOCOLS)} (a number also serves)")
    return PROTOCOLS[name.lower()] if isinstance(name, str) else name


def _column(value: object) -> object:
    if type(value) not in (str, int):
        raise ValueError("must be a column's name, or its number from 1")
    return value


def _listed(names: object) -> object:
    return [names] if isinstance(names, str) else names


def _file_or_points(given: object) -> str | Cdf:
    if isinstance(given, list):
        return cdf_in_place(given)
    if not isinstance(given, str):
        raise ValueError("must be a file's name, or points such as [[0, 0], [10000, 1]]")
    return TypeAdapter(FileName).validate_python(given)


Address = Annotated[ipaddress.IPv4Network | ipaddress.IPv6Network, BeforeValidator(_prefix)]
Port = Annotated[Whole, Field(ge=0, le=65535)]
Column = Annotated[str | int, BeforeValidator(_column)]
Seconds = Annotated[float, Field(ge=0, le=1e18)]


class FilterSpec(Spec):
    address: Address | None = None
    src: Address | None = None
    dst: Address | None = None
    port: Port | None = None
    src_port: Port | None = None
    dst_port: Port | None = None
    protocol: Annotated[int, Field(ge=0, le=255), BeforeValidator(_protocol)] | None = None


class ProcessSpec(Spec):
    constant: CountOrRate | None = None
    bernoulli: Probability | None = None
    poisson: MeanOrRate | None = None
    values: Annotated[list[Count], Field(min_length=1)] | None = None
    probabilities: list[Probability] = []
    sequence: Annotated[list[Count], Field(min_length=1)] | None = None
    markov: Annotated[list[list[Probability]], Field(min_length=1, max_length=256)] | None = None
    states: list["ProcessSpec"] = []
    phases: Annotated[list["PhaseSpec"], Field(min_length=1, max_length=10_000)] | None = None
    cdf: Annotated[str | Cdf, PlainValidator(_file_or_points)] | None = None
    capture: Annotated[list[FileName], BeforeValidator(_listed), Field(min_length=1)] | None = None
    mahimahi: FileName | None = None
    csv: FileName | None = None
    bandwidth: FileName | None = None
    loop: bool = False
    window: Annotated[list[Seconds], Field(min_length=2, max_length=2)] | None = None
    filter: FilterSpec | None = None
    column: Column | None = None
    time: Column | None = None
    gap: Column | None = None
    unit: Annotated[str, Field(max_length=40)] | None = None
    time_unit: TimeUnit | None = None

    @model_validator(mode="before")
    @classmethod
    def _plain_number(cls, given: Any) -> Any:
        if isinstance(given, float) and not given.is_integer():
            raise ValueError(
                f"{given} is not a whole number of packets; for a mean rate write "
                f"{{ bernoulli = p }} or {{ poisson = {given} }}"
            )
        if not isinstance(given, int | float | str | dict):
            raise ValueError(
                "must be a whole number, a rate, or a table such as { bernoulli = 0.9 }"
            )
        return given if isinstance(given, dict) else {"constant": given}

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = [kind for kind in KINDS if getattr(self, kind) is not None]
        if len(kinds) != 1:
            found = f"has {' and '.join(kinds)}" if kinds else "names no process"
            raise ValueError(f"{found}; give exactly one of {', '.join(KINDS)}")
        kind = kinds[0]
        stray = sorted(self.model_fields_set - {kind, *KINDS[kind], "slots", "duration"})
        if self.csv and self.time_unit:
            raise ValueError("a table of packets has the unit of its times in `unit`; rename it")
        if stray:
            raise ValueError(f"{stray[0]} does not go with {kind}; remove it")
        if self.csv and self.unit not in (None, *get_args(TimeUnit)):
            raise ValueError(f"unit is '{self.unit}'; make it 's', 'ms', 'us' or 'ns'")
        if isinstance(self.cdf, Cdf) and self.unit is not None:
            raise ValueError('unit goes only with a file; write a point as in ["10 kB", 0.5]')
        if self.time is not None and self.gap is not None:
            raise ValueError("has both time and gap; remove one")
        if self.window and self.window[0] >= self.window[1]:
            raise ValueError("window must be [start, end] in seconds, with the start first")
        if self.phases and not all(phase.length for phase in self.phases[:-1]):
            raise ValueError("a phase has no slots or duration; only the last may go on for ever")
        return self

    @model_validator(mode="after")
    def _valid_probabilities(self) -> Self:
        if self.values:
            if len(self.probabilities) != len(self.values):
                raise ValueError(
                    f"has {len(self.values)} values and {len(self.probabilities)} probabilities; "
                    "give one probability for each value"
                )
            require_sum_of_one(self.probabilities, "the probabilities")
        for index, row in enumerate(self.markov or []):
            if len(row) != len(self.markov or []) or len(self.states) not in (0, len(row)):
                raise ValueError(
                    "give markov a row, a column and an entry of states for each state"
                )
            require_sum_of_one(row, f"the probabilities in markov[{index}]")
        return self

    def parts(self) -> Iterator["ProcessSpec"]:
        """Itself, and every process within it."""
        yield self
        for part in (*self.states, *(self.phases or ())):
            yield from part.parts()

    def files(self) -> Iterator[str]:
        for part in self.parts():
            yield from part.capture or ()
            yield from filter(None, (part.mahimahi, part.csv, part.bandwidth))
            if isinstance(part.cdf, str):
                yield part.cdf

    @property
    def has_bit_rate(self) -> bool:
        return any(
            part.bandwidth or isinstance(part.constant or part.poisson, BitRate)
            for part in self.parts()
        )


class PhaseSpec(ProcessSpec):
    slots: Slots | None = None
    duration: Time | None = None

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if self.slots and self.duration:
            raise ValueError("has both slots and duration; remove one")
        return self

    @property
    def length(self) -> int | None:
        return self.slots or self.duration
