"""A sweep's combinations of values, and the digest by which it is found again."""

import hashlib
import itertools
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.checked import CheckedScenario, Contradiction, plain
from fqemu.scenario.ignored import ignored_keys, unread_keys
from fqemu.scenario.load import load
from fqemu.store.sweeps import StoredSweep
from fqemu.support.errors import FqemuError, and_more
from fqemu.support.files import content_digest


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
        by_text = {json.dumps(value, allow_nan=False): value for value in values}
    except (TypeError, ValueError):
        raise FqemuError(f"vary: {key}: {values} holds what no scenario takes") from None
    if not by_text:
        raise FqemuError(f"vary: {key}: has no values; write it as in buffer=4,8,16")
    return list(by_text.values())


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


def keys_of_other_points(base: CheckedScenario, combinations: Iterable[dict[str, Any]]) -> set[str]:
    """Those that some points ignore, but not all. The seed is the sweep's own doing."""
    ignored = []
    for settings in combinations:
        with suppress(FqemuError):  # which its point will report
            ignored.append(set(ignored_keys(load(base, **settings))))
    by_some = {key for keys in ignored for key in keys}
    return {"seed"} | by_some - by_some.intersection(*ignored)


def digest_of(described: StoredSweep, files: Mapping[str, Path]) -> str:
    """All that a point's result depends on, but for how many seeds follow the first."""
    contents = {name: content_digest(path) for name, path in files.items()}
    facts = [described.version, described.scenario, described.vary, contents]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


def distinct(
    base: CheckedScenario, grid: Mapping[str, list[Any]]
) -> tuple[dict[int, dict[str, Any]], list[CodedWarning]]:
    """The combinations to run, by their place in the grid, and what became of the others."""
    kept: dict[int, dict[str, Any]] = {}
    seen: set[str] = set()
    merged: list[dict[str, Any]] = []
    contradictory: list[tuple[dict[str, Any], str]] = []  # each with its cause
    for position, settings in enumerate(combinations_of(grid)):
        try:
            scenario = load(base, **settings)
        except Contradiction as error:
            contradictory.append((settings, error.cause))
            continue
        except FqemuError:  # which its point will report
            kept[position] = settings
            continue
        # In the paper's model nothing is merged: programs rely on a point for every combination.
        identity = _effective_keys(scenario) if scenario.model == "practical" else str(position)
        if identity in seen:
            merged.append(settings)
            continue
        seen.add(identity)
        kept[position] = dict(settings)
        if settings.get("discipline") == "floating":
            kept[position]["discipline"] = scenario.discipline
    return kept, _left_out(merged, contradictory)


def _left_out(
    merged: list[dict[str, Any]], contradictory: list[tuple[dict[str, Any], str]]
) -> list[CodedWarning]:
    notes = []
    if merged:
        which = described(merged[0]) + and_more(len(merged) - 1)
        notes.append(
            f"{which} would run as another combination does, since a key has no effect there"
        )
    if contradictory:
        settings, cause = contradictory[0]
        which = described(settings) + and_more(len(contradictory) - 1)
        notes.append(f"{which} cannot run: {cause}")
    return [CodedWarning(Code.MERGED, f"Left out: {note}.") for note in notes]


def label(value: object) -> object:
    """A varied value, fit for a cell."""
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value


def described(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {label(value)}" for key, value in settings.items())


def _effective_keys(scenario: CheckedScenario) -> str:
    """Its keys as JSON, without those that can change nothing."""
    unread = unread_keys(scenario)
    keys = {key: value for key, value in scenario.to_dict().items() if key not in unread}
    return json.dumps(
        keys | {"discipline": scenario.discipline, "model": scenario.model}, sort_keys=True
    )
