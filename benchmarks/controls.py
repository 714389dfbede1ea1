"""The controls and the disciplines side by side: `python -m benchmarks.controls`."""

from statistics import fmean

import fqemu
from benchmarks.tables import heading, row

SEEDS = range(1, 6)
CONTROLS = {
    "the router": {"control": "shortest-path"},
    "floating queues": {"control": "backpressure", "discipline": "floating"},
    "shadow queues": {"control": "shadow"},
}
LONG_LINE = {"slots": 1_500_000, "warmup": 150_000}
FIGURES = {
    "throughput, Mbit/s": lambda run: run.throughput_bps / 1e6,
    "mean delay, ms": lambda run: run.delay_ms.mean,
    "mean delay, slots": lambda run: run.delay.mean or 0,
    "median delay, slots": lambda run: run.delay.p50 or 0,
    "loss, %": lambda run: 100 * (1 - run.reliability),
    "reordered, %": lambda run: 100 * run.reordering,
    "the thin flow's delay, ms": lambda run: run.flows[-1].delay_ms.mean,
    "cost": lambda run: run.cost,
}
# Each scenario has its figures, and the settings of each control that needs any.
SCENARIOS = {
    "backbone-tcp": (
        ["throughput, Mbit/s", "mean delay, ms", "reordered, %", "the thin flow's delay, ms"],
        {"floating queues": {"bias": 8}},
    ),
    "backbone": (["mean delay, ms", "loss, %"], {}),
    "power-line": (
        ["cost", "mean delay, slots", "loss, %"],
        {"floating queues": LONG_LINE, "shadow queues": LONG_LINE | {"shadow": {"epsilon": 0.01}}},
    ),
    "wireless": (["cost", "loss, %"], {}),
}


def _runs(scenario, **settings):
    return [fqemu.run(scenario, seed=seed, record=False, **settings) for seed in SEEDS]


def _mean(figure, runs):
    return f"{fmean(map(FIGURES[figure], runs)):.4g}"


def controls():
    heading("", *CONTROLS)
    for scenario, (figures, own) in SCENARIOS.items():
        columns = [_runs(scenario, **CONTROLS[name], **own.get(name, {})) for name in CONTROLS]
        for figure in figures:
            row(f"{scenario}: {figure}", *(_mean(figure, runs) for runs in columns))


def disciplines():
    figures = ("cost", "loss, %", "mean delay, slots", "median delay, slots")
    heading("discipline", *figures)
    for name in ("floating", "floating-lifo", "placeholder", "lifo", "infinite", "tail-drop"):
        runs = _runs("power-line", discipline=name, **LONG_LINE)
        row(name, *(_mean(figure, runs) for figure in figures))


if __name__ == "__main__":
    controls()
    disciplines()
