"""When links were out: marks for the plots over time, and a plot of a plan's contacts."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure

from fqemu.model.networks.contacts import Contact
from fqemu.model.networks.outages import Spans, outages_by_link
from fqemu.reporting import style
from fqemu.reporting.run_data import RunData
from fqemu.reporting.style import BLUE, SKY, VERMILION, WIDTH, Plot, short
from fqemu.support.arrays import Floats

_MOST_MARKS = 60
_MOST_LINKS = 40
_SHOWN_PERIODS = 5  # of outages that are too many to mark
_BLUES = LinearSegmentedColormap.from_list("rates", [SKY, BLUE, "#03254c"])


def mark_outages(axes: Axes, run: RunData) -> None:
    """Shades the times at which any link was out."""
    spans = _marked(run)
    if len(spans.begins):
        boxes = _boxes(np.column_stack(spans) * run.scale.time, 0, 1)
        shade = PolyCollection(
            boxes, color=VERMILION, alpha=0.12, lw=0.4, zorder=1.5, label="outage"
        )
        shade.set_transform(axes.get_xaxis_transform())
        axes.add_collection(shade, autolim=False)


def outage_sentence(run: RunData) -> str:
    """For the caption of a plot that has those marks."""
    return " Each orange stripe is an outage." if len(_marked(run).begins) else ""


def how_to_read(run: RunData) -> str:
    """The same, of a plot whose points are means over time."""
    return run.point_sentence() + outage_sentence(run)


def outage_plots(run: RunData) -> dict[str, Plot]:
    layout = run.setup.layout
    if layout.contacts:
        caption = "Each bar is a contact, in which its link exists."
        plot = partial(_contacts, run, _busiest(run, list(range(len(layout.contacts)))))
        caption += _part_sentence(len(layout.contacts))
        return {"contacts": Plot("Contacts", caption, plot)}
    links = list(outages_by_link(layout.outages))
    if not links:
        return {}
    caption = "Each bar is a time in which its link was out." + _part_sentence(len(links))
    end = _end_of_view(run)
    if end < run.setup.slots:
        caption += " The outages repeat too often to show them all, or to mark them in other plots."
    return {"outages": Plot("Outages", caption, partial(_outages, run, _busiest(run, links), end))}


def _marked(run: RunData) -> Spans:
    """None, if they would make one blot."""
    outages = run.setup.layout.outages if _end_of_view(run) == run.setup.slots else []
    return Spans.of(outages, 0, run.setup.slots)


def _end_of_view(run: RunData) -> int:
    """The run's, or that of the first few periods."""
    slots = run.setup.slots
    outages = run.setup.layout.outages
    if all(len(outage.begins_within(0, slots)) <= _MOST_MARKS for outage in outages):
        return slots
    repeating = [outage for outage in outages if outage.every]
    return min(max(each.begin + _SHOWN_PERIODS * each.every for each in repeating), slots - 1)


def _busiest(run: RunData, links: list[int]) -> list[int]:
    all_links = list(run.setup.layout.links.values())
    loads = {link: run.loads[all_links[link].source, all_links[link].target] for link in links}
    return sorted(sorted(links, key=lambda link: -loads[link])[:_MOST_LINKS])


def _part_sentence(links: int) -> str:
    return f" Of the {links:,} such links, these carried most." if links > _MOST_LINKS else ""


def _outages(run: RunData, links: list[int], end: int) -> Figure:
    figure, axes = _rows(run, links, end)
    if end < run.setup.slots:
        axes.set_title("the start of the run", loc="right")
    by_link = outages_by_link(run.setup.layout.outages)
    for row, link in enumerate(links):
        times = np.column_stack(Spans.of(by_link[link], 0, end)) * run.scale.time
        axes.add_collection(PolyCollection(_bars(times, row), color=VERMILION, lw=0.4))
    return figure


def _contacts(run: RunData, links: list[int]) -> Figure:
    figure, axes = _rows(run, links, run.setup.slots)
    if len(links) < len(run.setup.layout.contacts):
        axes.set_title(f"the busiest {len(links)} of {len(run.setup.layout.contacts):,} links")
    by_row = [
        np.reshape(run.setup.layout.contacts[link], (-1, len(Contact._fields))) for link in links
    ]
    rates = [contacts[:, 2] * run.scale.load for contacts in by_row]
    every_rate = np.concatenate(rates)
    differ = len(every_rate) and every_rate.min() < every_rate.max()
    colours = ScalarMappable(
        LogNorm(every_rate.min(), every_rate.max()) if differ else None, _BLUES
    )
    for row, contacts in enumerate(by_row):
        shades = colours.to_rgba(rates[row]) if differ and len(contacts) else BLUE
        bars = _bars(contacts[:, :2] * run.scale.time, row)
        axes.add_collection(PolyCollection(bars, color=shades, lw=0.4))
    if differ:
        scale = figure.colorbar(colours, ax=axes, label=run.scale.load_unit, aspect=3 + len(links))
        style.log_ticks(scale.ax.yaxis)
    return figure


def _rows(run: RunData, links: list[int], end: int) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(WIDTH, 0.9 + 0.19 * len(links)))
    axes = figure.subplots()
    names = [link.name for link in run.setup.layout.links.values()]
    axes.set_yticks(range(len(links)), [short(names[link]) for link in links])
    axes.set(xlim=(0, end * run.scale.time), ylim=(len(links) - 0.4, -0.6))
    axes.set_xlabel(run.scale.time_unit)
    axes.grid(axis="y")
    style.plain_ticks(axes.xaxis)
    return figure, axes


def _bars(times: Floats, row: int) -> list[Floats]:
    return _boxes(times, row - 0.35, row + 0.35)


def _boxes(times: Floats, low: float, high: float) -> list[Floats]:
    """`times` has a begin and an end in each row."""
    return [
        np.array([(begin, low), (end, low), (end, high), (begin, high)]) for begin, end in times
    ]
