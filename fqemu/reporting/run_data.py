"""All that a report shows of a run, gathered in one pass over its log."""

from typing import NamedTuple

import numpy as np

from fqemu.metrics.counting.delays import Histogram, merged
from fqemu.metrics.counting.timeline import Timeline
from fqemu.metrics.counting.transfers import TransferTimes
from fqemu.metrics.meter import Meter
from fqemu.metrics.summary import Summary, with_warnings_first
from fqemu.metrics.tcp_figures import timed_flows
from fqemu.model.networks.layout import Layout
from fqemu.model.packets.events import OUTSIDE, REAL, Progress, reported
from fqemu.model.parts.tcp import ENDED
from fqemu.model.runs.setup import Setup
from fqemu.store.reader import open_log
from fqemu.store.runs import RunId
from fqemu.support.arrays import Floats
from fqemu.support.files import PathLike

_MOST_CELLS = 2**16  # flows times moves, up to which each flow's loads are kept
# The round sizes at which the plot of slowdowns has points.
SIZE_STEPS = [digit * 10**power for power in range(3, 10) for digit in (1, 2, 5)]

Loads = dict[tuple[str, str], float]  # real traffic from node to node, scaled


class Scale(NamedTuple):
    """Factors from slots and the run's unit to the units of the plots, and those units' names."""

    time: float
    time_unit: str
    delay: float
    delay_unit: str
    backlog: float
    backlog_unit: str
    load: float
    load_unit: str
    drops: float
    drops_unit: str


class RunData(NamedTuple):
    setup: Setup
    summary: Summary
    timeline: Timeline
    delays: Histogram
    completions: Histogram  # of TCP
    slowdowns: list[list[Histogram]]  # by flow, and by step of size
    loads: Loads
    flow_loads: list[Loads]  # by flow of data; empty in a large network
    scale: Scale
    scenario: str

    def point_sentence(self) -> str:
        """For the caption of a plot over time; empty if each slot has a point."""
        step = self.setup.slots / (len(self.timeline.marks) - 1)
        return f" Each point is a mean over {self.setup.length_text(step)}." if step >= 1.5 else ""


def read_run(run: RunId, db: PathLike | None, progress: Progress | None) -> RunData:
    with open_log(db, run) as log:
        setup = log.setup
        meter = Meter(setup)
        timeline = Timeline(setup)
        transfers = TransferTimes(setup.layout.data_flows if setup.traffic.tcp else 0, SIZE_STEPS)
        moves = len(setup.layout.moves)
        flows = len(setup.layout.flows)
        by_flow = flows * moves <= _MOST_CELLS
        carried = np.zeros((flows if by_flow else 1, moves))
        for batch in reported(log.batches(), setup.slots, progress):
            meter.add(batch)
            timeline.add(batch)
            notes = batch.notes
            transfers.add(notes[(notes["kind"] == ENDED) & (notes["slot"] >= setup.warmup)])
            is_measured = (batch.events["kind"] == REAL) & (batch.events["slot"] >= setup.warmup)
            events = batch.events[is_measured]
            cells = events["move"] + (events["flow"].astype(np.int64) * moves if by_flow else 0)
            carried += np.bincount(cells, events["count"], carried.size).reshape(carried.shape)
        summary = with_warnings_first(meter.summary(log.run.id), log.warnings)
        scale = scale_of(setup)
        rates = carried * scale.load / (setup.slots - setup.warmup)
        rates_of_data = rates[: setup.layout.data_flows if by_flow else 0]
        return RunData(
            setup=setup,
            summary=summary,
            timeline=timeline,
            delays=merged(meter.ledger.delays.by_flow()[: setup.layout.data_flows]),
            completions=_completions(meter),
            slowdowns=transfers.slowdowns(),
            loads=_loads(setup.layout, rates.sum(axis=0)),
            flow_loads=[_loads(setup.layout, row) for row in rates_of_data],
            scale=scale,
            scenario=log.run.scenario,
        )


def scale_of(setup: Setup) -> Scale:
    ms = setup.slot_ns / 1e6
    if not setup.in_bytes:
        return Scale(
            time=1,
            time_unit="slot",
            delay=1,
            delay_unit=f"slots of {ms:g} ms",
            backlog=1,
            backlog_unit="packets",
            load=1,
            load_unit="packets a slot",
            drops=1,
            drops_unit="drops a slot",
        )
    is_short = setup.slots * ms < 1000
    return Scale(
        time=ms if is_short else ms / 1000,
        time_unit="ms" if is_short else "seconds",
        delay=ms,
        delay_unit="ms",
        backlog=1e-3,
        backlog_unit="kB",
        load=8e-3 / ms,
        load_unit="Mbit/s",
        drops=1000 / ms,
        drops_unit="drops a second",
    )


def _loads(layout: Layout, rates: Floats) -> Loads:
    loads = {(link.source, link.target): 0.0 for link in layout.links.values()}
    for move, rate in enumerate(rates[: layout.whole_moves]):
        meaning = layout.meaning_of(move)
        if meaning.source == OUTSIDE:
            continue
        if meaning.link:
            ends = (meaning.link.source, meaning.link.target)
        else:
            ends = (layout.nodes[meaning.source], layout.nodes[meaning.target] or "(outside)")
        loads[ends] = loads.get(ends, 0) + rate
    return loads


def _completions(meter: Meter) -> Histogram:
    by_flow = meter.ledger.tcp.completions.by_flow()
    return merged([by_flow[flow.flow] for flow in timed_flows(meter.setup.traffic.tcp)])
