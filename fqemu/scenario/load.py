"""Finding, reading and overriding scenarios."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fqemu.inputs.text import read_text
from fqemu.model import limits
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.built_in import scenarios
from fqemu.scenario.checked import CheckedScenario, plain, too_deep
from fqemu.scenario.overrides import LENGTHS, assign
from fqemu.support.arguments import require_kind
from fqemu.support.errors import FqemuError, suggest
from fqemu.support.files import PathLike
from fqemu.support.user_code import file_and_name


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
    if changes.keys() & {"arrivals", "channel"}:  # the recogniser slows a start
        from fqemu.scenario.from_files.options import replace_arrivals, replace_channel
    if "arrivals" in changes:
        require_kind(changes["arrivals"], PathLike | Sequence[PathLike], f"{name}: arrivals")
        pipes, guesses = replace_arrivals(data, changes.pop("arrivals"), name)
        copies, warnings = {**copies, **pipes}, warnings + guesses
    own = file_and_name(control) if isinstance(control := changes.get("control"), str) else None
    if own and own[0] not in copies and not (folder / own[0]).is_file():
        copies = {**copies, own[0]: Path(own[0]).absolute()}  # an option's file may be here instead
    if "channel" in changes:
        require_kind(changes["channel"], PathLike, f"{name}: channel")
        replace_channel(data, Path(changes.pop("channel")).absolute(), name)
    lengths = {key: data.pop(key) for key in LENGTHS if key in data and changes.keys() & LENGTHS}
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


def _with_room_to_measure(scenario: CheckedScenario, lengths: dict[str, Any]) -> CheckedScenario:
    """A run cut to less than the file's warm-up keeps the warm-up's share of it."""
    data, slots = scenario.to_dict(), scenario.slots
    if scenario.spec.warmup == "auto" or not slots:
        return scenario
    if (warmup := scenario.slots_in(scenario.spec.warmup)) < slots:
        return scenario
    before = {key: value for key, value in data.items() if key not in LENGTHS} | lengths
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
