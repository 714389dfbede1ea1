"""Puts the contacts of one of a plan's links into slots."""

from bisect import bisect_left
from collections.abc import Iterable

import numpy as np

from fqemu.inputs.contacts.plan import ListedContact
from fqemu.model import limits
from fqemu.model.networks.contacts import Contact
from fqemu.model.networks.layout import DelayTrace
from fqemu.model.units import SECOND, Nanoseconds
from fqemu.scenario.checked import CheckedScenario


def in_slots(scenario: CheckedScenario, listed: list[ListedContact]) -> list[Contact]:
    """Where they overlap, the link has their greatest rate and their least delay."""
    given = []
    for contact in listed:
        amount = contact.rate * scenario.slot_ns / (8 * SECOND)
        for stretch in contact.stretches:
            begin, end, delay = (scenario.slots_in(Nanoseconds(time)) for time in stretch)
            given.append(Contact(begin, end, amount, delay))
    edges = sorted({edge for contact in given for edge in (contact.begin, contact.end)})
    amounts = np.zeros(len(edges) - 1)
    delays = np.full(len(amounts), limits.NEVER)
    for begin, end, amount, delay in given:
        covered = slice(bisect_left(edges, begin), bisect_left(edges, end))
        amounts[covered] = np.maximum(amounts[covered], amount)
        delays[covered] = np.minimum(delays[covered], delay)
    pieces = map(Contact, edges, edges[1:], amounts.tolist(), delays.tolist())
    return _joined(piece for piece in pieces if piece.amount)


def _joined(pieces: Iterable[Contact]) -> list[Contact]:
    """Those that follow each other and are alike become one."""
    contacts: list[Contact] = []
    for piece in pieces:
        if contacts and piece == contacts[-1]._replace(begin=contacts[-1].end, end=piece.end):
            contacts[-1] = contacts[-1]._replace(end=piece.end)
        else:
            contacts.append(piece)
    return contacts


def delay_trace_of(contacts: list[Contact]) -> DelayTrace:
    """It outlasts any run, and so never repeats."""
    starts = [0, *(contact.begin for contact in contacts[1:])]
    return DelayTrace(starts, [contact.delay for contact in contacts], period=limits.SLOTS)
