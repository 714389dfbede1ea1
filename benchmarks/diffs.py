"""How often `fqemu diff` calls two seeds of one scenario different. It should be 5% of figures."""

from collections import Counter
from itertools import combinations

from benchmarks.tables import heading, row
from fqemu.api.load_scenario import checked
from fqemu.diffing.figures import compared_figures
from fqemu.diffing.sides import side_of
from fqemu.engine.compiled.engine import run_compiled
from fqemu.running.plan import make_plan

CASES = {
    "home": {},
    "home with FQ-CoDel": {"discipline": "fq-codel"},
    "download": {},
    "dumbbell": {},
    "power-line": {},
    "mesh": {},
    "rack": {},
}


def verdicts(scenario, seeds, **settings):
    """Over all pairs of seeds: a count for each figure's path and verdict."""
    plans = (make_plan(checked(scenario, seed=seed, **settings)) for seed in range(1, seeds + 1))
    sides = [side_of(plan.setup, run_compiled(plan.network, plan.setup)) for plan in plans]
    figures = (figure for pair in combinations(sides, 2) for figure in compared_figures(pair))
    return Counter((figure.figure, figure.different[1]) for figure in figures)


def share_different(counts):
    different = sum(count for (_, verdict), count in counts.items() if verdict)
    return different / sum(count for (_, verdict), count in counts.items() if verdict is not None)


if __name__ == "__main__":
    heading("scenario", "figures called different, %")
    for name, settings in CASES.items():
        counts = verdicts(name.split()[0], seeds=30, **settings)
        row(name, f"{100 * share_different(counts):.1f}")
