"""Finding, reading and overriding scenarios."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fqemu.inputs.paths import files_named, is_pipe, kept
from fqemu.inputs.recognise import kind_of
from fqemu.inputs.tables.headings import Role
from fqemu.inputs.tables.table import Table
from fqemu.inputs.text import read_text
from fqemu.model import limits
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.built_in import scenarios
from fqemu.scenario.checked import CheckedScenario, plain, too_deep
from fqemu.scenario.overrides import assign
from fqemu.support.arguments import require_kind
from fqemu.support.errors import FqemuError, suggest
from fqemu.support.files import PathLike
from fqemu.support.user_code import file_and_name

_LENGTHS = {"slots", "duration"}  # of the run; either one replaces the other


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
        require_kind(changes["arrivals"], PathLike | Sequence[PathLike], f"{name}: arrivals")
        pipes, guesses = _replace_arrivals(data, changes.pop("arrivals"), name)
        copies, warnings = {**copies, **pipes}, warnings + guesses
    own = file_and_name(control) if isinstance(control := changes.get("control"), str) else None
    if own and own[0] not in copies and not (folder / own[0]).is_file():
        copies = {**copies, own[0]: Path(own[0]).absolute()}  # an option's file may be here instead
    if "channel" in changes:
        require_kind(changes["channel"], PathLike, f"{name}: channel")
        _replace_channel(data, Path(changes.pop("channel")).absolute(), name)
    lengths = {key: data.pop(key) for key in _LENGTHS if key in data and changes.keys() & _LENGTHS}
    for key, value in changes.items():
        assign(data, key, plain(value, name), name)
    if "warmup" in changes:
        warnings = tuple(warning for warning in warnings if warning.code != Code.WARMUP_CUT)
    scenario = CheckedScenario(data, name, folder, copies, warnings)
    return (
        _with_room_to_measure(scenario, lengths)
        if lengths and "warmup" not in changes
        else scenario
    )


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


def _replace_arrivals(
    data: dict[str, Any], given: PathLike | Sequence[PathLike], source: str
) -> tuple[dict[str, Path], tuple[CodedWarning, ...]]:
    """Returns the copies that were made of pipes, and any doubt."""
    names = [given] if isinstance(given, str | os.PathLike) else list(given)
    pipes = {os.fspath(name): kept(name) for name in names if is_pipe(name)}
    files = {
        os.fspath(name) if os.fspath(name) in pipes else str(file.absolute()): file
        for name in names
        for file in files_named(pipes.get(os.fspath(name), name))
    }
    if not data.get("flows") or not files:
        raise FqemuError(
            f"{source}: --arrivals needs a file, and a flow whose arrivals it replaces"
        )
    file = next(iter(files.values()))
    if (kind := kind_of(file, columns="csv")) in ("topology", "demands"):
        raise FqemuError(f"{file}: holds no arrivals; give it to a scenario's [{kind}]")
    if len(files) > 1 and kind != "capture":
        raise FqemuError(f"{file}: is one of {len(files):,} files, and only captures can be joined")
    assign(
        data, "flows.0.arrivals", {kind: [*files] if len(files) > 1 else next(iter(files))}, source
    )
    if kind == "capture" or (kind == "csv" and Table(file).having(Role.LENGTH, Role.BYTES)):
        data["flows"][0].pop("size", None)
    for key in _LENGTHS:
        data.pop(key, None)
    data["warmup"] = 0
    guess = f"{file} was read as a Mahimahi trace; if it holds counts per slot, name it *.csv."
    return pipes, (CodedWarning(Code.FORMAT_GUESSED, guess),) if kind == "mahimahi" else ()


def _replace_channel(data: dict[str, Any], file: Path, source: str) -> None:
    """The file takes the place of the first link's speed."""
    if not data.get("links"):
        raise FqemuError(f"{source}: --channel needs [[links]], to replace the first one's speed")
    kind = kind_of(file, columns="bandwidth")
    if (
        kind == "csv"
        and (table := Table(file)).clock() is not None
        and not table.having(Role.COUNT, Role.PACKET_RATE)
    ):
        kind = "bandwidth"  # a link has no use for a time per packet
    if kind not in ("bandwidth", "mahimahi", "csv"):
        raise FqemuError(f"{file}: is no bandwidth log, Mahimahi trace or table of counts")
    link = data["links"][0]
    if isinstance(link.get("rate"), str):
        data["unit"] = "bytes"
    for key in ("rate", "modes"):
        link.pop(key, None)
    link["channel"] = {kind: str(file)}


def _with_room_to_measure(scenario: CheckedScenario, lengths: dict[str, Any]) -> CheckedScenario:
    """A run cut to less than the file's warm-up keeps the warm-up's share of it."""
    data, slots = scenario.to_dict(), scenario.slots
    if scenario.spec.warmup == "auto" or not slots:
        return scenario
    if (warmup := scenario.slots_in(scenario.spec.warmup)) < slots:
        return scenario
    before = {key: value for key, value in data.items() if key not in _LENGTHS} | lengths
    old_slots = scenario.with_keys(before).slots
    if not old_slots or warmup >= old_slots:
        return scenario
    data["warmup"] = warmup * slots // old_slots
    sentence = (
        f"The scenario's warm-up of {warmup:,} slots does not fit in {slots:,}, so it was cut to "
        f"{data['warmup']:,}; set --warmup to choose."
    )
    warnings = (*scenario.warnings, CodedWarning(Code.WARMUP_CUT, sentence))
    return CheckedScenario(data, scenario.source, scenario.folder, scenario.copies, warnings)
