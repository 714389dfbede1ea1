"""How a run's figures are shown: in packets and slots, or in Mbit/s and ms."""

from collections.abc import Sequence

from fqemu.metrics.figures import RunFigures
from fqemu.model.controls import BACKPRESSURE, control_of
from fqemu.model.disciplines import rule_of
from fqemu.model.units import size_text, time_text
from fqemu.support.display import Section, View, abridged, cell, scaled, with_margin

Rows = dict[str, object]


def summary_view(run: RunFigures) -> View:
    rows = _costs(run) | (_in_bytes(run) if run.unit == "bytes" else _in_packets(run))
    rows |= {"scheduling": run.scheduling, "policy": run.policy, "capture": run.capture}
    headlines = Section(
        (), [row for row in rows.items() if row[1]] + [("read", how) for how in run.inputs]
    )
    return View(_title(run), [headlines, *_queues(run), *_flows(run), *_links(run)], run.warnings)


def length_text(run: RunFigures, slots: int) -> str:
    return time_text(slots * run.slot_ms * 1e6) if run.unit == "bytes" else f"{slots:,} slots"


def loss_text(run: RunFigures) -> str:
    if run.drop_rate_limit:
        most = 100 * run.drop_rate_limit / run.throughput
        return f"none seen (under {most:.2g}%)" if most < 99 else "none seen"
    if run.reliability is None:
        return "-"
    return with_margin(100 * (1 - run.reliability), scaled(run.ci95.reliability, 100)) + "%"


def _title(run: RunFigures) -> str:
    in_bytes = run.unit == "bytes"
    buffer = size_text(run.buffer, run.buffer_unit) if in_bytes else f"{run.buffer:,}"
    settings = {
        run.control: in_bytes or run.control != BACKPRESSURE,
        run.discipline: True,
        run.model: run.model != "paper" and not in_bytes and control_of(run.control).keeps_fakes,
        f"B = {buffer}": rule_of(run.discipline).bounded,
        f"V = {run.V:g}": not control_of(run.control).link_queues and (run.V or not in_bytes),
    }
    warmup = length_text(run, run.warmup).removesuffix(" slots")
    return (
        (f"Run {run.run}: " if run.run else "")
        + f"{run.name} ({', '.join(text for text, shown in settings.items() if shown)}), "
        + length_text(run, run.slots)
        + (f", warm-up {warmup}" if run.warmup else "")
    )


def _costs(run: RunFigures) -> Rows:
    cost = with_margin(run.cost, run.ci95.cost)
    if run.optimum is not None:
        cost += f" (optimum {cell(run.optimum)}, gap {run.gap:+.2g})"
    matters = run.cost is not None and (run.cost or run.optimum or run.unit != "bytes")
    with_drops = run.cost_with_drops is not None and cell(run.cost_with_drops)
    best = "" if run.best_utility is None else f" (optimum {cell(run.best_utility)})"
    rows: Rows = {
        "cost": matters and (run.cost or run.utility is None) and cost,
        "cost with drops": with_drops,
        "utility": run.utility is not None and cell(run.utility) + best,
    }
    return rows | {f"budget {b.name}": f"{cell(b.use)} of {cell(b.limit)}" for b in run.budgets}


def _tail(delay: object) -> str:
    return ", ".join(f"{key} {cell(value)}" for key, value in list(vars(delay).items())[1:])


def _in_packets(run: RunFigures) -> Rows:
    ci95, delay = run.ci95, run.delay
    drops = f"{with_margin(run.drop_rate, ci95.drop_rate)} a slot"
    if run.drop_rate_limit:
        drops = f"none seen (under {run.drop_rate_limit:.2g} a slot)"
    delivered = with_margin(run.throughput, ci95.throughput)
    admitted = with_margin(run.admitted_rate, ci95.admitted_rate)
    waits = f"{with_margin(delay.mean, ci95.delay)} slots of {run.slot_ms:g} ms ({_tail(delay)})"
    return {
        "throughput": f"{delivered} a slot, of {admitted} admitted",
        "drops": drops,
        "reliability": with_margin(run.reliability, ci95.reliability),
        "delay": waits if delay.mean else "-",
        "packets": str(run.totals),
        "oldest in flight": run.oldest_in_flight and length_text(run, run.oldest_in_flight),
    }


def _in_bytes(run: RunFigures) -> Rows:
    megabits = with_margin(scaled(run.throughput_bps, 1e-6), scaled(run.ci95.throughput_bps, 1e-6))
    waits = f"{with_margin(run.delay_ms.mean, run.ci95.delay_ms)} ms ({_tail(run.delay_ms)})"
    return {
        "throughput": f"{megabits} Mbit/s",
        "loss": loss_text(run),
        "delay": waits if run.delay.mean else "-",
        "hops": run.hops and cell(run.hops),
        "packets": str(run.totals),
        "oldest in flight": run.oldest_in_flight and length_text(run, run.oldest_in_flight),
        "slot": length_text(run, 1),
    }


def _queues(run: RunFigures) -> list[Section]:
    rows: list[Sequence[object]] = [tuple(vars(queue).values()) for queue in run.queues]
    columns = ("queue", "backlog", "real", "drops a slot", "delay")
    if run.unit == "bytes":
        columns = ("queue", "backlog, kB", "real, kB", "drops a second", "delay, ms")
        factors = (1e-3, 1e-3, 1000 / run.slot_ms, run.slot_ms)
        used = (
            list(vars(queue).values()) for queue in run.queues if queue.backlog or queue.drop_rate
        )
        rows = [(name, *map(scaled, figures, factors)) for name, *figures in used]
    table = abridged(columns, rows, "with most drops", lambda row: (-row[3], -row[1]))
    return [table] if rows else []


def _flows(run: RunFigures) -> list[Section]:
    rows = [
        (f.name, f.throughput, f.drop_rate, f.reliability, f.delay.mean, f.reordering)
        for f in run.flows
    ]
    columns = ("flow", "throughput", "drops a slot", "reliability", "delay", "reordering")
    if run.unit == "bytes":
        columns = ("flow", "Mbit/s", "loss, %", "delay, ms", "hops", "reordering")
        rows = [
            (
                f.name,
                (f.throughput_bps or 0) / 1e6,
                100 * (1 - f.reliability) if f.reliability else 100.0 * bool(f.drop_rate),
                f.delay_ms.mean,
                f.hops,
                f.reordering,
            )
            for f in run.flows
            if f.totals.offered
        ]
    table = abridged(columns, rows, "with most drops", lambda row: -row[2])
    return [table] if len(rows) > 1 else []


def _links(run: RunFigures) -> list[Section]:
    rows = [
        (link.name, 100 * link.utilisation, link.lost) for link in run.links if link.utilisation
    ]
    table = abridged(("link", "utilisation, %", "lost"), rows, "busiest", lambda row: -row[1])
    return [table] if rows and (run.unit == "bytes" or any(row[2] for row in rows)) else []
