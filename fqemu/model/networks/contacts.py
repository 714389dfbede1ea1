"""The times at which a contact plan's links exist."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fqemu.model.networks.outages import Spans


class Contact(NamedTuple):
    """From slot `begin` up to slot `end`. A link's contacts are in order, and do not overlap."""

    begin: int
    end: int
    amount: float  # bytes a slot
    delay: int  # slots


def spans_of(contacts: Sequence[Contact]) -> Spans:
    """In which their link is up."""
    begins = np.array([contact.begin for contact in contacts], np.int64)
    ends = np.array([contact.end for contact in contacts], np.int64)
    return Spans.merged(begins, ends)
