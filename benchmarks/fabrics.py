"""The trials of data centres. trials.py says what a trial is."""

from functools import partial
from pathlib import Path

import fqemu
from benchmarks import leaf_spine

WEB_SEARCH = Path(__file__).parents[2] / "shared/data/sizes/WebSearch_distribution.txt"


def fat_tree(k, microseconds):
    """It has k^3 / 4 hosts."""
    transfers = {"load": "60%", "size": {"cdf": WEB_SEARCH}}
    flow = {"from": "h*", "to": "h*", "tcp": "dctcp", "min_rto": "5 ms", "transfers": transfers}
    return {
        "duration": f"{microseconds} us",
        "control": "shortest-path",
        "discipline": "step",
        "threshold": "100 kB",
        "memory": "32 MB",
        "topology": {"fat_tree": k, "rate": "100 Gbit/s", "delay": "1 us"},
        "flows": [flow],
    }


def _hops(k, microseconds):
    """The work is the hops of all packets. An acknowledgement takes as many as its data."""
    fqemu.run(fat_tree(4, 100), record=False)
    yield
    (flow,) = fqemu.run(fat_tree(k, microseconds), record=False).flows
    yield (flow.totals.delivered + flow.acks.sent) * (flow.hops or 0)


def _leaf_spine(milliseconds):
    """The work is packets of data."""
    fqemu.run(leaf_spine.scenario(0.001, seed=1), warmup=0, record=False)
    yield
    yield fqemu.run(leaf_spine.scenario(milliseconds / 1000, seed=1), record=False).totals.delivered


TRIALS = {
    "128 hosts": partial(_hops, 8),
    "1,024 hosts": partial(_hops, 16),
    "leaf_spine": _leaf_spine,
}
