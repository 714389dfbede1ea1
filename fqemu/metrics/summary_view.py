"""How a run's figures are shown: in packets and slots, or in Mbit/s and ms."""

from typing import NamedTuple

from fqemu.metrics.counting.delays import Delay
from fqemu.metrics.figures import FlowFigures, RunFigures
from fqemu.metrics.queue_table import queue_tables
from fqemu.metrics.tail_tables import memory_tables, transfer_tables
from fqemu.model.causes import shown_warnings
from fqemu.model.parts.controls import BACKPRESSURE, control_of
from fqemu.model.parts.disciplines import rule_of
from fqemu.model.runs.buffers import NO_LIMIT, OwnQueue
from fqemu.model.units import size_text, time_text
from fqemu.support.display import Section, View, abridged, cell, scaled, with_margin
from fqemu.support.errors import first_few

Rows = dict[str, object]
_MOST_NODES = 3  # that a heading names


class _FlowRow(NamedTuple):
    name: str
    throughput: float
    drop_rate: float
    reliability: float | None
    delay: float | None
    reordered_percent: float | None


class _FlowRowInBytes(NamedTuple):
    name: str
    megabits: float
    loss_percent: float
    delay_ms: float | None
    hops: float | None
    reordered_percent: float | None


class _TcpRow(NamedTuple):
    name: str
    megabits: float
    resent_percent: float | None
    rtt_ms: float | None
    completion_ms: float | None


class _PingRow(NamedTuple):
    name: str
    median_ms: float | None
    p95_ms: float | None
    max_ms: float | None
    unanswered_percent: float | None


class _LinkRow(NamedTuple):
    name: str
    utilisation_percent: float
    lost: int


def summary_view(run: RunFigures) -> View:
    rows = _costs(run)
    rows |= _in_bytes(run) if run.unit == "bytes" else _in_packets(run)
    if run.reordering and len(run.flows) == 1:  # otherwise the table of flows has it
        rows["reordering"] = f"{cell(100 * run.reordering)}% of the packets were overtaken"
    rows["scales"] = first_few([f"{cell(n)} at {node}" for node, n in run.scales.items()], 8)
    rows["staleness"] = run.staleness and length_text(run, run.staleness)
    rows |= {"scheduling": run.scheduling, "policy": run.policy, "capture": run.capture}
    headlines = [(label, text) for label, text in rows.items() if text]
    headlines += [("read", how) for how in run.inputs]
    sections = [
        Section((), headlines, _note(run)),
        *queue_tables(run),
        *memory_tables(run),
        *_flows(run),
        *_tcp_flows(run),
        *transfer_tables(run),
        *_pings(run),
        *_deadlines(run),
        *_links(run),
    ]
    return View(_title(run), sections, shown_warnings(run))


def length_text(run: RunFigures, slots: int) -> str:
    return time_text(slots * run.slot_ms * 1e6) if run.unit == "bytes" else f"{slots:,} slots"


def loss_text(run: RunFigures) -> str:
    if run.drop_rate_limit:
        most = 100 * run.drop_rate_limit / run.throughput
        return f"none seen (under {most:.2g}%)" if most < 99 else "none seen"
    if run.reliability is None:
        return "-"
    return with_margin(100 * (1 - run.reliability), scaled(run.ci95.reliability, 100)) + "%"


def marks_text(run: RunFigures) -> str | None:
    if not run.marked:
        return None
    return with_margin(100 * run.marked, scaled(run.ci95.marked, 100)) + "%"


def _note(run: RunFigures) -> str:
    """Otherwise the count of drops and their rate would seem to disagree."""
    if run.warmup and run.totals.dropped:
        return "The counts of packets include the warm-up. The rates and delays leave it out."
    return ""


def _title(run: RunFigures) -> str:
    settings = "; ".join([", ".join(_settings(run)), *_own_queues(run)])
    title = f"{run.name} ({settings}), {length_text(run, run.slots)}"
    if run.run:
        title = f"Run {run.run}: {title}"
    if run.warmup:
        warmup = length_text(run, run.warmup).removesuffix(" slots")
        title += f", warm-up {warmup}"
    return title


