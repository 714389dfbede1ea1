"""All that a diff needs of one run, gathered in one pass over its log."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from fqemu.metrics.counting.delays import Histogram
from fqemu.metrics.counting.ledger import Reading
from fqemu.metrics.counting.timeline import Timeline
from fqemu.metrics.meter import Meter
from fqemu.model.packets.events import Batch, Progress, reported
from fqemu.model.parts.tcp import ENDED, HEARD, READ, RECEIVED
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import fields_of, warnings_of
from fqemu.store.reader import open_log
from fqemu.store.runs import RunId
from fqemu.support.arrays import Floats
from fqemu.support.files import PathLike


class Side(NamedTuple):
    setup: Setup  # as far as the run got
    figures: dict[str, Any]  # its JSON
    flows: dict[str, int]  # their places, by name
    parts: dict[str, Floats]  # each count's change, by part of the measured window and by flow
    delays: list[Histogram]  # these two are by flow, in slots
    completions: list[Histogram]
    timeline: Timeline | None  # only for a plot
    # As the database has them:
    run: int = 0
    scenario: str = ""
    version: str = ""


def read_side(run: RunId, db: PathLike | None, for_plot: bool, progress: Progress | None) -> Side:
    with open_log(db, run) as log:
        setup = log.setup
        side = side_of(setup, reported(log.batches(overlap=True), setup.slots, progress), for_plot)
        stored = log.run
        side.figures.update(fields_of([*log.warnings, *warnings_of(side.figures)]))
        return side._replace(run=stored.id, scenario=stored.scenario, version=stored.version)


def side_of(setup: Setup, batches: Iterable[Batch], for_plot: bool = False) -> Side:
    marks: list[dict[str, Floats]] = []
    meter = Meter(setup, lambda reading: marks.append(_counts_in(reading, setup)))
    timeline = Timeline(setup) if for_plot else None
    for batch in batches:
        meter.add(batch)
        if timeline:
            timeline.add(batch)
    summary = meter.summary()
    return Side(
        setup=setup,
        figures=summary.to_dict(),
        flows={flow.name: place for place, flow in enumerate(summary.flows)},
        parts={name: np.diff([mark[name] for mark in marks], axis=0) for name in marks[0]},
        delays=meter.ledger.delays.by_flow(),
        completions=meter.ledger.tcp.completions.by_flow(),
        timeline=timeline,
    )


def _counts_in(reading: Reading, setup: Setup) -> dict[str, Floats]:
    """By flow of data. Each flow has the whole run's slots and cost."""
    flows = reading.flows[: setup.layout.data_flows]
    counts = {
        name: flows[name].astype(float) for name in ("delivered", "marked", "delay", "amount")
    }
    counts["ended"] = counts["delivered"] + flows["dropped"]
    counts["slots"] = np.full(len(flows), float(reading.slot))
    counts["cost"] = np.full(len(flows), reading.cost)
    if setup.traffic.answered:
        notes = reading.tcp.counts[: len(flows)]
        amounts = reading.tcp.amounts[: len(flows)]
        counts["received"] = amounts[:, RECEIVED]
        counts["answers"] = notes[:, HEARD]
        counts["round_trips"] = amounts[:, HEARD]
        counts["completed"] = notes[:, ENDED] + notes[:, READ]
        counts["completion"] = amounts[:, ENDED] + amounts[:, READ]
    return counts
