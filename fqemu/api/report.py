"""A run or a sweep as one page, or as figures."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from fqemu.model.packets.events import Progress
from fqemu.reporting.page import cards_of, page
from fqemu.reporting.run_data import read_run
from fqemu.reporting.run_plots import run_plots
from fqemu.reporting.style import SIGNATURE, Plot
from fqemu.reporting.sweep_plots import plots_on_page, sweep_plots
from fqemu.store.runs import RunId
from fqemu.support.arguments import public
from fqemu.support.display import view_of
from fqemu.support.errors import FqemuError
from fqemu.support.files import PathLike, naming, whole_file
from fqemu.sweeping.points import stored_sweep

_PAGES = (".html", ".htm")
_FIGURES = (".png", ".svg", ".pdf")


class _Subject(NamedTuple):
    stem: str
    plots: dict[str, Plot]  # the main one first
    page: Callable[[], bytes]


@public
def report(
    run: RunId | None = None,
    *,
    sweep: RunId | None = None,
    output: PathLike | None = None,
    figure: str | None = None,
    overwrite: bool = False,
    db: PathLike | None = None,
    progress: Progress | None = None,
) -> dict[str, Path]:
    """Write a page for a run (by default the latest) or a sweep.

    An `output` in .png, .svg or .pdf gets the main figure, or the one that `figure` names.
    With `figure="all"`, each gets a file of its own. Returns the files written.
    An earlier report is replaced, and any other file only with `overwrite`.
    """
    if run is not None and sweep is not None:
        raise FqemuError("give a run or a sweep, not both")
    suffix = _suffix_for(output, figure)
    if sweep is None:
        subject = _of_run("latest" if run is None else run, db, progress)
    else:
        subject = _of_sweep(sweep, db)
    path = Path(output or subject.stem + suffix)
    if suffix in _PAGES:
        return {"page": _write(path, subject.page(), overwrite)}
    if figure == "all":
        files = {name: path.with_stem(f"{path.stem}-{name}") for name in subject.plots}
    elif figure is None or figure in subject.plots:
        files = {figure or next(iter(subject.plots)): path}
    else:
        names = ", ".join(subject.plots)
        raise FqemuError(f"{subject.stem} has no figure '{figure}'; ask for all, or one of {names}")
    return {
        name: _write(file, subject.plots[name].saved(suffix[1:]), overwrite)
        for name, file in files.items()
    }


def _suffix_for(output: PathLike | None, figure: str | None) -> str:
    if not output:
        return ".png" if figure else ".html"
    suffix = Path(output).suffix.lower()
    allowed = _FIGURES if figure else _PAGES + _FIGURES
    if suffix not in allowed:
        raise FqemuError(f"{output}: end its name in one of {', '.join(allowed)}")
    return suffix


def _of_run(run: RunId, db: PathLike | None, progress: Progress | None) -> _Subject:
    data = read_run(run, db, progress)
    plots = run_plots(data)
    summary = data.summary
    whole = partial(page, view_of(summary), cards_of(summary), plots.values(), data.scenario)
    return _Subject(f"run-{summary.run}", plots, whole)


def _of_sweep(sweep: RunId, db: PathLike | None) -> _Subject:
    result, scenario = stored_sweep(sweep, db)
    if not result.means:
        raise FqemuError(f"sweep {result.sweep}: has no finished point to draw")
    plots = sweep_plots(result)
    whole = partial(page, view_of(result), [], plots_on_page(result, plots), scenario)
    return _Subject(f"sweep-{result.sweep}", plots, whole)


def _write(path: Path, data: bytes, overwrite: bool) -> Path:
    with naming(path):
        ours = path.is_file() and SIGNATURE.encode() in path.read_bytes()
    with whole_file(path, overwrite or ours) as draft:
        draft.write_bytes(data)
    return path
