"""Runs a case through the model, and sets its figures beside Linux's."""

import statistics
from typing import NamedTuple

import fqemu

SEEDS = 5
TOLERANCE = 0.1
# Only these warnings say that the model may be wrong. Most others say that one short run may
# mislead, and Linux's is as short.
_EXCUSES = {"tiny-buffer", "slot-too-long", "tcp-reordered", "data-waiting"}


class Pair(NamedTuple):
    model: float
    linux: float

    @property
    def ratio(self):
        return self.model / self.linux if self.linux else float("inf")

    @property
    def agrees(self):
        return abs(self.ratio - 1) <= TOLERANCE


class Comparison(NamedTuple):
    case: int
    goodput: Pair  # of all flows, in Mbit/s
    flows: dict[str, Pair]  # likewise, of each
    completion: Pair | None  # the median of the transfers, in ms
    warnings: list[str]


def compare(result, seeds=SEEDS):
    """`result` is Linux's. The model's figures are means over its seeds."""
    runs = [fqemu.run(result["scenario"], seed=1 + seed, record=False) for seed in range(seeds)]
    flows = {}
    completion = None
    for place, (name, linux) in enumerate(result["flows"].items()):
        modelled = [run.flows[place] for run in runs]
        goodput = statistics.mean(flow.goodput_bps for flow in modelled)
        flows[name] = Pair(goodput / 1e6, linux["goodput_bps"] / 1e6)
        if linux["completion_ms"]:
            median = statistics.mean(flow.completion_ms.p50 for flow in modelled)
            completion = Pair(median, linux["completion_ms"])
    total = Pair(*map(sum, zip(*flows.values(), strict=True)))
    warnings = sorted(set(runs[0].warning_codes) & _EXCUSES)
    return Comparison(result["case"], total, flows, completion, warnings)
