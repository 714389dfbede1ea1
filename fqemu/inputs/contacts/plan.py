"""What every reader of a contact plan returns."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from fqemu.inputs.reading import Reading
from fqemu.inputs.tables.table import UNIX_TIMES
from fqemu.model import limits
from fqemu.model.units import SECOND
from fqemu.model.warnings import Code
from fqemu.support.errors import FqemuError, first_few


class Stretch(NamedTuple):
    """In nanoseconds."""

    begin: int
    end: int
    delay: int


class ListedContact(NamedTuple):
    place: str  # in its file, as in "line 3"
    source: str
    target: str
    rate: float  # bit/s
    stretches: list[Stretch]  # one, unless its delay changes

    @property
    def begin(self) -> int:
        return self.stretches[0].begin

    @property
    def end(self) -> int:
        return self.stretches[-1].end

    def earlier_by(self, time: int) -> "ListedContact":
        moved = [Stretch(begin - time, end - time, delay) for begin, end, delay in self.stretches]
        return self._replace(stretches=moved)


@dataclass
class ContactPlan:
    contacts: list[ListedContact]  # those that can be used
    left_out: int  # the others, but for those of a node with itself
    format: str
    reading: Reading

    @property
    def length(self) -> int:
        return max(contact.end for contact in self.contacts)


def plan_of(listed: Iterable[ListedContact], format: str, reading: Reading) -> ContactPlan:
    between_nodes = []
    for count, contact in enumerate(listed, start=1):
        if count > limits.CONTACTS:
            cause = f"has more than {limits.CONTACTS:,} contacts, which is the limit"
            raise FqemuError(f"{reading.path}: {cause}; cut the plan shorter")
        if contact.source != contact.target:
            between_nodes.append(contact)
    contacts = _usable(between_nodes, reading)
    if not contacts:
        needs = "one must join two nodes, end after it begins, and have a rate above 0"
        raise FqemuError(f"{reading.path}: has no usable contact; {needs}")
    reading.how = f"{len(contacts):,} contacts, as {format}{reading.how}"
    reading.warn_of_namesakes(node for each in contacts for node in (each.source, each.target))
    contacts = _from_the_start(contacts, reading)
    return ContactPlan(contacts, len(between_nodes) - len(contacts), format, reading)


def _usable(contacts: list[ListedContact], reading: Reading) -> list[ListedContact]:
    faults = {
        "do not end after they begin": [each for each in contacts if each.end <= each.begin],
        "have a rate of 0": [each for each in contacts if each.begin < each.end and not each.rate],
    }
    for fault, faulty in faults.items():
        if faulty:
            places = first_few([contact.place for contact in faulty], 3)
            sentence = (
                f"has contacts that {fault} ({places}), and those {len(faulty):,} were left out"
            )
            reading.warn(sentence, Code.CONTACTS_SKIPPED)
    return [contact for contact in contacts if contact.begin < contact.end and contact.rate]


def _from_the_start(contacts: list[ListedContact], reading: Reading) -> list[ListedContact]:
    """Dates count from the first contact's begin."""
    first = min(contacts, key=lambda contact: contact.begin)
    last = max(contacts, key=lambda contact: contact.begin)
    if first.begin < 0:
        raise FqemuError(f"{reading.path}, {first.place}: begins before the time 0")
    if last.begin < UNIX_TIMES.start * SECOND:
        return contacts
    if first.begin < UNIX_TIMES.start * SECOND:
        cause = f"has a date, and {first.place} a time since the start; write all in one way"
        raise FqemuError(f"{reading.path}, {last.place}: {cause}")
    reading.how += "; times count from the first contact"
    return [contact.earlier_by(first.begin) for contact in contacts]
