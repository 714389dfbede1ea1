"""A run or a sweep as one page, or as figures."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from fqemu.model.causes import by_cause, by_cause_of_runs
from fqemu.model.packets.events import Progress
from fqemu.model.warnings import warnings_of
from fqemu.reporting.files import Destination, Subject
from fqemu.reporting.finish import Finish, Size
from fqemu.reporting.page import cards_of, page
from fqemu.reporting.run_data import read_run
from fqemu.reporting.run_plots import run_plots
from fqemu.reporting.sweep_plots import chosen_plot, plots_on_page, sweep_plots
from fqemu.store.runs import RunId
from fqemu.support.arguments import distinct_texts, public
from fqemu.support.display import view_of
from fqemu.support.errors import FqemuError
from fqemu.support.files import PathLike
from fqemu.sweeping.points import stored_sweep

_OF_MARGINS = "A ± gives a 95% interval."
_OF_A_RUN = (
    f"{_OF_MARGINS} A queue named a/b is at node a, and holds the packets for b. The name a>b is "
    "that of the link from a to b, and of the queue in front of it."
)


@public
def report(
    run: RunId | None = None,
    *,
    sweep: RunId | None = None,
    output: PathLike | None = None,
    figure: str | None = None,
    x: str | None = None,
    y: str | Sequence[str] | None = None,
    size: Size | None = None,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    labels: Mapping[str, str] | None = None,
    overwrite: bool = False,
    db: PathLike | None = None,
    progress: Progress | None = None,
) -> dict[str, Path]:
    """Write a page for a run (by default the latest) or a sweep.

    An `output` in .png, .svg or .pdf gets the main figure, or the one that `figure` names.
    With `figure="all"`, each gets a file of its own. Returns the files written.
    A sweep's main figure can show the path `y`, against another path or a varied key `x`.
    A figure takes a `size` in inches, or as in "9x6cm", and `labels` in place of its own texts.
    An earlier report is replaced, and any other file only with `overwrite`.
    """
    if run is not None and sweep is not None:
        raise FqemuError("give a run or a sweep, not both")
    ys = distinct_texts(y)
    if (x or ys) and sweep is None:
        raise FqemuError("--x and --y are for a sweep; give --sweep ID")
    if ys and figure not in (None, "all", "chosen"):
        raise FqemuError(f"--y draws a figure of its own; leave out --figure {figure}")
    finish = Finish.of(size, title, xlabel, ylabel, labels)
    destination = Destination(output, figure, overwrite, finish)
    if sweep is None:
        return destination.write(_of_run("latest" if run is None else run, db, progress))
    return destination.write(_of_sweep(sweep, db, x, ys))


def _of_run(run: RunId, db: PathLike | None, progress: Progress | None) -> Subject:
    data = read_run(run, db, progress)
    plots = run_plots(data)
    summary = data.summary
    whole = partial(
        page, view_of(summary), cards_of(summary), plots.values(), data.scenario, _OF_A_RUN
    )
    return Subject(f"run-{summary.run}", plots, whole, by_cause(warnings_of(vars(summary))))


def _of_sweep(sweep: RunId, db: PathLike | None, x: str | None, ys: list[str]) -> Subject:
    result, scenario = stored_sweep(sweep, db, ys)
    key = x if x in result.vary else None
    if x and not key:
        keys = ", ".join(result.vary) or "none"
        if not ys:
            raise FqemuError(
                f"--x {x}: is no varied key ({keys}); for a figure's path, give --y too"
            )
        result, _ = stored_sweep(sweep, db, distinct_texts([x, *ys]))
    if not result.means:
        raise FqemuError(f"sweep {result.sweep}: has no finished point to draw")
    plots = sweep_plots(result, key)
    if ys:
        plots = {"chosen": chosen_plot(result, x, ys)} | plots
    whole = partial(page, view_of(result), [], plots_on_page(result, plots), scenario, _OF_MARGINS)
    # Programs look the main figure's file up by this key, whether or not it shows each flow.
    main_key = next(name for name in plots if name != "flows")
    warnings = by_cause_of_runs(warnings_of(vars(result)))
    return Subject(f"sweep-{result.sweep}", plots, whole, warnings, main_key)
