"""The runs in a database."""

from typing import Any

from fqemu.api.query import Row, Rows
from fqemu.model.parts.controls import BACKPRESSURE
from fqemu.model.units import size_text
from fqemu.store.database import path_of
from fqemu.store.query import select
from fqemu.store.runs import INTERRUPTED, dead_runs, open_runs
from fqemu.support.arguments import public
from fqemu.support.display import Section, View, cell
from fqemu.support.files import PathLike

_LISTED = ("run", "name", "status", "slots_done", "buffer", "discipline", "reliability", "delay")
_COLUMNS = (
    *("run", "name", "status", "started", "version", "engine", "seed", "slots", "slots_done"),
    *("warmup", "slot_ms", "V", "buffer", "discipline", "cost", "throughput", "drop_rate"),
    *("reliability", "delay", "fingerprint", "capture", "control", "model", "unit", "buffer_unit"),
)


class _Runs(Rows):
    def _view(self) -> View:
        rows = [[run[column] for column in _LISTED] for run in map(_shown, self)]
        return View("", [Section(_LISTED, rows) if rows else Section((), (), "No runs yet.")])


def _shown(run: dict[str, Any]) -> dict[str, Any]:
    """With units for a run in bytes, since it may be listed beside runs in packets."""
    if run["control"] != BACKPRESSURE:
        run["discipline"] = f"{run['control']}, {run['discipline']}"
    if run["unit"] == "bytes" or run["buffer_unit"] == "ns":
        run["buffer"] = size_text(run["buffer"], run["buffer_unit"])
    if run["unit"] == "bytes" and run["delay"]:
        run["delay"] = f"{cell(run['delay'] * run['slot_ms'])} ms"
    return run


@public
def runs(*, db: PathLike | None = None) -> Rows:
    """The runs in a database, with their headline figures."""
    if db is None and not path_of(db).exists():
        return _Runs(list(_COLUMNS), [])
    with open_runs(db) as database:
        dead = dead_runs(database)  # which a read-only database cannot have marked
        columns, rows = select(database, f"SELECT {', '.join(_COLUMNS)} FROM runs ORDER BY run", {})
        return _Runs(columns, [_with_true_status(row, dead) for row in rows])


def _with_true_status(row: Row, dead: list[int]) -> Row:
    run = dict(zip(_COLUMNS, row, strict=True))
    if run["run"] in dead:
        run["status"] = INTERRUPTED
    return tuple(run.values())