def _settings(run: RunFigures) -> list[str]:
    """Those that matter to this run, and do not go without saying."""
    in_bytes = run.unit == "bytes"
    control = control_of(run.control)
    links = {place.name for place in run.link_queues}
    is_replaced = bool(links) and all(queue.name in links for queue in run.queues)
    is_shown = {
        run.control: in_bytes or run.control != BACKPRESSURE,
        run.discipline: True,
        run.model: run.model != "paper" and not in_bytes and control.keeps_fakes,
        _buffer_text(run, run): rule_of(run.discipline).bounded and not is_replaced,
        "ECN": run.ecn,
        f"V = {run.V:g}": not control.is_router and (run.V or not in_bytes),
    }
    return [text for text, shown in is_shown.items() if shown]


def _own_queues(run: RunFigures) -> list[str]:
    texts = []
    for kind, places in (("nodes", run.nodes), ("links", run.link_queues)):
        for place in places[:_MOST_NODES]:
            text = f"at {place.name}: {place.discipline}"
            if rule_of(place.discipline).bounded:
                text += f", {_buffer_text(run, place)}"
            texts.append(text)
        if len(places) > _MOST_NODES:
            texts.append(f"{kind} with queues of their own: {len(places):,}")
    return texts


def _buffer_text(run: RunFigures, queue: RunFigures | OwnQueue) -> str:
    if (queue.buffer, queue.buffer_unit) == (NO_LIMIT, "packets"):
        return "no limit"
    text = f"B = {_size_text(run, queue.buffer, queue.buffer_unit)}"
    if queue.memory and queue.memory_unit:
        text += f" of {_size_text(run, queue.memory, queue.memory_unit)} shared"
    return text


def _size_text(run: RunFigures, size: int, unit: str) -> str:
    return size_text(size, unit) if run.unit == "bytes" or unit == "ns" else f"{size:,}"


def _costs(run: RunFigures) -> Rows:
    rows: Rows = {}
    if _cost_matters(run):
        cost = with_margin(run.cost, run.ci95.cost)
        if run.optimum is not None:
            cost += f" (optimum {cell(run.optimum)}, gap {run.gap:+.2g})"
        rows["cost outside budgets" if run.budgets else "cost"] = cost
    if run.cost_with_drops is not None:
        rows["cost with drops"] = cell(run.cost_with_drops)
    if run.utility is not None:
        best = "" if run.best_utility is None else f" (optimum {cell(run.best_utility)})"
        rows["utility"] = cell(run.utility) + best
    for budget in run.budgets:
        rows[f"budget {budget.name}"] = f"{cell(budget.use)} of {cell(budget.limit)}"
    return rows


def _cost_matters(run: RunFigures) -> bool:
    if run.cost is None:
        return False
    if run.cost:
        return True
    return run.utility is None and (bool(run.optimum) or run.unit != "bytes")


def _percentiles(delay: Delay) -> str:
    return ", ".join(f"{key} {cell(value)}" for key, value in vars(delay).items() if key != "mean")


def _in_packets(run: RunFigures) -> Rows:
    ci95 = run.ci95
    drops = f"{with_margin(run.drop_rate, ci95.drop_rate)} a slot"
    if run.drop_rate_limit:
        drops = f"none seen (under {run.drop_rate_limit:.2g} a slot)"
    delivered = with_margin(run.throughput, ci95.throughput)
    admitted = with_margin(run.admitted_rate, ci95.admitted_rate)
    mean_delay = with_margin(run.delay.mean, ci95.delay)
    delay = f"{mean_delay} slots of {run.slot_ms:g} ms ({_percentiles(run.delay)})"
    return {
        "throughput": f"{delivered} a slot, of {admitted} admitted",
        "drops": drops,
        "reliability": with_margin(run.reliability, ci95.reliability),
        "marked": marks_text(run),
        "delay": delay if run.delay.mean else "-",
        "packets": str(run.totals),
        "oldest in flight": run.oldest_in_flight and length_text(run, run.oldest_in_flight),
    }


def _in_bytes(run: RunFigures) -> Rows:
    megabits = with_margin(scaled(run.throughput_bps, 1e-6), scaled(run.ci95.throughput_bps, 1e-6))
    delay = f"{with_margin(run.delay_ms.mean, run.ci95.delay_ms)} ms ({_percentiles(run.delay_ms)})"
    return {
        "throughput": f"{megabits} Mbit/s",
        "loss": loss_text(run),
        "marked": marks_text(run),
        "delay": delay if run.delay.mean else "-",
        **_of_tcp(run),
        "hops": run.hops and cell(run.hops),
        "packets": str(run.totals),
        "oldest in flight": run.oldest_in_flight and length_text(run, run.oldest_in_flight),
        "slot": length_text(run, 1),
    }


