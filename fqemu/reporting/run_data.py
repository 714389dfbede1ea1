"""All that a report shows of a run, gathered in one pass over its log."""

from typing import NamedTuple

import numpy as np

from fqemu.metrics.delays import Histogram
from fqemu.metrics.meter import Meter
from fqemu.metrics.summary import Summary, with_warnings_first
from fqemu.metrics.timeline import Timeline
from fqemu.model.events import OUTSIDE, REAL, Progress, reported
from fqemu.model.layout import Layout
from fqemu.model.setup import Setup
from fqemu.store.reader import open_log
from fqemu.store.runs import RunId
from fqemu.support.arrays import Floats
from fqemu.support.files import PathLike


class Scale(NamedTuple):
    """What to multiply by, from slots and the run's unit, and what the result is called."""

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
    loads: dict[tuple[str, str], float]  # real traffic from node to node, scaled
    scale: Scale
    scenario: str


def read_run(run: RunId, db: PathLike | None, progress: Progress | None) -> RunData:
    with open_log(db, run) as log:
        setup = log.setup
        meter, timeline, carried = Meter(setup), Timeline(setup), np.zeros(len(setup.layout.moves))
        for batch in reported(log.batches(), setup.slots, progress):
            meter.add(batch)
            timeline.add(batch)
            events = batch.events[
                (batch.events["kind"] == REAL) & (batch.events["slot"] >= setup.warmup)
            ]
            carried += np.bincount(events["move"], events["count"], len(carried))
        summary = with_warnings_first(meter.summary(log.run.id), log.warnings)
        scale = scale_of(setup)
        loads = _loads(setup.layout, carried * scale.load / (setup.slots - setup.warmup))
        return RunData(
            setup, summary, timeline, meter.ledger.delays.overall(), loads, scale, log.run.scenario
        )


def scale_of(setup: Setup) -> Scale:
    ms = setup.slot_ns / 1e6
    if not setup.in_bytes:
        return Scale(
            1,
            "slot",
            1,
            f"slots of {ms:g} ms",
            1,
            "packets",
            1,
            "packets a slot",
            1,
            "drops a slot",
        )
    return Scale(
        ms / 1000, "seconds", ms, "ms", 1e-3, "kB", 8e-3 / ms, "Mbit/s", 1000 / ms, "drops a second"
    )


def _loads(layout: Layout, rates: Floats) -> dict[tuple[str, str], float]:
    loads = dict.fromkeys((link[1:3] for link in layout.links.values()), 0.0)
    for move, rate in enumerate(rates[: layout.landings or layout.head_drops or None]):
        _, source, target, _, link = layout.meaning_of(move)
        ends = link[1:3] if link else (layout.nodes[source], layout.nodes[target] or "(outside)")
        if source != OUTSIDE:
            loads[ends] = loads.get(ends, 0) + rate
    return loads
