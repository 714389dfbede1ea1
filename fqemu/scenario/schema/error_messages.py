"""Turns pydantic's findings into sentences that name the key and the fix."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from fqemu.scenario.schema.keys import ScenarioSpec
from fqemu.support.errors import suggest

_MOST_LINES = 5
_EXPECTED = {
    "int_type": "a whole number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list in square brackets (sections are written [[like_this]])",
    "dict_type": "a table in braces",
    "model_type": "a table",
}
# What to write where a key was given a bare file's name.
_FILE_FORMS = {
    "arrivals": "{ capture = FILE }, { csv = FILE } or { bandwidth = FILE }",
    "channel": "{ mahimahi = FILE } or { bandwidth = FILE }",
    "delay": "{ trace = FILE }",
    "demands": "{ file = FILE }",
    "rate": "channel = { bandwidth = FILE } in place of the rate",
    "size": "{ cdf = FILE }",
    "topology": "{ file = FILE }",
}
_FILE_NAME = re.compile(r".+\.[A-Za-z]\w*")
_COUNT_PACKETS = {"bias", "ceiling", "detour", "initial_window", "scale", "start"}


def describe(error: ValidationError, source: str) -> str:
    # An unknown key comes first: a missing one is usually the same key, misspelt.
    findings = sorted(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    lines = [f"{source}: {_key(found['loc'])}: {_cause(found)}" for found in findings[:_MOST_LINES]]
    if len(findings) > _MOST_LINES:
        lines.append(f"and {len(findings) - _MOST_LINES} more")
    return "\n".join(lines)


def _steps(location: Sequence[int | str]) -> list[int | str]:
    """Those that the user wrote."""
    return [step for step in location if step not in ("constant", "linear", "[key]")]


def _key(location: Sequence[int | str]) -> str:
    parts = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in _steps(location))
    return "".join(parts).lstrip(".")


def _hint(found: ErrorDetails) -> str | None:
    """For text whose meaning is plain, but which this key takes in another form."""
    given = found["input"]
    steps = _steps(found["loc"])
    if not (isinstance(given, str) and steps):
        return None
    key = "start" if steps[0] == "start" else steps[-1]  # whose own keys are the queues' names
    if key in _FILE_FORMS and _FILE_NAME.fullmatch(given):
        form = _FILE_FORMS[key].replace("FILE", f'"{given}"')
        return f'"{given}" looks like a file; write {form}'
    if key in _COUNT_PACKETS and found["type"] in ("int_type", "float_type"):
        return (
            f"is {given!r:.60}; it counts full-sized packets, so write a number with no unit and "
            "no quotes, such as 20 for 30 kB at an mtu of 1500"
        )
    return None


def _cause(found: ErrorDetails) -> str:
    kind = found["type"]
    if kind == "extra_forbidden":
        return _unknown_key(found["loc"])
    if kind == "missing":
        return "is missing; add it"
    if hint := _hint(found):
        return hint
    context = found.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    given = repr(found["input"])[:60]
    if kind == "greater_than_equal":
        return f"is {given}; make it at least {context['ge']:g}"
    if kind == "greater_than":
        return f"is {given}; make it above {context['gt']:g}"
    if kind == "less_than_equal":
        return f"is {given}; make it at most {int(context['le']):,}"
    if kind in _EXPECTED:
        return f"is {given}; make it {_EXPECTED[kind]}"
    if kind == "literal_error":
        return f"is {given}; make it {context['expected']}"
    return found["msg"].replace(" after validation", "").lower()


def _unknown_key(location: Sequence[int | str]) -> str:
    model: type[BaseModel] = ScenarioSpec
    for step in location[:-1]:
        if isinstance(step, str) and step in model.model_fields:  # and not a node's name
            model = next(_models_in(model.model_fields[step].annotation))
    key = str(location[-1])
    keys = [field.alias or name for name, field in model.model_fields.items()]
    if model is not ScenarioSpec and key in ScenarioSpec.model_fields:
        if "begin" in keys and key in ("start", "duration"):  # which are more likely meant for it
            return (
                "unknown key here; give this table a `begin` and an `end`, or if it is the run's, "
                "move it above the first [section]"
            )
        return "unknown key here; move it above the first [section]"
    return f"unknown key; {suggest(key, keys)}"


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models_in(inner)
