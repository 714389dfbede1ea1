"""How often the interval that `size --require` uses covers a long-run percentile of completion."""

from functools import partial
from statistics import fmean

import numpy as np

from benchmarks.calibration_tcp import LONG_SEEDS, link
from fqemu.api.load_scenario import checked
from fqemu.metrics.intervals import half_width
from fqemu.metrics.paths import figure_at
from fqemu.running.plan import make_plan
from fqemu.sizing.finding import finding_of
from fqemu.sizing.requirement import located, requirements_of
from fqemu.sizing.stages import SEEDS_FOR_RANKS

PATHS = ("flows.0.completion_ms.p99", "flows.0.completion_ms.p50")
LONG_TRANSFERS = 100_000  # in each of the runs that give the truth
WARMUP = 5  # seconds
# Pareto's law with a shape of 1.2, from 5 kB to 2 MB.
SIZES = np.geomspace(5_000, 2_000_000, 200).round()
SHARES = SIZES**-1.2 / (SIZES**-1.2).sum()
# Each has its load in Mbit/s, its buffer in packets, and the transfers of a run.
CASES = [(10, 200, 400), (10, 8, 400), (16, 70, 400), (10, 200, 150)]


def plan_of(load, buffer, transfers):
    size = {"values": SIZES.astype(int).tolist(), "probabilities": SHARES.tolist()}
    flow = {"from": "a", "to": "b", "tcp": "cubic"}
    flow["transfers"] = {"load": f"{load} Mbit/s", "size": size}
    seconds = WARMUP + transfers * 8 * (SIZES @ SHARES) / (load * 1e6)
    scenario = link("cubic", 1, "tail-drop", buffer) | {"flows": [flow]}
    return make_plan(checked(scenario, warmup=f"{WARMUP} s", duration=f"{seconds:.3f} s"))


def long_run(load, buffer, seed):
    figures = plan_of(load, buffer, LONG_TRANSFERS).varied(seed=seed).measure().summary().to_dict()
    return [figure_at(figures, path) for path in PATHS]


def findings(case, first_seed):
    """By path, from one set of seeds."""
    plan = plan_of(*case)
    seeds = range(first_seed, first_seed + SEEDS_FOR_RANKS)
    meters = [plan.varied(seed=seed).measure() for seed in seeds]
    runs = [meter.summary().to_dict() for meter in meters]
    windows = [meter.window() for meter in meters]
    requirements = located(requirements_of([f"{path} < 1" for path in PATHS]), plan)
    return [finding_of(requirement, runs, windows) for requirement in requirements]


def judge(pool, case, seeds):
    """By path: the truth, and how each set of seeds did. Those with no upper limit are left out."""
    load, buffer, _ = case
    truths = np.mean(list(pool.map(partial(long_run, load, buffer), LONG_SEEDS)), axis=0)
    apart = [seed + max(LONG_SEEDS) for seed in seeds]
    by_path = zip(*pool.map(partial(findings, case), apart), strict=True)
    for path, truth, found in zip(PATHS, truths, by_path, strict=True):
        closed = [each for each in found if each.required.high is not None]
        covered = [each.required.low <= truth <= each.required.high for each in closed]
        too_low = [each.required.high < truth for each in closed]
        by_student = [
            abs(fmean(each.values) - truth) <= half_width(np.array(each.values)) for each in closed
        ]
        yield path.rpartition(".")[2], truth, covered, too_low, by_student
