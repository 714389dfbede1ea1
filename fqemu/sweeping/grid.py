"""A sweep's combinations of values, and the digest by which it is found again."""

import hashlib
import itertools
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fqemu.model.controls import EXPONENTIAL, control_of
from fqemu.model.disciplines import DISCIPLINE_KEYS, discipline_of
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.checked import CheckedScenario, Contradiction, plain
from fqemu.scenario.load import load
from fqemu.store.sweeps import StoredSweep
from fqemu.support.errors import FqemuError, and_more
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
            files |= scenario.files(scenario.spec.files())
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


def distinct(
    base: CheckedScenario, grid: Mapping[str, list[Any]]
) -> tuple[dict[int, dict[str, Any]], list[CodedWarning]]:
    """The combinations to run, by their place in the grid, and what became of the others."""
    kept: dict[int, dict[str, Any]] = {}
    seen: set[str] = set()
    merged, senseless = list[dict[str, Any]](), list[tuple[dict[str, Any], str]]()
    for position, settings in enumerate(combinations_of(grid)):
        try:
            scenario = load(base, **settings)
        except Contradiction as error:
            senseless.append((settings, error.cause))
            continue
        except FqemuError:  # which its point will report
            kept[position] = settings
            continue
        # In the paper's model every combination has its point, as programs have come to expect.
        meaning = _meaning(scenario) if scenario.model == "practical" else str(position)
        if meaning in seen:
            merged.append(settings)
            continue
        seen.add(meaning)
        kept[position] = settings | (
            {"discipline": scenario.discipline} if "discipline" in grid else {}
        )
    notes = [
        f"{described(merged[0])}{and_more(len(merged) - 1)} would run as another combination does"
        if merged
        else "",
        f"{described(senseless[0][0])}{and_more(len(senseless) - 1)} cannot run: {senseless[0][1]}"
        if senseless
        else "",
    ]
    return kept, [CodedWarning(Code.MERGED, f"Left out: {note}.") for note in notes if note]


def label(value: object) -> object:
    """A varied value, fit for a cell."""
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value


def described(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {label(value)}" for key, value in settings.items())


def _meaning(scenario: CheckedScenario) -> str:
    """Its keys, less those that can change nothing."""
    discipline = discipline_of(scenario.discipline)
    rule = discipline.rule
    control = control_of(scenario.spec.control)
    idle = {
        "buffer": not rule.bounded,
        "V": control.link_queues,
        "bias": not control.keeps_fakes,
        "epsilon": scenario.spec.control != EXPONENTIAL,
        "start": not (rule.keeps_fakes and control.keeps_fakes),
        **{key: key not in discipline.keys for key in DISCIPLINE_KEYS},
    }
    keys = {key: value for key, value in scenario.to_dict().items() if not idle.get(key)}
    return json.dumps(
        keys | {"discipline": scenario.discipline, "model": scenario.model}, sort_keys=True
    )
