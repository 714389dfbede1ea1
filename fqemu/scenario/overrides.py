"""Changing one value of a scenario by its dotted key, as --set and --vary do."""

import re
import tomllib
from typing import Any

from fqemu.support.errors import FqemuError, suggest

LENGTHS = {"slots", "duration"}  # of the run; either one replaces the other
_SHORT_FOR = {"loss": "rate"}  # the key of its table for which a plain value stands


def parse_value(text: str) -> Any:
    """A TOML value; anything else is taken for a word without its quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def parse_values(text: str) -> list[Any]:
    """Values between commas, where a value may itself be a table or a list."""
    values = parse_value(f"[{text}]")
    if isinstance(values, list):
        return values
    return [parse_value(word) for word in text.split(",")]


def steps_of(key: str) -> list[str]:
    """Both `links[0].rate` and `links.0.rate` have three."""
    return re.sub(r"\[(\d+)\]", r".\1", key).split(".")


def assign(data: dict[str, Any], key: str, value: Any, source: str) -> None:
    """Set a key such as `flows.data.arrivals`. A list's entry goes by name, or by index from 0."""
    *path, last = steps_of(key)
    holder: Any = data
    for step in path:
        index = _index(holder, step, f"{source}: {key}")
        if isinstance(holder, dict) and not isinstance(holder.get(step), dict | list):
            is_short = step in holder and step in _SHORT_FOR
            holder[step] = {_SHORT_FOR[step]: holder[step]} if is_short else {}
        holder = holder[index]
    holder[_index(holder, last, f"{source}: {key}")] = value


def _index(holder: Any, step: str, place: str) -> str | int:
    if isinstance(holder, dict):
        return step
    if not isinstance(holder, list):
        raise FqemuError(f"{place}: {holder!r} has no '{step}' in it; end the key before that")
    entries = {str(index): index for index in range(len(holder))}
    for index, entry in enumerate(holder):
        if isinstance(entry, dict) and "name" in entry:
            entries[str(entry["name"])] = index
    if step not in entries:
        raise FqemuError(f"{place}: no entry '{step}'; {suggest(step, entries)}")
    return entries[step]
