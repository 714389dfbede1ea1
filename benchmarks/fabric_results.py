"""The manual's two tables of data centres: `python -m benchmarks.fabric_results [TABLE ...]`."""

import os
import sys
import tempfile
from functools import partial
from statistics import fmean

import fqemu
from benchmarks import leaf_spine
from benchmarks.tables import row

SEEDS = (1, 2, 3)
FLOATING = {"control": "backpressure", "discipline": "floating", "bias": 8}
CONTROLS = {
    "the router, with ECMP": {},
    "the router, on one path": {"ecmp": False},
    "shadow queues": {"control": "shadow"},
    "backpressure, with `step`": {"control": "backpressure", "bias": 8},
    "floating queues of 60 kB": FLOATING | {"buffer": "60 kB"},
    "floating queues of 600 kB": FLOATING | {"buffer": "600 kB"},
}


def _percentiles(runs):
    """By class of size: the means of the runs' p50 and p99."""
    for classes in zip(*(run.flows[0].by_size for run in runs), strict=True):
        if not classes[0].count:
            continue
        p50 = fmean(each.completion_ms.p50 for each in classes)
        p99 = fmean(each.completion_ms.p99 for each in classes)
        yield f"{p50:.3g}, {p99:.3g}"


def beside_ns3():
    fair = {"host": False, "discipline": "fq-codel", "target": "1000 s", "buffer": 10**6}
    hosts = [f"h{n + 1}" for n in range(leaf_spine.LEAVES * leaf_spine.HOSTS_ON_A_LEAF)]
    for name, nodes in (("fqemu", {}), ("fqemu, with ns-3's hosts", dict.fromkeys(hosts, fair))):
        scenarios = (leaf_spine.scenario(0.5, seed) | {"nodes": nodes} for seed in SEEDS)
        row(name, *_percentiles([fqemu.run(each, record=False) for each in scenarios]))
    for name, least_window in (("ns-3", False), ("ns-3, with a least window of 2", True)):
        if figures := leaf_spine.in_ns3(0.2, seed=1, least_window=least_window):
            row(name, *(f"{each.p50_ms:.3g}, {each.p99_ms:.3g}" for each in figures.by_size))


def controls():
    for name, settings in CONTROLS.items():
        run = partial(fqemu.run, "fabric", record=False, duration="150 ms", **settings)
        runs = [run(seed=seed) for seed in SEEDS]
        loss = fmean(100 * (1 - run.reliability) for run in runs)
        resent = fmean(100 * run.retransmissions for run in runs)
        codes = sorted({code for run in runs for code in run.warning_codes})
        row(name, *_percentiles(runs), f"{loss:.2g}", f"{resent:.2g}", ", ".join(codes))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for table in sys.argv[1:] or ("beside_ns3", "controls"):
            {"beside_ns3": beside_ns3, "controls": controls}[table]()
