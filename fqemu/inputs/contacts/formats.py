"""Reads a contact plan in whichever format it has."""

from pathlib import Path

from fqemu.inputs.contacts.hdtn import read_hdtn
from fqemu.inputs.contacts.ion import read_ion
from fqemu.inputs.contacts.plan import ContactPlan
from fqemu.inputs.contacts.table import read_contact_table
from fqemu.inputs.signatures import signature_of
from fqemu.inputs.tables.table import Table
from fqemu.inputs.text import read_text

_READERS = {"ION": read_ion, "HDTN": read_hdtn}


def read_contacts(
    path: Path, rate_unit: str | None = None, delay_unit: str | None = None
) -> ContactPlan:
    text = read_text(path)
    known = signature_of(text)
    if not known or known.kind != "contacts":
        return read_contact_table(Table(path, text), rate_unit, delay_unit)
    plan = _READERS[known.format](path, text)
    plan.reading.ignore("has the units of its format", rate_unit=rate_unit, delay_unit=delay_unit)
    return plan
