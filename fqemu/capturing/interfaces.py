"""A capture's interfaces: the places at which it sees packets."""

from collections.abc import Iterable
from typing import BinaryIO, NamedTuple

import numpy as np

from fqemu.capturing import pcapng
from fqemu.capturing.format import DROPS, ENTER, LEAVE, LINK, MARKS
from fqemu.capturing.tcp_packets import own_tcp_flows
from fqemu.model.networks.layout import LANDING, SENDING, WHOLE, Layout, MoveMeaning
from fqemu.model.packets.events import DROP, KINDS, MARK, OUTSIDE, REAL
from fqemu.model.parts.tcp import WRITES
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints

NO_TAP = -1
_MOST_TAPS = 2  # of one event: a link, and the way out at its far end


class Taps(NamedTuple):
    names: list[str]
    table: Ints  # by move and kind of event: the taps that see the packet, and then NO_TAP


class Interfaces:
    """An interface has one link type, so each type that is met gets one for every tap."""

    def __init__(self, file: BinaryIO, taps: Taps) -> None:
        self._file = file
        self._names, self.taps = taps
        self._firsts: dict[int, int] = {}  # by link type: its first interface

    @property
    def link_types(self) -> list[int]:
        """Those that have their interfaces."""
        return list(self._firsts)

    def first_of(self, link_type: int) -> int:
        """The interface of tap 0. The first call for a type writes its interfaces to the file."""
        if link_type not in self._firsts:
            self._firsts[link_type] = len(self._firsts) * len(self._names)
            self._file.writelines(pcapng.interface(link_type, name) for name in self._names)
        return self._firsts[link_type]


def has_own_frames(setup: Setup, flows: Iterable[int]) -> bool:
    """Whether any of those flows may need Ethernet. libpcap reads no file with two link types."""
    # A write that is too short for TCP's headers travels in a frame of fqemu's own.
    as_tcp = {flow.flow for flow in setup.traffic.tcp if flow.kind != WRITES}
    as_tcp |= {flow for flow in own_tcp_flows(setup) if flow >= setup.layout.data_flows}
    own = (
        f for f in flows if f not in as_tcp and setup.layout.flows[f] not in setup.traffic.origins
    )
    return not setup.in_bytes or next(own, None) is not None


def run_taps(setup: Setup, all_links: bool) -> Taps:
    """Where packets enter, leave, are dropped and are marked; and with `all_links`, each link."""
    layout = setup.layout
    marks = setup.marks
    numbers: dict[str, int] = {}  # by name
    table = _empty_table(layout)
    for move in range(len(layout.moves)):
        meaning = layout.meaning_of(move)
        if meaning.part == LANDING and not (meaning.link and meaning.link.has_wire):
            continue  # it is never made
        for place, name in enumerate(_passed(meaning, layout, all_links)):
            table[move, REAL, place] = numbers.setdefault(name, len(numbers))
        if dropper := _dropper(meaning, layout):
            table[move, DROP, 0] = numbers.setdefault(f"{DROPS} {dropper}", len(numbers))
        if meaning.target != OUTSIDE and marks[meaning.target]:
            name = f"{MARKS} {layout.nodes[meaning.target]}"
            table[move, MARK, 0] = numbers.setdefault(name, len(numbers))
    return Taps(list(numbers), table)


def entry_taps(layout: Layout) -> Taps:
    """One, which sees every packet enter."""
    table = _empty_table(layout)
    table[layout.moves["source"] == OUTSIDE, REAL, 0] = 0
    return Taps(["sent"], table)


def _empty_table(layout: Layout) -> Ints:
    return np.full((len(layout.moves), KINDS, _MOST_TAPS), NO_TAP, np.int32)


def _passed(meaning: MoveMeaning, layout: Layout, all_links: bool) -> list[str]:
    """The taps that see a real packet make this move."""
    part, source, target, _, link = meaning
    if source == OUTSIDE:
        return [f"{ENTER} {layout.nodes[target]}"] if target != OUTSIDE else []
    names = []
    if all_links and (link or target != OUTSIDE) and part in (WHOLE, SENDING):
        name = link.name if link else f"{layout.queues[source]}>{layout.queues[target]}"
        names.append(f"{LINK} {name}")
    if target == OUTSIDE and part != SENDING:
        names.append(f"{LEAVE} {link.target if link else layout.nodes[source]}")
    return names


def _dropper(meaning: MoveMeaning, layout: Layout) -> str:
    """The link or node that can drop a packet in this move; or none."""
    if meaning.link and meaning.part == SENDING:
        return meaning.link.name if meaning.link.loss else ""
    return layout.nodes[meaning.target]
