"""One point of a sweep, as a scenario."""

import tomllib
from pathlib import Path

from fqemu.api.load_scenario import Scenario
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.checked import CheckedScenario
from fqemu.store import sweeps
from fqemu.store.database import open_database
from fqemu.store.runs import RunId
from fqemu.support.arguments import public
from fqemu.support.files import PathLike
from fqemu.sweeping.grid import combinations_of, digest_of, files_of
from fqemu.sweeping.workers import point_scenario


@public
def load_point(point: RunId, *, db: PathLike | None = None) -> Scenario:
    """The scenario of one point of a sweep, to `run` fully recorded."""
    with open_database(db) as database:
        stored, outcome = sweeps.load_point(database, point)
    base = CheckedScenario(tomllib.loads(stored.scenario), f"point {point}", Path(stored.folder))
    if digest_of(stored, files_of(base, combinations_of(stored.vary))) != stored.digest:
        sentence = f"An input file has changed since sweep {stored.id}, so this is not its point."
        base.warnings += (CodedWarning(Code.INPUT_CHANGED, sentence),)
    return Scenario(point_scenario(base, outcome.settings, outcome.seed))
