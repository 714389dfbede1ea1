"""HDTN's contact plans, in JSON."""

from pathlib import Path
from typing import Any

from fqemu.inputs.contacts.plan import ContactPlan, ListedContact, Stretch, plan_of
from fqemu.inputs.reading import Reading
from fqemu.inputs.text import json_values, require_legible
from fqemu.inputs.topologies.attributes import number
from fqemu.model.units import SECOND
from fqemu.support.errors import FqemuError

_KNOWN = {"contact", "source", "dest", "startTime", "endTime", "rateBitsPerSec", "rate", "owlt"}


def read_hdtn(path: Path, text: str) -> ContactPlan:
    values = json_values(text, path)
    entries = values[0].get("contacts") if len(values) == 1 and type(values[0]) is dict else None
    if not (isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)):
        raise FqemuError(f"{path}: must hold one object, whose `contacts` is a list of objects")
    reading = Reading(path)
    others = sorted({key for entry in entries for key in entry} - _KNOWN)
    reading.ignore("has keys that are no part of a link", **dict.fromkeys(others[:5], True))
    if any("rateBitsPerSec" not in entry for entry in entries):
        reading.how = "; `rate` in Mbit/s"
    contacts = (_contact(entry, path, f"contacts[{n}]") for n, entry in enumerate(entries))
    return plan_of(contacts, "HDTN's JSON", reading)


def _contact(entry: dict[str, Any], path: Path, place: str) -> ListedContact:
    def amount(key: str) -> float:
        if (found := number(entry.get(key))) is None:
            given = f"is {entry[key]!r:.40}" if key in entry else "is missing"
            raise FqemuError(f"{path}, {place}: `{key}` {given}; give it a number from 0 up")
        return found

    def node(key: str) -> str:
        if type(entry.get(key)) not in (int, str) or not str(entry[key]).strip():
            raise FqemuError(f"{path}, {place}: `{key}` is no node; give it a number or a name")
        return require_legible(str(entry[key]).strip(), f"{path}, {place}")

    is_old = "rate" in entry and "rateBitsPerSec" not in entry
    rate = 10**6 * amount("rate") if is_old else amount("rateBitsPerSec")
    seconds = amount("startTime"), amount("endTime"), amount("owlt") if "owlt" in entry else 0
    stretch = Stretch(*(round(time * SECOND) for time in seconds))
    return ListedContact(place, node("source"), node("dest"), rate, [stretch])
