"""A grid of runs, stored point by point so that it can be resumed."""

import hashlib
import itertools
import json
import math
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from fqemu.model import limits
from fqemu.model.events import Progress
from fqemu.scenario.load import Scenario, ScenarioLike, load_scenario, plain
from fqemu.store import sweeps
from fqemu.store.database import open_database
from fqemu.store.sweeps import Outcome, StoredSweep
from fqemu.support.errors import FqemuError
from fqemu.support.files import PathLike, naming
from fqemu.sweeping.points import Sweep, sweep_of
from fqemu.sweeping.workers import Job, Task, point_scenario, run_here, run_on_cluster


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    db: PathLike | None = None,
    progress: Progress | None = None,
    **overrides: Any,
) -> Sweep:
    """Run every combination of `vary`'s values with `seeds` seeds, from the scenario's own up.

    The keys are those of `load_scenario`. Points that the database already has are not run again.
    They run on `jobs` processes (default: every core), or on the Dask `scheduler`.
    """
    base = load_scenario(scenario, **overrides)
    grid = {key: _values(key, values) for key, values in (vary or {}).items()}
    if seeds < 1 or (jobs is not None and jobs < 1):
        raise FqemuError(f"seeds and jobs must be at least 1, not {seeds} and {jobs}")
    if (points := seeds * math.prod(map(len, grid.values()))) > limits.SWEEP_POINTS:
        raise FqemuError(
            f"the sweep has {points:,} points, and the limit is {limits.SWEEP_POINTS:,}"
        )
    combinations = _combinations(grid)
    job = Job(base, _files(base, combinations))
    tasks = {
        (position, seed): Task(position, seed, settings)
        for position, settings in enumerate(combinations)
        for seed in range(base._spec.seed, base._spec.seed + seeds)
    }
    if base._spec.seed + seeds > 2**63:
        raise base._fault("seed", f"leaves no room for {seeds:,} seeds; lower it")
    described = StoredSweep(0, base.name, str(base._folder), base.to_toml(), grid, seeds)
    with open_database(db, "create") as database:
        stored = sweeps.begin_sweep(
            database, described._replace(digest=_digest(described, job.files))
        )
        done = {old[:2] for old in sweeps.load_points(database, stored.id).values() if old.summary}
        missing = [task for key, task in tasks.items() if key not in done]
        if scheduler and missing:
            answers = run_on_cluster(job, missing, scheduler)
        else:
            answers = run_here(job, missing, jobs)
        with closing(answers):
            for count, (task, answer) in enumerate(answers, start=points - len(missing) + 1):
                sweeps.save_point(database, stored.id, Outcome(*task, *answer))
                if progress:
                    progress(count, points)
        outcomes = sweeps.load_points(database, stored.id)
    return sweep_of(stored, {n: o for n, o in outcomes.items() if o[:2] in tasks}, len(missing))


def load_point(point: int, *, db: PathLike | None = None) -> Scenario:
    """The scenario of one point of a sweep, to `run` fully recorded."""
    with open_database(db) as database:
        stored, outcome = sweeps.load_point(database, point)
    base = Scenario(tomllib.loads(stored.scenario), f"point {point}", Path(stored.folder))
    if _digest(stored, _files(base, _combinations(stored.vary))) != stored.digest:
        base._warnings += (
            f"An input file has changed since sweep {stored.id}, so this is not its point.",
        )
    return point_scenario(base, outcome.settings, outcome.seed)


def _combinations(grid: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(grid, row, strict=True)) for row in itertools.product(*grid.values())]


def _values(key: str, given: Iterable[Any]) -> list[Any]:
    if key == "seed":
        raise FqemuError("seed cannot be varied; give --seeds N, and --seed for the first")
    if key == "arrivals":
        raise FqemuError("vary: arrivals: name the key in full, as in flows.0.arrivals.capture")
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise FqemuError(f"vary: {key}: is {given!r}; give a list of values")
    values = plain(list(given), key)
    try:
        distinct = {json.dumps(value, allow_nan=False): value for value in values}
    except (TypeError, ValueError):
        raise FqemuError(f"vary: {key}: {values} holds what no scenario takes") from None
    if not distinct:
        raise FqemuError(f"vary: {key}: has no values; write it as in buffer=4,8,16")
    return list(distinct.values())


def _files(base: Scenario, combinations: list[dict[str, Any]]) -> dict[str, Path]:
    """The input files of every point. A grid without one sound point is refused."""
    files: dict[str, Path] = {}
    faults = []
    for settings in combinations:
        try:
            scenario = load_scenario(base, **settings)
        except FqemuError as error:
            faults.append(error)
        else:
            files |= {name: scenario._locate(name) for name in scenario._spec.files()}
    if len(faults) == len(combinations):
        raise faults[0]
    return {name: path for name, path in files.items() if path.is_file()}


def _digest(described: StoredSweep, files: Mapping[str, Path]) -> str:
    """All that a point's result depends on, but for how many seeds follow the first."""
    contents = {}
    for name, path in files.items():
        with naming(path), path.open("rb") as file:
            contents[name] = hashlib.file_digest(file, "sha256").hexdigest()
    facts = [described.version, described.scenario, described.vary, contents]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()
