"""A network's names and wiring: what the numbers in its events stand for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fqemu.model.networks.contacts import Contact
from fqemu.model.networks.objectives import Spend
from fqemu.model.networks.outages import Outage
from fqemu.model.packets.events import OUTSIDE
from fqemu.support.arrays import Bools, Ints, Records

WHOLE, SENDING, LANDING, HEAD_DROP, SPEND, WITHDRAWAL = range(6)

Position = tuple[float, float]  # x and y


class Link(NamedTuple):
    name: str
    source: str
    target: str
    delay: int = 0  # slots; the mean, if it follows a trace
    loss: float = 0
    burst: float = 0  # the mean length of a run of losses; 0 if they are independent
    jitter: float = 0  # slots
    reorder: bool = False
    trace: int | None = None  # which of the layout's gives its delay

    @property
    def varies(self) -> bool:
        """Whether its packets' delays differ."""
        return bool(self.jitter) or self.trace is not None

    @property
    def has_wire(self) -> bool:
        return bool(self.delay or self.loss or self.varies)


class DelayTrace(NamedTuple):
    """In slots. Each delay holds from its start to the next, and it all repeats after `period`."""

    starts: list[int]  # rising, from 0
    delays: list[int]
    period: int


class MoveMeaning(NamedTuple):
    """What a row of `Layout.moves` means."""

    part: int  # WHOLE, SENDING, LANDING, HEAD_DROP, SPEND or WITHDRAWAL
    source: int  # the queues at the ends of the whole move
    target: int
    flow: int
    link: Link | None


@dataclass(frozen=True)
class Layout:
    """Lists by queue begin with an entry for outside.

    A move over a link with delay or loss has two halves: onto the wire, and off it. The wire passes
    for one more queue, so that what reads events needs no other kind of them. A loss is its drop.
    """

    queues: list[str]
    nodes: list[str]  # where each queue stands
    flows: list[str]
    links: dict[int, Link]  # by decision
    moves: Records
    landings: int = 0  # move i lands by move i + this; 0 if no link has a wire
    head_drops: int = 0  # queue q drops or marks its head by move q + this; 0 if none does
    withdrawals: int = 0  # a router drops any packet of queue q by move q + this; 0 if none does
    spends: list[Spend] = field(default_factory=list)
    first_spend: int = 0  # spend i is logged as one packet turned away by move i + this
    delay_traces: list[DelayTrace] = field(default_factory=list)
    # The last flows are of acknowledgements. These are the flows that they answer.
    answered: list[int] = field(default_factory=list)
    outages: list[Outage] = field(default_factory=list)
    contacts: list[list[Contact]] = field(default_factory=list)  # by link; a plan's come first
    positions: dict[str, Position] = field(default_factory=dict)  # by node, for drawings

    @property
    def data_flows(self) -> int:
        """How many are the scenario's own."""
        return len(self.flows) - len(self.answered)

    @cached_property
    def ack_flows(self) -> dict[int, int]:
        """By the flow that each answers."""
        return {flow: acks for acks, flow in enumerate(self.answered, start=self.data_flows)}

    def is_spend(self) -> Bools:
        """By move."""
        numbers = np.arange(len(self.moves)) - self.first_spend
        return np.asarray((numbers >= 0) & (numbers < len(self.spends)))

    def final_targets(self) -> Ints:
        """By move: its target, or for one onto the wire, the queue at which it lands."""
        targets: Ints = self.moves["target"].copy()
        onto_wire = np.flatnonzero(targets == self.wire)
        targets[onto_wire] = targets[onto_wire + self.landings]
        return targets

    def is_last_hop(self) -> Bools:
        """By move: whether it sends packets from a queue towards the outside."""
        sources = self.moves["source"]
        targets = self.final_targets()
        return np.asarray((sources != OUTSIDE) & (sources != self.wire) & (targets == OUTSIDE))

    def services(self) -> list[tuple[int, int]]:
        """Each queue, with the decision of each link that serves it."""
        moves = self.moves[: self.whole_moves]
        pairs = set(zip(moves["source"].tolist(), moves["decision"].tolist(), strict=True))
        return sorted(pair for pair in pairs if pair[0] != OUTSIDE and pair[1] in self.links)

    @property
    def whole_moves(self) -> int:
        """How many come before the landings, and those that stay within a node."""
        return self.landings or self.head_drops or self.withdrawals or len(self.moves)

    def reroute_rows(self) -> Ints:
        """By queue: the first of its moves to the queues of its node's exits."""
        first = self.withdrawals + len(self.queues)
        sources = self.moves["source"][first:]
        return np.asarray(first + np.searchsorted(sources, np.arange(len(self.queues))))

    @property
    def decisions(self) -> int:
        """How many there are, but for any at the end that have no move."""
        return 1 + max([int(self.moves["decision"].max()), *self.links])

    @property
    def first_table(self) -> int:
        """Of `[[decisions]]`, which follow the flows and the links; 0 if there is no link."""
        return max(self.links, default=-1) + 1

    @property
    def wire(self) -> int:
        return len(self.queues)

    def longest_delay(self, link: Link) -> int:
        delay = link.delay if link.trace is None else max(self.delay_traces[link.trace].delays)
        return delay + math.ceil(link.jitter)

    def meaning_of(self, move: int) -> MoveMeaning:
        source, target, _, flow, decision = self.moves[move].tolist()
        if 0 < self.withdrawals <= move:
            return MoveMeaning(WITHDRAWAL, source, target, flow, None)
        if 0 < self.head_drops <= move:
            return MoveMeaning(HEAD_DROP, source, target, flow, None)
        if 0 <= move - self.first_spend < len(self.spends):
            return MoveMeaning(SPEND, source, target, flow, None)
        part = WHOLE
        if target == self.wire:
            part = SENDING
            target = int(self.moves[move + self.landings]["target"])
        elif source == self.wire:
            part = LANDING
            source = int(self.moves[move - self.landings]["source"])
        return MoveMeaning(part, source, target, flow, self.links.get(decision))

    # A layout begins with the whole moves that the controller weighs. These add the others.

    def with_spends(self, spends: list[Spend]) -> Self:
        moves = np.concatenate([self.moves, np.zeros(len(spends), self.moves.dtype)])
        return replace(self, moves=moves, spends=spends, first_spend=len(self.moves))

    def with_wires(self) -> Self:
        wired = [decision for decision, link in self.links.items() if link.has_wire]
        if not wired:
            return self
        sendings = self.moves.copy()
        sendings["target"][np.isin(self.moves["decision"], wired)] = self.wire
        landings = self.moves.copy()
        landings["source"] = self.wire
        return replace(self, moves=np.concatenate([sendings, landings]), landings=len(sendings))

    def with_head_drops(self) -> Self:
        return replace(self, moves=self._with_moves_in_place(), head_drops=len(self.moves))

    def with_withdrawals(self, reroutes: Sequence[tuple[int, int]]) -> Self:
        """After them comes a move for each of those pairs of queues."""
        moves = np.zeros(len(reroutes), self.moves.dtype)
        moves["source"], moves["target"] = np.reshape(reroutes, (-1, 2)).T
        moves = np.concatenate([self._with_moves_in_place(), moves])
        return replace(self, moves=moves, withdrawals=len(self.moves))

    def _with_moves_in_place(self) -> Records:
        """One from each queue to itself."""
        in_place = np.zeros(len(self.queues), self.moves.dtype)
        in_place["source"] = in_place["target"] = np.arange(len(self.queues))
        return np.concatenate([self.moves, in_place])
