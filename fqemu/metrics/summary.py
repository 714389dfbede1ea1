"""A run's figures, and how they are shown."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from fqemu.metrics.delays import Delay
from fqemu.model.disciplines import rule_of
from fqemu.model.warnings import CodedWarning, codes_field, fields_of, warnings_of
from fqemu.support.display import Result, Section, View, abridged, cell, with_margin


@dataclass(frozen=True)
class Totals:
    """Packets over the whole run: admitted = delivered + dropped + in_flight."""

    offered: int
    admitted: int
    delivered: int
    dropped: int
    in_flight: int

    def __str__(self) -> str:
        counts = (f"{count:,} {name.replace('_', ' ')}" for name, count in vars(self).items())
        return ", ".join(counts)


@dataclass(frozen=True)
class Intervals:
    """Half-widths of 95% confidence intervals; `delay` is for the mean."""

    cost: float | None = None
    admitted_rate: float | None = None
    throughput: float | None = None
    drop_rate: float | None = None
    reliability: float | None = None
    delay: float | None = None


@dataclass(frozen=True)
class QueueFigures:
    name: str
    backlog: float
    real_backlog: float
    drop_rate: float
    delay: float | None  # of this hop


@dataclass(frozen=True)
class Traffic:
    """What is measured both for a flow and for all flows together."""

    admitted_rate: float
    throughput: float
    drop_rate: float
    reliability: float | None
    reordering: float | None  # the share of deliveries that a later packet had overtaken
    delay: Delay
    totals: Totals


@dataclass(frozen=True)
class FlowFigures(Traffic):
    name: str


@dataclass(frozen=True)
class Summary(Traffic, Result):
    """Rates are per slot and delays in slots, from `warmup` on."""

    run: int | None
    name: str
    slots: int
    warmup: int
    seed: int
    slot_ms: float
    V: float
    buffer: int
    discipline: str
    scheduling: str | None
    policy: str | None
    cost: float | None
    cost_with_drops: float | None
    optimum: float | None
    gap: float | None  # cost - optimum
    drop_rate_limit: float | None  # a 95% upper limit, where no drop was seen
    oldest_in_flight: int | None  # its age at the end
    queues: list[QueueFigures]
    flows: list[FlowFigures]
    ci95: Intervals
    fingerprint: str | None
    capture: str | None
    warnings: list[str]
    warning_codes: list[str] = codes_field()

    def to_dict(self) -> dict[str, Any]:
        figures = super().to_dict()
        if self.cost_with_drops is None:
            del figures["cost_with_drops"]
        return {key: figures[key] for key in ("run", "name", "slots", "warmup")} | figures

    def _view(self) -> View:
        sections = [Section((), self._headlines()), *self._queue_table(), *self._flow_table()]
        return View(self._title(), sections, self.warnings)

    def _title(self) -> str:
        size = f", B = {self.buffer:,}" if rule_of(self.discipline).bounded else ""
        return (
            (f"Run {self.run}: " if self.run else "")
            + f"{self.name} ({self.discipline}{size}, V = {self.V:g}), {self.slots:,} slots"
            + (f", warm-up {self.warmup:,}" if self.warmup else "")
        )

    def _headlines(self) -> list[Sequence[object]]:
        ci95, delay = self.ci95, self.delay
        cost = with_margin(self.cost, ci95.cost)
        if self.optimum is not None:
            cost += f" (optimum {cell(self.optimum)}, gap {self.gap:+.2g})"
        drops = f"{with_margin(self.drop_rate, ci95.drop_rate)} a slot"
        if self.drop_rate_limit:
            drops = f"none seen (under {self.drop_rate_limit:.2g} a slot)"
        tail = ", ".join(f"{key} {cell(value)}" for key, value in list(vars(delay).items())[1:])
        admitted = with_margin(self.admitted_rate, ci95.admitted_rate)
        oldest = self.oldest_in_flight
        rows = {
            "cost": self.cost is not None and cost,
            "cost with drops": self.cost_with_drops is not None and cell(self.cost_with_drops),
            "throughput": f"{with_margin(self.throughput, ci95.throughput)} a slot, "
            f"of {admitted} admitted",
            "drops": drops,
            "reliability": with_margin(self.reliability, ci95.reliability),
            "delay": f"{with_margin(delay.mean, ci95.delay)} slots of {self.slot_ms:g} ms ({tail})"
            if delay.mean
            else "-",
            "packets": str(self.totals),
            "oldest in flight": oldest and f"{oldest:,} slots",
            "scheduling": self.scheduling,
            "policy": self.policy,
            "capture": self.capture,
        }
        return [row for row in rows.items() if row[1]]

    def _queue_table(self) -> list[Section]:
        rows = [tuple(vars(queue).values()) for queue in self.queues]
        columns = ("queue", "backlog", "real", "drops a slot", "delay")
        table = abridged(columns, rows, "with most drops", lambda row: (-row[3], -row[1]))
        return [table] if rows else []

    def _flow_table(self) -> list[Section]:
        rows = [
            (f.name, f.throughput, f.drop_rate, f.reliability, f.delay.mean, f.reordering)
            for f in self.flows
        ]
        columns = ("flow", "throughput", "drops a slot", "reliability", "delay", "reordering")
        table = abridged(columns, rows, "with most drops", lambda row: -row[2])
        return [table] if len(rows) > 1 else []


def with_warnings_first(summary: Summary, warnings: list[CodedWarning]) -> Summary:
    return replace(summary, **fields_of([*warnings, *warnings_of(vars(summary))]))
