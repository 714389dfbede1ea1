"""The self-contained HTML page."""

import base64
from collections.abc import Iterable, Sequence
from importlib import resources

from jinja2 import Environment

from fqemu.metrics.summary import Summary
from fqemu.metrics.summary_view import loss_text
from fqemu.reporting.style import SIGNATURE, Plot
from fqemu.support.display import View, cell, html_table, scaled, with_margin
from fqemu.support.version import __version__

Card = tuple[str, str, str]  # a name, a value and a note
_LONGEST_SCENARIO = 100_000  # characters


def cards_of(summary: Summary) -> list[Card]:
    return _in_bytes(summary) if summary.unit == "bytes" else _in_packets(summary)


def _in_bytes(summary: Summary) -> list[Card]:
    ci95, delay = summary.ci95, summary.delay_ms
    megabits = with_margin(scaled(summary.throughput_bps, 1e-6), scaled(ci95.throughput_bps, 1e-6))
    tail = f"p99 {cell(delay.p99)}, max {cell(delay.max)}" if delay.mean else ""
    loss, _, limit = loss_text(summary).partition(" (")
    return [
        *(_in_packets(summary)[:1] if summary.cost else ()),
        ("Throughput, in Mbit/s", megabits, ""),
        ("Loss, in %", loss.removesuffix("%"), limit.removesuffix(")")),
        ("Mean delay, in ms", with_margin(delay.mean, ci95.delay_ms), tail),
    ]


def _in_packets(summary: Summary) -> list[Card]:
    ci95, delay = summary.ci95, summary.delay
    optimum = "" if summary.optimum is None else f"the optimum is {cell(summary.optimum)}"
    tail = f"p99 {cell(delay.p99)}, max {cell(delay.max)}" if delay.mean else ""
    drops = f"{cell(summary.drop_rate)} drops a slot" if summary.drop_rate else "no drop was seen"
    admitted = f"of {cell(summary.admitted_rate)} admitted"
    return [
        ("Cost", with_margin(summary.cost, ci95.cost), optimum),
        ("Throughput", with_margin(summary.throughput, ci95.throughput), admitted),
        ("Reliability", with_margin(summary.reliability, ci95.reliability), drops),
        ("Mean delay, in slots", with_margin(delay.mean, ci95.delay), tail),
    ]


def page(view: View, cards: Sequence[Card], plots: Iterable[Plot], scenario: str) -> bytes:
    template = (resources.files(__package__) / "page.html").read_text("utf-8")
    if len(scenario) > _LONGEST_SCENARIO:
        scenario = scenario[:_LONGEST_SCENARIO] + "\n# The database holds the rest."
    text = (
        Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        .from_string(template)
        .render(
            title=cell(view.title),
            cards=cards,
            warnings=map(cell, view.warnings),
            plots=[(plot, base64.b64encode(plot.saved("svg")).decode()) for plot in plots],
            tables=map(html_table, view.sections),
            scenario=scenario,
            signature=SIGNATURE,
            version=__version__,
        )
    )
    return text.encode()
