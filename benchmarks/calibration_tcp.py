"""How often an unwarned figure of TCP is wrong. No theory gives the truth, so long runs do."""

from functools import cache, partial
from statistics import fmean

import fqemu
from benchmarks.tcp import one_link

LONGER = 20  # times the window of a run under test
LONG_SEEDS = range(2, 7)  # none of them is under test
FIGURES = ("delay_ms", "reliability", "goodput_bps", "completion_ms")


def link(tcp, connections, discipline, buffer, **more):
    """20 Mbit/s with a round trip of 40 ms, so that the path holds about 70 packets."""
    return one_link(tcp, connections, discipline=discipline, buffer=buffer, **more)


def transfers():
    scenario = link("cubic", 1, "tail-drop", 70)
    scenario["flows"] = [
        {
            "from": "a",
            "to": "b",
            "tcp": "cubic",
            "transfers": {"load": "14 Mbit/s", "size": "300 kB"},
        }
    ]
    return scenario


# Each has its warm-up and its measured window, in seconds.
RUNS = [
    ("Reno, 1 connection, tail-drop, B = 17", link("reno", 1, "tail-drop", 17), 10, 60),
    ("CUBIC, 1, tail-drop, B = 70", link("cubic", 1, "tail-drop", 70), 10, 30),
    ("CUBIC, 1, tail-drop, B = 70", link("cubic", 1, "tail-drop", 70), 10, 120),
    ("CUBIC, 8, tail-drop, B = 25", link("cubic", 8, "tail-drop", 25), 10, 60),
    ("CUBIC, 4, CoDel", link("cubic", 4, "codel", 200), 10, 60),
    ("CUBIC, 4, FQ-CoDel", link("cubic", 4, "fq-codel", 200), 10, 60),
    ("Reno, 1, a link that loses 0.1%", link("reno", 1, "tail-drop", 70, loss=0.001), 10, 120),
    ("BBR, 4, tail-drop, B = 34", link("bbr", 4, "tail-drop", 34), 10, 120),
    ("CUBIC, transfers of 300 kB at load 0.7", transfers(), 10, 120),
    ("`backbone-tcp`", "backbone-tcp", 10, 50),
]
SIZES = [
    ("Reno, 1 connection", link("reno", 1, "tail-drop", 20), 0.95),
    # On a shorter path the answer is under 10 packets, which always warns.
    ("CUBIC, 4, 40 ms each way", link("cubic", 4, "tail-drop", 20, delay="40 ms"), 0.97),
]


def run(scenario, warmup, window, seed):
    length = {"warmup": f"{warmup} s", "duration": f"{warmup + window} s"}
    return fqemu.run(scenario, seed=seed, record=False, **length)


def value_of(summary, figure):
    value = getattr(summary, figure)
    return getattr(value, "mean", value)


def judge_runs(pool, scenario, warmup, window, seeds):
    """Of the seeds, which warned; and of the rest, for each figure, which intervals covered."""
    long_runs = list(pool.map(partial(run, scenario, warmup, LONGER * window), LONG_SEEDS))
    runs = list(pool.map(partial(run, scenario, warmup, window), seeds))
    covered = []
    for figure in FIGURES:
        judged = [run for run in runs if not run.warnings and getattr(run.ci95, figure)]
        truth = fmean(value_of(long, figure) for long in long_runs) if judged else None
        errors = (abs(value_of(run, figure) - truth) / getattr(run.ci95, figure) for run in judged)
        covered.append([error <= 1 for error in errors])
    return [bool(run.warnings) for run in runs], covered


def judge_sizes(scenario, target, seeds):
    """The unwarned answers, and for each whether a long run finds it too small."""

    @cache
    def is_too_small(buffer):
        long_runs = (run(scenario | {"buffer": buffer}, 10, 1200, seed) for seed in LONG_SEEDS)
        return fmean(long.links[0].utilisation for long in long_runs) < target

    length = {"warmup": "10 s", "duration": "70 s"}
    found = [fqemu.size(scenario, utilisation=target, seed=seed, **length) for seed in seeds]
    sizes = [sizing.buffer for sizing in found if not sizing.warnings]
    return sizes, list(map(is_too_small, sizes))
