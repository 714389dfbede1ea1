"""The readings of the counters of shadow queues, in the database."""

import sqlite3

import numpy as np

from fqemu.model.parts.shadow import LEVEL, NO_LEVELS
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints, Records

_SELECT = """
SELECT slot, counter, level FROM _levels WHERE run = ? AND slot >= ? AND slot < ?
ORDER BY slot, counter
"""

LevelRows = list[tuple[int, int, float]]


def level_rows(levels: Records) -> Ints:
    """As in `schema.levels`, but for `run`. A level is there as its bits."""
    return levels.view(np.int64).reshape(-1, 3)


def select_levels(driver: sqlite3.Connection, run: int, first: int, end: int) -> LevelRows:
    return driver.execute(_SELECT, (run, first, end)).fetchall()


def levels_from(rows: LevelRows, setup: Setup) -> Records:
    """Raises ValueError or TypeError for what fqemu never writes."""
    if not (rows and setup.control.shadow):
        return NO_LEVELS
    levels = np.array(rows, LEVEL)
    counters = levels["counter"]
    if counters.min() < 1 or counters.max() >= len(setup.control.shadow.counters):
        raise ValueError("no such counter")
    if not np.isfinite(levels["level"]).all() or levels["level"].min() < 0:
        raise ValueError("no such level")
    return levels
