"""Flent's sums of flows. At each step they leave out any flow that has no value there."""

import numpy as np

from fqemu.inputs.tables.flent.result import FlentResult, Series
from fqemu.support.arrays import Floats

_SUMS = (" sum", " totals")
_COMPUTED = (*_SUMS, " avg")


def flows_of(total: Series, result: FlentResult) -> list[Series]:
    """Empty unless it is a sum. The file does not list them, so their values must bear it out."""
    if not total.name.endswith(_SUMS) or total.kind != "bandwidth":
        return []
    stem = total.name.rpartition(" ")[0]
    alike = [each for each in result.series if each.name.startswith(stem)]
    flows = [each for each in alike if each.unit == total.unit and _is_flow(each)]
    added = np.nansum([flow.values for flow in flows], axis=0)
    return flows if np.allclose(added, np.nan_to_num(total.values)) else []


def sum_beside(series: Series, result: FlentResult) -> Series | None:
    """The sum of its direction, if it is only one of those flows, or their average."""
    for total in result.series:
        is_its_sum = total.name.endswith(" sum") and series.name.startswith(total.name[:-4])
        if is_its_sum and total is not series and len(flows_of(total, result)) > 1:
            return total
    return None


def without_gaps(series: Series, result: FlentResult) -> Floats:
    """Its values from the first to the last. A sum is added up again from its flows."""
    flows = flows_of(series, result) or [series]
    added: Floats = np.sum([_filled(flow) for flow in flows], axis=0)
    first, last = series.measured[[0, -1]]
    return added[first : last + 1]


def count_gaps(series: Series, result: FlentResult) -> int:
    """The steps that `without_gaps` fills."""
    lacking = np.zeros(len(series.values), bool)
    for each in flows_of(series, result) or [series]:
        first, last = each.measured[[0, -1]]
        lacking[first:last] |= np.isnan(each.values[first:last])
    return int(lacking.sum())


def _is_flow(series: Series) -> bool:
    return len(series.measured) > 0 and not series.name.endswith(_COMPUTED)


def _filled(flow: Series) -> Floats:
    """A gap takes the next rate, since netperf's report covers the time since its last one."""
    measured = flow.measured
    steps = np.arange(measured[0], measured[-1] + 1)
    values = np.zeros(len(flow.values))
    values[steps] = flow.values[measured[np.searchsorted(measured, steps)]]
    return values
