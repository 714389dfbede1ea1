"""What has been sent and has yet to land. In the paper's model it all lands in the same slot."""

from bisect import insort
from collections import defaultdict
from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

from scapy.packet import Packet

from fqemu.engine.frames.drift_plus_penalty import MoveRow
from fqemu.engine.frames.journal import Journal
from fqemu.engine.links import link_parts
from fqemu.engine.links.interface import Crossing, is_lost, landing_slot
from fqemu.model.packets.landing_order import is_reversed, landing_step
from fqemu.model.runs.setup import Setup


class Sent(NamedTuple):
    """A real packet, or so many fake ones."""

    lands: int  # a slot
    move: int  # by which it lands
    target: int
    is_on_wire: bool  # then its landing is an event of its own
    frame: Packet | None
    fakes: int


class FramesTransit:
    def __init__(self, setup: Setup, journal: Journal) -> None:
        self._setup = setup
        self._layout = setup.layout
        self._journal = journal
        self._landing_step = landing_step(setup)
        self._parts = link_parts(setup)
        self._sent: dict[int, list[Sent]] = defaultdict(list)  # by decision, in order of landing
        self._rerouted: list[Sent] = []  # in this slot. They land first
        self._turns: dict[int, int] = defaultdict(int)  # by decision: real packets in this slot

    def send(self, move: MoveRow, frame: Packet) -> int | None:
        """Returns the slot in which it will land, or None if the link loses it."""
        lands = None
        if self._has_wire(move) and is_lost(self._parts, self._crossing(move)):
            self._journal.dropped(move.number, frame)
            if self._setup.rule.keeps_fakes:  # it travels on as a fake one
                self.send_fakes(move, self._journal.size_of(frame))
        else:
            lands = self._put(move, frame, fakes=0)
        self._turns[move.decision] += 1
        return lands

    def send_fakes(self, move: MoveRow, amount: int) -> None:
        self._put(move, frame=None, fakes=amount)

    def reroute(self, move: int, frame: Packet) -> None:
        target = int(self._layout.moves[move]["target"])
        self._rerouted.append(Sent(self._journal.step.slot, move, target, False, frame, fakes=0))

    def redirect(self, redirected: Callable[[int, Sent], Sent]) -> None:
        """The function is given a link's decision, and each thing that is on its wire."""
        for decision, on_the_way in sorted(self._sent.items()):
            on_the_way[:] = [redirected(decision, sent) for sent in on_the_way]

    def landings(self) -> list[Sent]:
        """What lands now, in file order. The practical model reverses that in half the slots."""
        slot = self._journal.step.slot
        groups = []
        for decision, on_the_way in sorted(self._sent.items()):
            due = [sent for sent in on_the_way if sent.lands == slot]
            del on_the_way[: len(due)]
            if decision < self._layout.first_table:  # whichever moves its packets make
                groups.append(due)
            else:
                groups += [list(group) for _, group in groupby(due, lambda sent: sent.move)]
        if is_reversed(self._landing_step, slot):
            groups.reverse()
        self._turns.clear()
        groups.insert(0, self._rerouted)
        self._rerouted = []
        return [sent for group in groups for sent in group]

    def _put(self, move: MoveRow, frame: Packet | None, fakes: int) -> int:
        lands = self._journal.step.slot
        landing_move = move.number
        has_wire = self._has_wire(move)
        if has_wire:
            delay = self._layout.links[move.decision].delay
            lands = landing_slot(self._parts, self._crossing(move), delay)
            landing_move += self._layout.landings
        target = int(self._layout.moves[landing_move]["target"])
        sent = Sent(lands, landing_move, target, has_wire, frame, fakes)
        insort(self._sent[move.decision], sent, key=lambda each: each.lands)
        return lands

    def _has_wire(self, move: MoveRow) -> bool:
        link = self._layout.links.get(move.decision)
        return link is not None and link.has_wire

    def _crossing(self, move: MoveRow) -> Crossing:
        return Crossing(move.decision, self._journal.step.slot, self._turns[move.decision])
