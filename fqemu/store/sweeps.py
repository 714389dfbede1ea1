"""Sweeps and their points in the database."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from sqlalchemy import select
from sqlalchemy.dialects.sqlite import insert

from fqemu.model.format_1 import with_codes
from fqemu.store.database import Database
from fqemu.store.runs import RunId, find_id
from fqemu.store.schema import points, sweeps
from fqemu.store.writer import now
from fqemu.support.errors import FqemuError
from fqemu.support.version import __version__


class StoredSweep(NamedTuple):
    id: int
    name: str
    folder: str  # which the scenario's file names are relative to
    scenario: str  # TOML
    vary: dict[str, list[Any]]
    seeds: int  # the most ever asked for
    version: str = __version__
    digest: str = ""


class Outcome(NamedTuple):
    position: int
    seed: int
    settings: dict[str, Any]
    error: str | None
    summary: dict[str, Any] | None


def begin_sweep(database: Database, sweep: StoredSweep) -> StoredSweep:
    """The sweep with this digest, which is added if it is new."""
    with database.transaction() as connection:
        number = connection.scalar(select(sweeps.c.id).where(sweeps.c.digest == sweep.digest))
        if number is None:
            values = sweep._asdict() | {"id": None, "vary": json.dumps(sweep.vary)}
            row = sweeps.insert().values(**values, started=now())
            number = connection.execute(row).lastrowid
        fewer = (sweeps.c.id == number) & (sweeps.c.seeds < sweep.seeds)
        connection.execute(sweeps.update().where(fewer).values(seeds=sweep.seeds))
    return sweep._replace(id=number)


def load_sweep(database: Database, sweep: RunId) -> StoredSweep:
    number = find_id(database, sweeps, sweep, "sweep")
    row = database.connection.execute(select(sweeps).where(sweeps.c.id == number)).one()
    return StoredSweep(
        row.id,
        row.name,
        row.folder,
        row.scenario,
        json.loads(row.vary),
        row.seeds,
        row.version,
        row.digest,
    )


def delete_sweep(database: Database, sweep: RunId) -> int:
    with database.transaction() as connection:
        number = find_id(database, sweeps, sweep, "sweep")
        connection.execute(points.delete().where(points.c.sweep == number))
        connection.execute(sweeps.delete().where(sweeps.c.id == number))
    return number


def save_point(database: Database, sweep: int, outcome: Outcome) -> None:
    result = {"error": outcome.error, "summary": outcome.summary and json.dumps(outcome.summary)}
    key = {"sweep": sweep, "position": outcome.position, "seed": outcome.seed}
    row = insert(points).values(**key, **result, settings=json.dumps(outcome.settings))
    with database.transaction() as connection:
        if not connection.scalar(select(sweeps.c.id).where(sweeps.c.id == sweep)):
            raise FqemuError(f"{database.path}: sweep {sweep} was deleted while it ran")
        connection.execute(row.on_conflict_do_update(index_elements=list(key), set_=result))


def load_points(database: Database, sweep: int) -> dict[int, Outcome]:
    """By id, in the grid's order."""
    search = select(points).where(points.c.sweep == sweep).order_by("position", "seed")
    return {row["id"]: _outcome(row) for row in database.connection.execute(search).mappings()}


def load_point(database: Database, point: RunId) -> tuple[StoredSweep, Outcome]:
    search = select(points).where(points.c.id == find_id(database, points, point, "point"))
    row = database.connection.execute(search).mappings().one()
    return load_sweep(database, row["sweep"]), _outcome(row)


def _outcome(row: Mapping[Any, Any]) -> Outcome:
    summary = with_codes(json.loads(row["summary"])) if row["summary"] else None
    return Outcome(row["position"], row["seed"], json.loads(row["settings"]), row["error"], summary)
