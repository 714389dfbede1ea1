"""Finding, reading and overriding scenarios."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fqemu.inputs.recognise import kind_of
from fqemu.inputs.text import read_text
from fqemu.model import limits
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.built_in import scenarios
from fqemu.scenario.checked import CheckedScenario, plain, too_deep
from fqemu.scenario.overrides import assign
from fqemu.support.arguments import require_kind
from fqemu.support.errors import FqemuError, suggest
from fqemu.support.files import PathLike


def load(
    source: CheckedScenario | PathLike | Mapping[str, Any], /, **overrides: Any
) -> CheckedScenario:
    changes = {key: value for key, value in overrides.items() if value is not None}
    copies: Mapping[str, Path] = {}
    warnings: tuple[CodedWarning, ...] = ()
    if isinstance(source, CheckedScenario):
        data, name, folder = source.to_dict(), source.source, source.folder
        copies, warnings = source.copies, source.warnings
    else:
        data, name, folder = _read(source)
    if "arrivals" in changes:
        require_kind(changes["arrivals"], PathLike, f"{name}: arrivals")
        warnings += _replace_arrivals(data, Path(changes.pop("arrivals")), name)
    slots, warmup = data.get("slots"), data.get("warmup")
    for key, value in changes.items():
        assign(data, key, plain(value, name), name)
    if "warmup" in changes:
        warnings = tuple(warning for warning in warnings if warning.code != Code.WARMUP_CUT)
    elif "slots" in changes:
        warnings += _shorten_warmup(data, slots, warmup)
    return CheckedScenario(data, name, folder, copies, warnings)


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
        raise too_deep(str(source)) from None


def _replace_arrivals(data: dict[str, Any], file: Path, source: str) -> tuple[CodedWarning, ...]:
    if not data.get("flows"):
        raise FqemuError(f"{source}: has no flow whose arrivals {file} could replace")
    if (kind := kind_of(file)) == "topology":
        raise FqemuError(f"{file}: is not a capture, a link trace or a CSV of numbers")
    assign(data, "flows.0.arrivals", {kind: str(file.absolute())}, source)
    data.pop("slots", None)
    data["warmup"] = 0
    guess = f"{file} was read as a Mahimahi trace; if it holds counts per slot, name it *.csv."
    return (CodedWarning(Code.FORMAT_GUESSED, guess),) if kind == "mahimahi" else ()


def _shorten_warmup(
    data: dict[str, Any], old_slots: object, warmup: object
) -> tuple[CodedWarning, ...]:
    """A run cut to less than the file's warm-up keeps the warm-up's share of it."""
    slots = data["slots"]
    if not (isinstance(slots, int | float) and isinstance(old_slots, int | float)):
        return ()
    if not (isinstance(warmup, int | float) and 0 < slots <= warmup < old_slots):
        return ()
    data["warmup"] = int(warmup * slots // old_slots)
    sentence = (
        f"The scenario's warm-up of {warmup:,.0f} slots does not fit in {slots:,.0f}, so it was "
        f"cut to {data['warmup']:,}; set --warmup to choose."
    )
    return (CodedWarning(Code.WARMUP_CUT, sentence),)