def _of_tcp(run: RunFigures) -> Rows:
    if run.goodput_bps is None:
        return {}
    megabits = with_margin(run.goodput_bps / 1e6, scaled(run.ci95.goodput_bps, 1e-6))
    rows: Rows = {
        "TCP's goodput": f"{megabits} Mbit/s",
        "fairness": run.fairness and cell(run.fairness),
    }
    if run.completion_ms and run.completion_ms.mean:
        mean = with_margin(run.completion_ms.mean, run.ci95.completion_ms)
        rows["completion"] = f"{mean} ms ({_percentiles(run.completion_ms)})"
    return rows


def _flows(run: RunFigures) -> list[Section]:
    table = _flows_in_bytes(run.flows) if run.unit == "bytes" else _flows_in_packets(run.flows)
    return [table] if len(table.rows) > 1 else []


def _flows_in_packets(flows: list[FlowFigures]) -> Section:
    columns = ("flow", "throughput", "drops a slot", "reliability", "delay", "reordered, %")
    rows = [
        _FlowRow(
            name=flow.name,
            throughput=flow.throughput,
            drop_rate=flow.drop_rate,
            reliability=flow.reliability,
            delay=flow.delay.mean,
            reordered_percent=scaled(flow.reordering, 100),
        )
        for flow in flows
    ]
    return abridged(columns, rows, "with most drops", lambda row: -row.drop_rate)


def _flows_in_bytes(flows: list[FlowFigures]) -> Section:
    columns = ("flow", "Mbit/s", "loss, %", "delay, ms", "hops", "reordered, %")
    rows = [
        _FlowRowInBytes(
            name=flow.name,
            megabits=(flow.throughput_bps or 0) / 1e6,
            loss_percent=_loss_percent(flow),
            delay_ms=flow.delay_ms.mean,
            hops=flow.hops,
            reordered_percent=scaled(flow.reordering, 100),
        )
        for flow in flows
        if flow.totals.offered
    ]
    return abridged(columns, rows, "with most drops", lambda row: -row.loss_percent)


def _tcp_flows(run: RunFigures) -> list[Section]:
    columns = ("TCP flow", "goodput, Mbit/s", "resent, %", "round trip, ms", "completion, ms")
    rows = [
        _TcpRow(
            name=flow.name,
            megabits=flow.goodput_bps / 1e6,
            resent_percent=scaled(flow.retransmissions, 100),
            rtt_ms=flow.rtt_ms.mean if flow.rtt_ms else None,
            completion_ms=flow.completion_ms.mean if flow.completion_ms else None,
        )
        for flow in run.flows
        if flow.goodput_bps is not None
    ]
    return [abridged(columns, rows, "slowest", lambda row: row.megabits)] if rows else []


def _pings(run: RunFigures) -> list[Section]:
    columns = ("ping", "round trip: p50, ms", "p95, ms", "max, ms", "unanswered, %")
    rows = [
        _PingRow(flow.name, flow.rtt_ms.p50, flow.rtt_ms.p95, flow.rtt_ms.max, _unanswered(flow))
        for flow in run.flows
        if flow.rtt_ms and flow.goodput_bps is None
    ]
    return [abridged(columns, rows, "slowest", lambda row: -(row.median_ms or 0))] if rows else []


def _deadlines(run: RunFigures) -> list[Section]:
    rows = [(flow.name, 100 * flow.on_time) for flow in run.flows if flow.on_time is not None]
    columns = ("flow with a deadline", "on time, %")
    return [abridged(columns, rows, "least punctual", lambda row: row[1])] if rows else []


def _unanswered(ping: FlowFigures) -> float | None:
    """In percent, over the whole run."""
    lost = ping.totals.dropped + (ping.acks.lost if ping.acks else 0)
    return 100 * lost / ping.totals.admitted if ping.totals.admitted else None


def _loss_percent(flow: FlowFigures) -> float:
    if flow.reliability:
        return 100 * (1 - flow.reliability)
    return 100.0 if flow.drop_rate else 0.0


def _links(run: RunFigures) -> list[Section]:
    columns = ("link", "utilisation, %", "lost on the link")
    rows = [
        _LinkRow(link.name, 100 * link.utilisation, link.lost)
        for link in run.links
        if link.utilisation
    ]
    table = abridged(columns, rows, "busiest", lambda row: -row.utilisation_percent)
    return [table] if rows and (run.unit == "bytes" or any(row.lost for row in rows)) else []
