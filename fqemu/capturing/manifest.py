"""What a capture says of itself, as JSON in its section header's comments."""

import json
import zlib
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field

from fqemu.capturing.format import FORMAT
from fqemu.model import limits
from fqemu.model.format_1 import with_codes
from fqemu.model.networks.layout import Layout
from fqemu.model.parts.controls import BACKPRESSURE
from fqemu.model.runs.buffers import BufferSettings, OwnQueue
from fqemu.model.runs.facts import LinkFacts, Start, Timescales, TrafficFacts
from fqemu.model.runs.settings import ControlSettings, Objectives
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import fields_of
from fqemu.support.errors import FqemuError


class Manifest(BaseModel):
    """Written first with `frames` null, and again in the same place once the frames are there."""

    format: int = FORMAT
    name: str
    slots: Annotated[int, Field(ge=1, le=limits.SLOTS)]
    warmup: Annotated[int, Field(ge=0, le=limits.SLOTS)]
    seed: int
    slot_ns: Annotated[int, Field(ge=1, le=limits.RUN_NANOSECONDS)]
    V: float
    buffer: int
    discipline: str
    scheduling: str | None
    policy: str | None
    scales: dict[str, float] = Field(default_factory=dict)
    staleness: int = 0
    stationary: bool = False
    period: Annotated[int, Field(ge=0)] = 0
    control: str = BACKPRESSURE
    model: str = "paper"
    unit: str = "packets"
    mtu: int = 1500
    buffer_unit: str = "packets"
    memory: int | None = None
    memory_unit: str | None = None
    ecn: bool = False
    nodes: list[OwnQueue] = Field(default_factory=list)
    link_queues: list[OwnQueue] = Field(default_factory=list)
    flows: Annotated[list[str], Field(min_length=1, max_length=limits.FLOWS_WITH_ACKS)]
    answered: list[int] = Field(default_factory=list)  # as the layout's
    deadlines: dict[str, int] = Field(default_factory=dict)
    offered: list[int] = Field(default_factory=list)
    hops: list[float | None] = Field(default_factory=list)  # over all flows, then of each
    drop_rate_limit: float | None = None  # which takes the queues' backlogs to work out
    exact: bool = False
    tcp: dict[str, Any] = Field(default_factory=dict)  # its figures, which take its senders' notes
    warnings: list[str] = Field(default_factory=list)
    warning_codes: list[str] = Field(default_factory=list)
    frames: int | None = None
    frame_sum: int = 0

    @classmethod
    def of(cls, setup: Setup) -> Self:
        return cls(
            name=setup.name,
            slots=setup.slots,
            warmup=setup.warmup,
            seed=setup.seed,
            slot_ns=setup.slot_ns,
            V=setup.control.V,
            buffer=setup.buffers.size,
            discipline=setup.buffers.discipline,
            scheduling=setup.control.scheduling,
            policy=setup.control.policy,
            scales=setup.control.scales,
            staleness=setup.control.staleness,
            stationary=setup.traffic.stationary,
            period=setup.traffic.timescales.period,
            control=setup.control.name,
            model=setup.model,
            unit=setup.unit,
            mtu=setup.mtu,
            buffer_unit=setup.buffers.unit,
            **setup.buffers.memory_fields,
            ecn=setup.ecn,
            nodes=setup.own_nodes,
            link_queues=setup.own_links,
            flows=setup.layout.flows,
            answered=setup.layout.answered,
            deadlines=setup.traffic.deadlines,
            **fields_of(setup.warnings),
        )

    @property
    def data_flows(self) -> int:
        return len(self.flows) - len(self.answered)

    def setup(self, layout: Layout) -> Setup:
        """As far as a capture tells."""
        zeros = [0] * len(layout.queues)
        return Setup(
            name=self.name,
            slots=self.slots,
            warmup=self.warmup,
            seed=self.seed,
            slot_ns=self.slot_ns,
            model=self.model,
            unit=self.unit,
            mtu=self.mtu,
            buffers=BufferSettings(self.buffer, self.discipline, self.buffer_unit, ecn=self.ecn),
            control=ControlSettings(
                self.V,
                self.control,
                scheduling=self.scheduling,
                policy=self.policy,
                scales=self.scales,
                staleness=self.staleness,
            ),
            objectives=Objectives(),
            layout=layout,
            links=LinkFacts(),
            traffic=TrafficFacts(
                peaks=zeros,
                stationary=self.stationary,
                timescales=Timescales(period=self.period),
                deadlines=self.deadlines,
            ),
            start=Start(zeros),
        )

    def to_json(self) -> bytes:
        facts = self.model_dump()
        return json.dumps(facts | {"crc32": _crc32(facts)}).encode()

    @classmethod
    def from_json(cls, text: bytes, path: Path) -> Self:
        try:
            facts = json.loads(text)
            if facts["format"] > FORMAT:
                raise FqemuError(
                    f"{path}: is in capture format {facts['format']}, and this fqemu reads up to "
                    f"{FORMAT}; upgrade fqemu"
                )
            checksum = facts.pop("crc32")
            manifest = cls.model_validate(with_codes(facts))
            if checksum == _crc32(facts) and manifest.warmup < manifest.slots:
                return manifest
        except (ValueError, TypeError, KeyError, RecursionError):
            pass
        raise FqemuError(f"{path}: fqemu's comment in its header is damaged")


def _crc32(facts: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(facts).encode())
