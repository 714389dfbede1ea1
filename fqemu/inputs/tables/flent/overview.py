"""What `inspect` says of a Flent result."""

from typing import Any

import numpy as np

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.flent.result import FlentResult, Series
from fqemu.inputs.tables.flent.sums import flows_of, without_gaps
from fqemu.model.units import SECOND
from fqemu.support.display import cell

_TOLERANCE = 0.05  # by which the gaps in its flows may lower a sum's median unremarked


def overview(result: FlentResult) -> tuple[dict[str, Any], Reading]:
    """The medians are of the values in the file, over the whole test."""
    reading = Reading(result.path, "a Flent result")
    for series in result.series:
        _doubt_sum(series, result, reading)
    duration = (int(np.ptp(result.times)) + result.step) / SECOND
    facts = {
        "test": result.test,
        "title": result.title,
        "duration_s": duration if result.is_timed else None,
        "series": [_facts_of(series) for series in result.series],
    }
    return facts, reading


def _facts_of(series: Series) -> dict[str, Any]:
    return {
        "name": series.name,
        "unit": series.unit,
        "median": series.median,
        "samples": len(series.measured),
    }


def _doubt_sum(series: Series, result: FlentResult, reading: Reading) -> None:
    if series.median is None or not flows_of(series, result):
        return
    whole = float(np.median(without_gaps(series, result)))
    if series.median < (1 - _TOLERANCE) * whole:
        reading.warn(
            f"has too low a median for '{series.name}', as the sum leaves out flows that reported "
            f"seldom; with their gaps filled, as in a run, it is {cell(whole)} {series.unit}"
        )
