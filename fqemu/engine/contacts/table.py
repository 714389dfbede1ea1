"""What each of a plan's links can carry in a slot. It is worked out, and so need not be drawn."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fqemu.model.limits import NEVER
from fqemu.model.networks.contacts import Contact
from fqemu.support.arrays import Ints, Record, Records, records_of
from fqemu.support.jit import inline

_CONTACT = np.dtype([("begin", "i8"), ("end", "i8"), ("amount", "f8"), ("delay", "i8")])
_LAST = Contact(NEVER, NEVER, amount=0, delay=0)


class ContactTable(NamedTuple):
    contacts: Records  # link after link. Each link's last begins NEVER
    edges: Ints  # by link's place: where its contacts begin. They end where the next link's begin
    current: Ints  # likewise: its first contact that had not ended, when it was last asked

    @classmethod
    def of(cls, by_link: Sequence[Sequence[Contact]]) -> Self:
        rows = [tuple(contact) for own in by_link for contact in (*own, _LAST)]
        contacts = records_of(len(rows), _CONTACT)
        contacts[:] = rows
        edges = np.cumsum([0, *(len(own) + 1 for own in by_link)])
        return cls(contacts, edges, edges[:-1].copy())


@inline
def contact_from(table: ContactTable, link: int, slot: int) -> Record:
    """That which the link is in, or else its next. No later call may ask of an earlier slot."""
    while table.contacts[table.current[link]].end <= slot:
        table.current[link] += 1
    return table.contacts[table.current[link]]


@inline
def amount_at(table: ContactTable, link: int, slot: int) -> int:
    contact = contact_from(table, link, slot)
    slots: int = slot - contact.begin
    if slots < 0:
        return 0
    amount: float = contact.amount
    return math.floor(amount * (slots + 1)) - math.floor(amount * slots)
