"""A sweep's combinations of values, and the digest by which it is found again."""

import hashlib
import itertools
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fqemu.scenario.checked import CheckedScenario, plain
from fqemu.scenario.load import load
from fqemu.store.sweeps import StoredSweep
from fqemu.support.errors import FqemuError
from fqemu.support.files import naming


def combinations_of(grid: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(grid, row, strict=True)) for row in itertools.product(*grid.values())]


def values_of(key: str, given: Iterable[Any]) -> list[Any]:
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


def files_of(base: CheckedScenario, combinations: list[dict[str, Any]]) -> dict[str, Path]:
    """The input files of every point. A grid without one sound point is refused."""
    files: dict[str, Path] = {}
    faults = []
    for settings in combinations:
        try:
            scenario = load(base, **settings)
        except FqemuError as error:
            faults.append(error)
        else:
            files |= {name: scenario.locate(name) for name in scenario.spec.files()}
    if len(faults) == len(combinations):
        raise faults[0]
    return {name: path for name, path in files.items() if path.is_file()}


def digest_of(described: StoredSweep, files: Mapping[str, Path]) -> str:
    """All that a point's result depends on, but for how many seeds follow the first."""
    contents = {}
    for name, path in files.items():
        with naming(path), path.open("rb") as file:
            contents[name] = hashlib.file_digest(file, "sha256").hexdigest()
    facts = [described.version, described.scenario, described.vary, contents]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()
