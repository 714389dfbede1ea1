"""All that is known of a run before its first slot: with the events, enough to replay it."""

import json
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from fqemu.model import limits
from fqemu.model.disciplines import Rule, rule_of
from fqemu.model.events import MOVE
from fqemu.model.format_1 import with_codes
from fqemu.model.warnings import CodedWarning, fields_of, warnings_of
from fqemu.support.arrays import Records


class Link(NamedTuple):
    name: str
    source: str
    target: str


@dataclass(frozen=True)
class Layout:
    """Names and wiring. Lists by queue begin with an entry for outside."""

    queues: list[str]
    nodes: list[str]  # where each queue stands
    flows: list[str]
    links: dict[int, Link]  # by decision
    moves: Records


class Timescales(NamedTuple):
    """How slowly a run forgets, in slots, as far as the scenario tells before slot 0."""

    input: float = 0  # of the slowest process
    owner: str = ""  # of that process
    bottleneck: float = 0  # variance / drift^2 of the work that waits for the bottleneck
    variance: float = 0  # of that work, in packets^2 a slot
    load: float = 0  # of the bottleneck


@dataclass(frozen=True)
class Setup:
    """Stored as JSON in the database: a new field needs a default."""

    layout: Layout
    name: str
    slots: int
    warmup: int
    seed: int
    slot_ns: int
    V: float
    buffer: int
    discipline: str
    start: list[int]  # fake backlogs
    peaks: list[int]  # the most that each queue takes or serves in a slot: the paper's delta
    warm: bool = False
    stationary: bool = True  # a longer run would see more of the same
    drop_penalty: float | None = None
    scheduling: str | None = None
    policy: str | None = None
    optimum: float | None = None
    multipliers: list[float] | None = None
    timescales: Timescales = field(default_factory=Timescales)
    origins: dict[str, int] = field(default_factory=dict)  # captured flow: epoch ns of slot 0
    warnings: list[CodedWarning] = field(default_factory=list)

    @property
    def rule(self) -> Rule:
        return rule_of(self.discipline)

    def to_json(self) -> str:
        layout = vars(self.layout) | {"moves": self.layout.moves.tolist()}
        return json.dumps(vars(self) | {"layout": layout} | fields_of(self.warnings))

    @classmethod
    def from_json(cls, text: str) -> Self:
        stored = with_codes(json.loads(text))
        stored["warnings"] = warnings_of(stored)
        del stored["warning_codes"]
        layout = stored["layout"]
        layout["links"] = {int(index): Link(*link) for index, link in layout["links"].items()}
        layout["moves"] = np.array([tuple(move) for move in layout["moves"]], MOVE)
        stored["timescales"] = Timescales(*stored.get("timescales", ()))
        stored["layout"] = Layout(**layout)
        setup = cls(**stored)
        setup._require_consistent()
        return setup

    def _require_consistent(self) -> None:
        """Compiled code trusts these numbers as indices."""
        layout, moves = self.layout, self.layout.moves
        queues = len(layout.queues)
        if not (
            max(moves["source"].max(), moves["target"].max()) < queues
            and moves["flow"].max() < len(layout.flows) <= limits.FLOWS
            and len(self.start) == len(self.peaks) == len(layout.nodes) == queues
            and 0 <= self.warmup < self.slots <= limits.SLOTS
        ):
            raise ValueError("its parts do not fit together")
