"""A grid of runs, stored point by point so that it can be resumed."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing, suppress
from typing import Any

from fqemu.api.load_scenario import Scenario, ScenarioLike, checked, load_scenario
from fqemu.model import limits
from fqemu.model.packets.events import Progress
from fqemu.scenario.checked import Contradiction
from fqemu.scenario.ignored import warnings_of_ignored
from fqemu.store import sweeps
from fqemu.store.database import open_database
from fqemu.store.sweeps import Outcome, StoredSweep
from fqemu.support.arguments import public
from fqemu.support.errors import FqemuError
from fqemu.support.files import PathLike
from fqemu.sweeping.grid import (
    combinations_of,
    digest_of,
    distinct,
    files_of,
    keys_of_other_points,
    values_of,
)
from fqemu.sweeping.points import Sweep, sweep_of
from fqemu.sweeping.workers import Job, Task, run_here, run_on_cluster


@public
def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int = 1,
    show: str | Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    db: PathLike | None = None,
    progress: Progress | None = None,
    **overrides: Any,
) -> Sweep:
    """Run every combination of `vary`'s values with `seeds` seeds, from the scenario's own up.

    The keys are those of `load_scenario`. Points that the database already has are not run again.
    They run on `jobs` processes (default: every core), or on the Dask `scheduler`. `show`
    adds the means of other figures, by their paths, as in "flows.0.slowdown.p99".
    """
    grid = {key: values_of(key, values) for key, values in (vary or {}).items()}
    base = checked(base_of(scenario, overrides, grid))
    if seeds < 1 or (jobs is not None and jobs < 1):
        raise FqemuError(f"seeds and jobs must be at least 1, not {seeds} and {jobs}")
    points = seeds * math.prod(map(len, grid.values()))
    if points > limits.SWEEP_POINTS:
        raise FqemuError(
            f"the sweep has {points:,} points, and the limit is {limits.SWEEP_POINTS:,}"
        )
    files = files_of(base, combinations_of(grid))
    combinations, warnings = distinct(base, grid)
    job = Job(base, files, keys_of_other_points(base, combinations.values()))
    if scheduler and jobs:
        warnings += warnings_of_ignored({"jobs": "the scheduler's workers run the points"})
    tasks = {
        (position, seed): Task(position, seed, settings)
        for position, settings in combinations.items()
        for seed in range(base.spec.seed, base.spec.seed + seeds)
    }
    if base.spec.seed + seeds > 2**63:
        raise base.fault("seed", f"leaves no room for {seeds:,} seeds; lower it")
    described = StoredSweep(
        id=0,
        name=base.spec.name,
        folder=str(base.folder),
        scenario=base.to_toml(),
        vary=grid,
        seeds=seeds,
    )
    with open_database(db, "create") as database:
        digest = digest_of(described, job.files)
        stored = sweeps.begin_sweep(database, described._replace(digest=digest))
        earlier = sweeps.load_points(database, stored.id).values()
        done = {(outcome.position, outcome.seed) for outcome in earlier if outcome.summary}
        missing = [task for key, task in tasks.items() if key not in done]
        if scheduler and missing:
            answers = run_on_cluster(job, missing, scheduler)
        else:
            answers = run_here(job, missing, jobs)
        with closing(answers):
            for count, (task, answer) in enumerate(answers, start=len(tasks) - len(missing) + 1):
                sweeps.save_point(database, stored.id, Outcome(*task, *answer))
                if progress:
                    progress(count, len(tasks))
        outcomes = sweeps.load_points(database, stored.id)
    asked = {
        point: outcome
        for point, outcome in outcomes.items()
        if (outcome.position, outcome.seed) in tasks
    }
    paths = [show] if isinstance(show, str) else list(dict.fromkeys(show or ()))
    return sweep_of(stored, asked, len(missing), warnings, paths)


def base_of(
    scenario: ScenarioLike, overrides: dict[str, Any], grid: Mapping[str, list[Any]]
) -> Scenario:
    """A key such as `ecn` may make sense only with a value that is varied."""
    try:
        return load_scenario(scenario, **overrides)
    except Contradiction:
        for key, values in grid.items():
            for value in values:
                with suppress(FqemuError):
                    return load_scenario(scenario, **overrides | {key: value})
        raise
