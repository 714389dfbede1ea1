"""The nodes between which TCP's connections run, and the quickest ways between them."""

from typing import NamedTuple

import numpy as np

from fqemu.support.arrays import Ints, Records

NO_LINK = -1

END = np.dtype(
    [
        ("node", "i4"),
        ("tree", "i4"),  # of the ways that lead to it
        ("funnel", "f8"),  # of a receiver: the bytes a slot that can reach it from all senders
    ]
)
TREE_LINK = np.dtype([("target", "i8"), ("delay", "i8"), ("rate", "f8")])  # in bytes a slot


class Ends(NamedTuple):
    nodes: list[str]
    ends: Records  # TCP's flow after flow: its senders, and then its receivers
    trees: Ints  # by tree and node: the next link, or NO_LINK
    links: Records  # in the order of the file
