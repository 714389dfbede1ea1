"""The figures that only TCP has, and the round trips of pings."""

from dataclasses import asdict, replace
from typing import Any, TypeVar

import numpy as np

from fqemu.metrics.counting.delays import Delay, Histogram, in_ms, merged
from fqemu.metrics.counting.tcp_ledger import TcpLedger, TcpReading
from fqemu.metrics.counting.transfers import SIZE_LIMITS
from fqemu.metrics.figures import FlowFigures, SizeFigures, Traffic
from fqemu.metrics.summary import Summary
from fqemu.model.parts.tcp import BULK, RECEIVED, RESENT, SENT, TRANSFERS, TcpFlow
from fqemu.model.runs.setup import Setup

_FIGURES = ("goodput_bps", "retransmissions", "rtt_ms", "completion_ms")
_OF_TRANSFERS = ("slowdown", "by_size")
SomeTraffic = TypeVar("SomeTraffic", bound=Traffic)


class TcpFigures:
    def __init__(
        self, setup: Setup, measured: TcpReading, delays: list[Histogram], ledger: TcpLedger
    ) -> None:
        """All are of the measured window, and the histograms are by flow."""
        self._setup = setup
        self._measured = measured
        self._delays = delays
        self._completions = ledger.completions.by_flow()
        self._completions_by_size = ledger.transfers.completions()
        self._slowdowns_by_size = ledger.transfers.slowdowns()
        self._heard = ledger.round_trips.by_flow()
        self._flows = {flow.flow: flow for flow in setup.traffic.tcp}
        self._pings = {ping.flow for ping in setup.traffic.pings}

    def of_flow(self, number: int) -> dict[str, Any]:
        figures = self._of([self._flows[number]] if number in self._flows else [])
        if number in self._pings:
            figures["rtt_ms"] = in_ms(self._heard[number].described(), self._setup.slot_ns)
        elif number in self._flows and self._flows[number].kind == TRANSFERS:
            figures |= self._of_transfers(number)
        return figures

    def of_all(self) -> dict[str, Any]:
        return self._of(self._setup.traffic.tcp) | {"fairness": self._fairness()}

    def _of(self, flows: list[TcpFlow]) -> dict[str, Any]:
        if not flows:
            return dict.fromkeys(_FIGURES)
        setup = self._setup
        numbers = [flow.flow for flow in flows]
        seconds = (setup.slots - setup.warmup) * setup.slot_ns / 1e9
        counts = self._measured.counts[numbers].sum(axis=0).tolist()
        packets = counts[SENT] + counts[RESENT]
        round_trips = merged([self._round_trips(flow) for flow in flows])
        completions = merged([self._completions[flow.flow] for flow in timed_flows(flows)])
        completes = any(flow.kind != BULK for flow in flows)
        return {
            "goodput_bps": 8 * float(self._measured.amounts[numbers, RECEIVED].sum()) / seconds,
            "retransmissions": counts[RESENT] / packets if packets else None,
            "rtt_ms": in_ms(round_trips.described(), setup.slot_ns),
            "completion_ms": in_ms(completions.described(), setup.slot_ns) if completes else None,
        }

    def _of_transfers(self, number: int) -> dict[str, Any]:
        slowdowns = self._slowdowns_by_size[number]
        overall = merged(slowdowns)
        if overall.total < self._completions[number].total:  # the run is in format 3
            return {}
        classes = zip(
            (*SIZE_LIMITS, None), self._completions_by_size[number], slowdowns, strict=True
        )
        by_size = [
            SizeFigures(
                up_to=limit,
                count=times.total,
                completion_ms=in_ms(times.described(), self._setup.slot_ns),
                slowdown=ratios.described(),
            )
            for limit, times, ratios in classes
        ]
        return {"slowdown": overall.described(), "by_size": by_size}

    def _round_trips(self, flow: TcpFlow) -> Histogram:
        if flow.varying_back or flow.has_many_ends or flow.flow in self._setup.layout.ack_flows:
            return self._heard[flow.flow]
        delays = self._delays[flow.flow]
        return delays._replace(values=delays.values + flow.way_back)

    def _fairness(self) -> float | None:
        """Jain's index. A flow that lies wholly outside the window has no part in it."""
        setup = self._setup
        bulk = [flow for flow in setup.traffic.tcp if flow.kind == BULK]
        is_active = [flow.begin < setup.slots and flow.end > setup.warmup for flow in bulk]
        counted = np.array(is_active, np.bool_).repeat([flow.connections for flow in bulk])
        received = self._measured.received[counted]
        if not received.any():
            return None
        return float(received.sum() ** 2 / (len(received) * (received**2).sum()))


def timed_flows(flows: list[TcpFlow]) -> list[TcpFlow]:
    """Those whose completion times go together. A transfer and a single write are not alike."""
    return [flow for flow in flows if flow.kind == TRANSFERS] or flows


def saved_figures(summary: Summary) -> dict[str, Any]:
    """For a capture's header, since its frames cannot give them."""
    flows = [flow for flow in summary.flows if flow.rtt_ms]
    if not flows:
        return {}
    return {
        "all": _saved(summary),
        "flows": {flow.name: _saved(flow) for flow in flows},
        "fairness": summary.fairness,
        "ci95": asdict(summary.ci95),  # which allow for the sawtooth
    }


def with_saved_figures(summary: Summary, saved: dict[str, Any]) -> Summary:
    if not saved:
        return summary
    return replace(
        _restored(summary, saved["all"]),
        flows=[_restored(flow, saved["flows"].get(flow.name, {})) for flow in summary.flows],
        fairness=saved["fairness"],
        ci95=replace(summary.ci95, **saved["ci95"]),
    )


def _saved(traffic: Traffic) -> dict[str, Any]:
    names = [*_FIGURES, "reordering"]  # which is None for many ends
    if isinstance(traffic, FlowFigures):
        names += _OF_TRANSFERS
    return {name: _to_json(getattr(traffic, name)) for name in names}


def _to_json(figure: Any) -> Any:
    if isinstance(figure, list):
        return list(map(asdict, figure))
    return asdict(figure) if isinstance(figure, Delay) else figure


def _restored(traffic: SomeTraffic, saved: dict[str, Any]) -> SomeTraffic:
    return replace(traffic, **_from_json(saved))


def _from_json(saved: dict[str, Any]) -> dict[str, Any]:
    figures = {name: Delay(**v) if isinstance(v, dict) else v for name, v in saved.items()}
    if saved.get("by_size"):
        figures["by_size"] = [SizeFigures(**_from_json(row)) for row in saved["by_size"]]
    return figures
