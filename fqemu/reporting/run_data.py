"""All that a report shows of a run, gathered in one pass over its log."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fqemu.metrics.delays import Histogram
from fqemu.metrics.meter import Meter
from fqemu.metrics.summary import Summary, with_warnings_first
from fqemu.metrics.timeline import Timeline
from fqemu.model.events import OUTSIDE, REAL, Progress, reported
from fqemu.model.settings import Layout, Setup
from fqemu.store.reader import open_log
from fqemu.store.runs import RunId
from fqemu.support.arrays import Floats
from fqemu.support.files import PathLike


class RunData(NamedTuple):
    setup: Setup
    summary: Summary
    timeline: Timeline
    delays: Histogram
    loads: dict[tuple[str, str], float]  # real packets a slot, from node to node
    scenario: str


def read_run(run: RunId, db: PathLike | None, progress: Progress | None) -> RunData:
    with open_log(db, run) as log:
        setup = log.setup
        meter, timeline, carried = Meter(setup), Timeline(setup), np.zeros(len(setup.layout.moves))
        for batch in reported(log.batches(), setup.slots, progress):
            meter.add(batch)
            timeline.add(batch)
            measured = (batch.events["kind"] == REAL) & (batch.events["slot"] >= setup.warmup)
            carried += np.bincount(batch.events["move"][measured], minlength=len(carried))
        summary = meter.summary(log.run.id)
        summary = with_warnings_first(summary, log.warnings)
        loads = _loads(setup.layout, carried / (setup.slots - setup.warmup))
        return RunData(
            setup, summary, timeline, meter.ledger.delays.overall(), loads, log.run.scenario
        )


def _loads(layout: Layout, rates: Floats) -> dict[tuple[str, str], float]:
    loads: dict[tuple[str, str], float] = defaultdict(float)
    for (source, target, _, _, decision), rate in zip(layout.moves.tolist(), rates, strict=True):
        if link := layout.links.get(decision):
            loads[link.source, link.target] += rate
        elif source != OUTSIDE:
            loads[layout.nodes[source], layout.nodes[target] or "(outside)"] += rate
    return dict(loads)
