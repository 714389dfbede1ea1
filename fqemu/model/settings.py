"""All that is known of a run before its first slot: with the events, enough to replay it."""

import json
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from fqemu.model import limits
from fqemu.model.controls import BACKPRESSURE, control_of
from fqemu.model.disciplines import UNBOUNDED, Discipline, Rule, discipline_of
from fqemu.model.events import MOVE
from fqemu.model.format_1 import with_codes
from fqemu.model.layout import Layout, Link
from fqemu.model.objectives import Budget, Spend, Utility
from fqemu.model.units import time_text
from fqemu.model.warnings import CodedWarning, fields_of, warnings_of


class Timescales(NamedTuple):
    """How slowly a run forgets, in slots, as far as the scenario tells before slot 0."""

    input: float = 0  # of the slowest process
    owner: str = ""  # of that process
    bottleneck: float = 0  # variance / drift^2 of the work that waits for the bottleneck
    variance: float = 0  # of that work, in packets^2 a slot
    load: float = 0  # of the bottleneck


class Managers(NamedTuple):
    """The parameters of CoDel, in slots, and of RED, whose thresholds are shares of the buffer."""

    target: float = 0
    interval: float = 0
    low: float = 0
    high: float = 0
    probability: float = 0
    weight: float = 0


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
    control: str = BACKPRESSURE
    model: str = "paper"
    unit: str = "packets"  # of backlogs, `start` and `peaks`; or bytes
    mtu: int = 1500
    buffer_unit: str = "packets"
    node_buffers: dict[str, tuple[int, str]] = field(default_factory=dict)  # size and unit
    managers: Managers = field(default_factory=Managers)
    capacities: list[float] = field(default_factory=list)  # by link: a slot's mean
    measured_capacities: list[float] = field(default_factory=list)  # the same after a warm-up
    fastest: float = 0  # the most that any link carries in a slot when it is up, on average
    largest: int = 1  # packet
    paths: list[tuple[int, int]] = field(default_factory=list)  # by flow: least hops and slots
    idle_cost: bool = False  # some link would pay to send from an empty queue
    random: bool = True
    warm: bool = False
    stationary: bool = True  # a longer run would see more of the same
    utilities: dict[int, Utility] = field(default_factory=dict)  # by flow
    budgets: list[Budget] = field(default_factory=list)
    budget_start: list[float] = field(default_factory=list)  # of their counters
    unlimited: list[int] = field(default_factory=list)  # queues
    parameters: list[float] = field(default_factory=list)  # of the control
    bias: float = 0
    best_utility: float | None = None
    live: bool = False
    drop_penalty: float | None = None
    scheduling: str | None = None
    policy: str | None = None
    optimum: float | None = None
    multipliers: list[float] | None = None
    timescales: Timescales = field(default_factory=Timescales)
    origins: dict[str, int] = field(default_factory=dict)  # captured flow: epoch ns of slot 0
    inputs: list[str] = field(default_factory=list)  # how each file was read
    warnings: list[CodedWarning] = field(default_factory=list)

    @property
    def discipline_row(self) -> Discipline:
        row = discipline_of(self.discipline)
        if control_of(self.control).keeps_fakes:
            return row
        return row._replace(rule=row.rule._replace(keeps_fakes=False))

    @property
    def rule(self) -> Rule:
        return self.discipline_row.rule

    @property
    def in_bytes(self) -> bool:
        return self.unit == "bytes"

    @property
    def is_fair(self) -> bool:
        """Whether a flow has a concave utility."""
        return any(utility.alpha for utility in self.utilities.values())

    @property
    def practical(self) -> bool:
        return self.model == "practical"

    @property
    def full_size(self) -> int:
        """What V, bias, start and the multipliers count as one packet."""
        return self.mtu if self.in_bytes else 1

    def length_text(self, slots: float) -> str:
        return time_text(round(slots) * self.slot_ns) if self.in_bytes else f"{slots:,.0f} slots"

    def buffers(self) -> list[tuple[int, bool]]:
        """Each queue's limit, and whether that is in bytes."""
        usual, rule = (self.buffer, self.buffer_unit), self.rule
        sizes = (self.node_buffers.get(node, usual) for node in self.layout.nodes)
        found = [(rule.capacity(size), unit == "bytes") for size, unit in sizes]
        for queue in self.unlimited:
            found[queue] = UNBOUNDED, False
        return found

    def room(self, queue: int) -> float:
        """A queue's buffer in the run's unit, with a packet taken for an mtu."""
        size, unit = self.node_buffers.get(
            self.layout.nodes[queue], (self.buffer, self.buffer_unit)
        )
        return size if unit == "bytes" else size * self.full_size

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
        stored["managers"] = Managers(*stored.get("managers", ()))
        layout["spends"] = [Spend(*spend) for spend in layout.get("spends", ())]
        stored["budgets"] = [Budget(*budget) for budget in stored.get("budgets", ())]
        stored["utilities"] = {int(f): Utility(*u) for f, u in stored.get("utilities", {}).items()}
        stored["layout"] = Layout(**layout)
        setup = cls(**stored)
        setup._require_consistent()
        return setup

    def _require_consistent(self) -> None:
        """Compiled code trusts these numbers as indices."""
        layout, moves = self.layout, self.layout.moves
        queues = len(layout.queues)
        if not (
            max(moves["source"].max(), moves["target"].max()) < queues + bool(layout.landings)
            and max([moves["decision"].max(), *layout.links]) < limits.MOVES
            and min(layout.links, default=0) >= 0
            and len(moves)
            == (
                layout.head_drops + queues
                if layout.head_drops
                else 2 * layout.landings or len(moves)
            )
            and layout.head_drops in (0, 2 * layout.landings or layout.head_drops)
            and (moves["target"][layout.landings :] < queues).all()
            and (moves["source"][: layout.landings] < queues).all()
            and min(layout.landings, layout.head_drops) >= 0
            and all(0 <= spend.budget < len(self.budgets) for spend in layout.spends)
            and 0 <= layout.first_spend <= len(moves) - len(layout.spends)
            and all(0 <= flow < len(layout.flows) for flow in self.utilities)
            and all(0 < queue < queues for queue in self.unlimited)
            and moves["flow"].max() < len(layout.flows) <= limits.FLOWS
            and len(self.start) == len(self.peaks) == len(layout.nodes) == queues
            and 0 <= self.warmup < self.slots <= limits.SLOTS
        ):
            raise ValueError("its parts do not fit together")
