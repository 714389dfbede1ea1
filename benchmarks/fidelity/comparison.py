"""Runs a case through the model, and sets its figures beside Linux's."""

from statistics import mean
from typing import NamedTuple

import fqemu
from benchmarks.fidelity.cases import WARMUP, WINDOW

SEEDS = 5
TOLERANCE = 0.1
# Linux's window is so short that most cases warn `too-short` in it, which would excuse nearly any
# miss. So a case's warnings are those of a run of this length.
_WARNINGS_AFTER = f"{WARMUP + 20 * WINDOW} s"


class Pair(NamedTuple):
    model: float
    linux: float

    def __str__(self):
        return f"{self.model:.4g}, {self.linux:.4g}"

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


def compare(result):
    """`result` is Linux's. Each figure is a mean over the runs."""
    runs = [fqemu.run(result["scenario"], seed=1 + seed, record=False) for seed in range(SEEDS)]
    flows = {}
    completion = None
    for place, name in enumerate(flow.name for flow in runs[0].flows):
        model = [run.flows[place] for run in runs]
        linux = [run[name] for run in result["runs"]]
        flows[name] = Pair(
            mean(flow.goodput_bps for flow in model) / 1e6,
            mean(flow["goodput_bps"] for flow in linux) / 1e6,
        )
        if model[0].completion_ms:
            completion = Pair(
                mean(flow.completion_ms.p50 for flow in model),
                mean(flow["completion_ms"] for flow in linux),
            )
    total = Pair(*map(sum, zip(*flows.values(), strict=True)))
    long = fqemu.run(result["scenario"], duration=_WARNINGS_AFTER, record=False)
    # The scenario's own discipline is only for a rival's link.
    warnings = sorted(set(long.warning_codes) - {"key-ignored"})
    return Comparison(result["case"], total, flows, completion, warnings)
