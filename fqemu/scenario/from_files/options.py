"""What `--arrivals FILE` and `--channel FILE` put into a scenario."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from fqemu.inputs.paths import files_named, is_pipe, kept
from fqemu.inputs.recognise import kind_of
from fqemu.inputs.tables.headings import Role
from fqemu.inputs.tables.table import Table
from fqemu.inputs.values import TimeUnit
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.overrides import LENGTHS, assign
from fqemu.support.errors import FqemuError
from fqemu.support.files import PathLike

Keys = Mapping[str, Any]  # those that the user sets beside the file, such as `column`


def replace_arrivals(
    data: dict[str, Any], given: PathLike | Sequence[PathLike], keys: Keys, source: str
) -> tuple[dict[str, Path], tuple[CodedWarning, ...]]:
    """Returns the copies that were made of pipes, and a warning if the format was a guess."""
    names = [given] if isinstance(given, str | os.PathLike) else list(given)
    pipes = {os.fspath(name): kept(name) for name in names if is_pipe(name)}
    files: dict[str, Path] = {}  # by the name that the scenario gets
    for name in names:
        text = os.fspath(name)
        for path in files_named(pipes.get(text, name)):
            files[text if text in pipes else str(path.absolute())] = path
    if not data.get("flows") or not files:
        raise FqemuError(
            f"{source}: --arrivals needs a file, and a flow whose arrivals it replaces"
        )
    file = next(iter(files.values()))
    kind = _kind_of(file, keys, columns="csv")
    if kind == "delay":
        raise FqemuError(f"{file}: holds delays; give it to a link, as delay = {{ trace = FILE }}")
    if kind in ("topology", "demands"):
        raise FqemuError(f"{file}: holds no arrivals; give it to a scenario's [{kind}]")
    if kind in ("contacts", "positions"):
        raise FqemuError(f"{file}: holds no arrivals; give it to [topology], as its `{kind}`")
    if len(files) > 1 and kind != "capture":
        raise FqemuError(f"{file}: is one of {len(files):,} files, and only captures can be joined")
    named = list(files) if len(files) > 1 else next(iter(files))
    assign(data, "flows.0.arrivals", {kind: named}, source)
    if kind == "capture" or (kind == "csv" and Table(file).having(Role.LENGTH, Role.BYTES)):
        data["flows"][0].pop("size", None)
    data["flows"][0].pop("transfers", None)
    if kind == "capture":
        data["flows"][0].pop("connections", None)
    for key in LENGTHS:
        data.pop(key, None)
    data["warmup"] = 0
    if kind != "mahimahi":
        return pipes, ()
    guess = f"{file} was read as a Mahimahi trace; if it holds counts per slot, name it *.csv."
    return pipes, (CodedWarning(Code.FORMAT_GUESSED, guess),)


def replace_channel(data: dict[str, Any], file: Path, keys: Keys, source: str) -> None:
    """The file takes the place of the first link's speed."""
    if not data.get("links"):
        raise FqemuError(f"{source}: --channel needs [[links]], to replace the first one's speed")
    kind = _kind_of(file, keys, columns="bandwidth")
    if kind == "csv" and "unit" not in keys:  # a unit of time is a key of counts alone
        table = Table(file)
        is_timed = table.clock() is not None or bool(keys.keys() & {"time", "time_unit"})
        if is_timed and not table.having(Role.COUNT, Role.PACKET_RATE):
            kind = "bandwidth"  # a link has no use for a time per packet
    if kind not in ("bandwidth", "mahimahi", "csv"):
        raise FqemuError(f"{file}: is no bandwidth log, Mahimahi trace or table of counts")
    link = data["links"][0]
    if isinstance(link.get("rate"), str):
        data["unit"] = "bytes"
    for key in ("rate", "modes"):
        link.pop(key, None)
    link["channel"] = {kind: str(file)}


def _kind_of(file: Path, keys: Keys, columns: str) -> str:
    """A key that names a column shows a table, though its numbers may look like something else."""
    if keys.get("unit", "s") not in get_args(TimeUnit):  # so it is a rate's
        return "bandwidth"
    kind = kind_of(file, columns)
    if kind == "flent":  # of whose series only a rate can be meant here
        return "bandwidth"
    is_table = keys.keys() & {"column", "time", "gap"}
    return columns if is_table and kind in ("topology", "mahimahi") else kind
