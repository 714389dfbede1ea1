"""The model's goodput against Linux's."""

from matplotlib.figure import Figure

from benchmarks.fidelity.comparison import TOLERANCE
from fqemu.reporting.style import BLUE, PALE, VERMILION, Plot

_RATIOS = [0.25, 0.5, 0.7, 1, 1.5, 2, 3]
_MEGABITS = [0.3, 1, 3, 10, 30, 100, 300]


def plot(studied, fresh):
    def figure():
        made = Figure(figsize=(6.5, 4.2))
        axes = made.subplots()
        axes.axhspan(1 - TOLERANCE, 1 + TOLERANCE, color=PALE, label=f"within {TOLERANCE:.0%}")
        for name, cases, colour in (("studied", studied, BLUE), ("fresh", fresh, VERMILION)):
            unwarned = [case for case in cases if not case.warnings]
            warned = [case for case in cases if case.warnings]
            _points(axes, unwarned, color=colour, label=name)
            _points(axes, warned, color=colour, mfc="none", label=f"{name}, with a warning")
        axes.set(xscale="log", xlabel="Linux's goodput, in Mbit/s")
        axes.set(yscale="log", ylabel="the model's goodput, over Linux's")
        for axis, ticks in ((axes.xaxis, _MEGABITS), (axes.yaxis, _RATIOS)):
            axis.set_ticks(ticks, map(str, ticks))
            axis.set_ticks([], minor=True)
        axes.legend()
        return made

    return Plot("", "", figure)


def _points(axes, cases, **style):
    goodputs = [case.goodput for case in cases]
    axes.plot([pair.linux for pair in goodputs], [pair.ratio for pair in goodputs], "o", **style)
