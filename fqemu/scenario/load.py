"""Finding, reading and overriding scenarios."""

import copy
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from fqemu.inputs.recognise import kind_of
from fqemu.inputs.text import normal, read_text
from fqemu.model import limits
from fqemu.scenario.catalogue import scenarios
from fqemu.scenario.overrides import assign
from fqemu.scenario.schema.error_messages import describe
from fqemu.scenario.schema.keys import ScenarioSpec
from fqemu.support.errors import FqemuError, suggest
from fqemu.support.files import PathLike

_CUT = "The scenario's warm-up"


class Scenario:
    """A checked scenario. Get one from `load_scenario`.

    The constructor, and what begins with an underscore, are for fqemu's own modules.
    """

    def __init__(
        self,
        data: Mapping[str, Any],
        source: str,
        folder: Path,
        moved: Mapping[str, Path] | None = None,
        warnings: tuple[str, ...] = (),
    ) -> None:
        self._data: dict[str, Any] = plain(data, source)
        self._source, self._folder, self._moved = source, folder, dict(moved or {})
        self._warnings = warnings
        try:
            self._spec = ScenarioSpec.model_validate(self._data)
        except ValidationError as error:
            raise FqemuError(describe(error, source)) from None

    @property
    def name(self) -> str:
        return self._spec.name

    def to_dict(self) -> dict[str, Any]:
        """The keys and values of the scenario file, overrides included."""
        return copy.deepcopy(self._data)

    def to_toml(self) -> str:
        return tomli_w.dumps(self._data)

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}>"

    def _reading_from(self, copies: Mapping[str, Path]) -> "Scenario":
        return Scenario(self._data, self._source, self._folder, copies, self._warnings)

    def _locate(self, name: str) -> Path:
        if name in self._moved:
            return self._moved[name]
        path = self._folder / os.path.expanduser(name)  # noqa: PTH111 (Path's raises on ~nobody)
        if os.path.exists(path):  # noqa: PTH110 (Path's raises on an overlong name)
            return path
        # The name may be as Windows writes it, or the file's accents as macOS stores them.
        path = self._folder / name.replace("\\", "/")
        siblings = path.parent.iterdir() if os.path.isdir(path.parent) else ()  # noqa: PTH112
        return next((file for file in siblings if normal(file.name) == path.name), path)

    def _fault(self, key: str, cause: str) -> FqemuError:
        return FqemuError(f"{self._source}: {key}: {cause}")


ScenarioLike = Scenario | PathLike | Mapping[str, Any]


def load_scenario(source: ScenarioLike, /, **overrides: Any) -> Scenario:
    """A scenario from a file, a built-in name, a dict with the file's keys, or another scenario.

    An override is any key of the file, or a dotted one such as `flows.data.arrivals.bernoulli`.
    `arrivals` names a file to stand in for the first flow's arrivals. None changes nothing.
    """
    changes = {key: value for key, value in overrides.items() if value is not None}
    moved: Mapping[str, Path] = {}
    warnings: tuple[str, ...] = ()
    if isinstance(source, Scenario):
        data, name, folder = source.to_dict(), source._source, source._folder
        moved, warnings = source._moved, source._warnings
    else:
        data, name, folder = _read(source)
    if "arrivals" in changes:
        warnings += _replace_arrivals(data, Path(changes.pop("arrivals")), name)
    slots, warmup = data.get("slots"), data.get("warmup")
    for key, value in changes.items():
        assign(data, key, plain(value, name), name)
    if "warmup" in changes:
        warnings = tuple(text for text in warnings if not text.startswith(_CUT))
    elif "slots" in changes:
        warnings += _shorten_warmup(data, slots, warmup)
    return Scenario(data, name, folder, moved, warnings)


def _read(source: PathLike | Mapping[str, Any]) -> tuple[dict[str, Any], str, Path]:
    if isinstance(source, Mapping):
        return {"name": "scenario"} | plain(source, "scenario"), "scenario", Path.cwd()
    path, built_in = Path(source), scenarios()
    if os.path.isfile(path):  # noqa: PTH113
        text, folder = read_text(path, limits.SCENARIO_BYTES), path.absolute().parent
    elif str(source) in built_in:
        text, folder = built_in[str(source)], Path.cwd()
    else:
        raise FqemuError(
            f"{source}: no such file or built-in scenario; {suggest(path.name, built_in)}"
        )
    try:
        return {"name": path.stem} | tomllib.loads(text), str(source), folder
    except ValueError as error:
        mend = "; use straight quotes" if any(q in text for q in "\u201c\u201d\u2018\u2019") else ""
        raise FqemuError(f"{source}: is not valid TOML: {error}{mend}") from None
    except RecursionError:
        raise _too_deep(str(source)) from None


def plain(value: Any, source: str, depth: int = 0) -> Any:
    """A copy made of TOML's types alone, whatever Python or numpy types came in."""
    if depth > limits.NESTING:
        raise _too_deep(source)
    if isinstance(value, Mapping):
        return {str(k): plain(v, source, depth + 1) for k, v in value.items() if v is not None}
    if isinstance(value, list | tuple | range):
        return [plain(entry, source, depth + 1) for entry in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _too_deep(source: str) -> FqemuError:
    return FqemuError(f"{source}: is nested more than {limits.NESTING} deep, which is the limit")


def _replace_arrivals(data: dict[str, Any], file: Path, source: str) -> tuple[str, ...]:
    if not data.get("flows"):
        raise FqemuError(f"{source}: has no flow whose arrivals {file} could replace")
    if (kind := kind_of(file)) == "topology":
        raise FqemuError(f"{file}: is not a capture, a link trace or a CSV of numbers")
    assign(data, "flows.0.arrivals", {kind: str(file.absolute())}, source)
    data.pop("slots", None)
    data["warmup"] = 0
    guess = f"{file} was read as a Mahimahi trace; if it holds counts per slot, name it *.csv."
    return (guess,) if kind == "mahimahi" else ()


def _shorten_warmup(data: dict[str, Any], old_slots: object, warmup: object) -> tuple[str, ...]:
    """A run cut to less than the file's warm-up keeps the warm-up's share of it."""
    slots = data["slots"]
    if not (isinstance(slots, int | float) and isinstance(old_slots, int | float)):
        return ()
    if not (isinstance(warmup, int | float) and 0 < slots <= warmup < old_slots):
        return ()
    data["warmup"] = int(warmup * slots // old_slots)
    return (
        f"{_CUT} of {warmup:,.0f} slots does not fit in {slots:,.0f}, so it was "
        f"cut to {data['warmup']:,}; set --warmup to choose.",
    )
