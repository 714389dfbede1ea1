"""Feeds a log's batches to the checks of slots.py, and puts what they find into words."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from fqemu.auditing import faults, slots
from fqemu.auditing.memories import memories_of
from fqemu.auditing.queues import NOWHERE, empty_lists, with_room
from fqemu.auditing.state import FINDING, NO_SLOT, QUEUE, AuditState, EventFacts
from fqemu.auditing.wires import DueSlots, wires_of
from fqemu.model.networks.layout import Layout
from fqemu.model.packets.events import OUTSIDE, Batch
from fqemu.model.packets.landing_order import is_reversed, landing_step
from fqemu.model.parts.disciplines import Rule
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints, Record, Records


class Breach(NamedTuple):
    slot: int | None
    queue: str | None
    detail: str


class Auditor:
    def __init__(self, setup: Setup, centres: Sequence[float], peaks: Sequence[int]) -> None:
        """By queue: `centres` has the lower-bound policy's gamma, and `peaks` the paper's delta."""
        self._setup = setup
        self._state = _first_state(setup, centres, peaks)
        self._due = DueSlots(setup.layout, self._state.wires)
        self._turns = _landing_turns(setup.layout)

    def add(self, batch: Batch, labels: Ints) -> None:
        """`labels` is by event."""
        lists = self._state.lists
        lacking = len(batch.events) - int(lists.unused["count"][0])
        if lacking > 0:
            more = max(lacking, len(lists.entries) // 2)
            self._state = self._state._replace(lists=with_room(lists, more))
        events = batch.events
        order = self._landing_order(events, batch.first)
        facts = EventFacts(events, labels, self._due.of(events), order, np.empty_like(order))
        slots.check(self._state, facts)

    @property
    def breaches(self) -> dict[str, Breach]:
        """The first of each check. Ask once the whole log is in."""
        findings = self._state.findings.copy()
        if findings["slot"][faults.MISTIMED] == NO_SLOT:
            self._note_missing_landing(findings[faults.MISTIMED])
        shown = np.flatnonzero(findings["slot"] != NO_SLOT)
        breaches: dict[str, Breach] = {}
        for fault in sorted(shown, key=lambda fault: findings["slot"][fault]):
            check, sentence = faults.FAULTS[fault]
            breaches.setdefault(check, _breach_of(findings[fault], sentence, self._setup.layout))
        return breaches

    def time_queued(self, index: int) -> float:
        """The slots that real packets spent in a queue, counted packet by packet, times size."""
        last = self._setup.slots - 1
        waiting = (
            float(entry["size"]) * (last - entry["entered"]) for entry in self._entries(index)
        )
        return float(self._state.queues["waited"][index] + sum(waiting))

    def _note_missing_landing(self, finding: Record) -> None:
        """Of a packet that is still on a wire, though it was due before the log's end."""
        layout = self._setup.layout
        for decision, link in layout.links.items():
            # Where packets keep their order, the others may be waiting for the oldest.
            entries = islice(self._entries(layout.wire + decision), None if link.reorder else 1)
            due = min((entry["due"] for entry in entries), default=self._setup.slots)
            latest = due + self._state.wires["jitter"][decision]
            if latest < self._setup.slots:
                finding["slot"] = latest
                finding["queue"] = OUTSIDE
                finding["first"] = decision
                finding["second"] = 0
                return

    def _entries(self, index: int) -> Iterator[Record]:
        lists = self._state.lists
        number = lists.ends["oldest"][index]
        while number != NOWHERE:
            yield lists.entries[number]
            number = lists.entries["after"][number]

    def _landing_order(self, events: Records, first: int) -> Ints:
        """File order, and in the practical model its reverse in half the slots.

        Withdrawals always come first.
        """
        if not (self._setup.practical or self._setup.layout.landings):
            return np.arange(len(events))
        turns = self._turns[events["move"]]
        count = len(self._turns)
        backwards = is_reversed(landing_step(self._setup), events["slot"])
        turns = 1 + np.where(backwards, count - 1 - turns, turns)
        if withdrawals := self._setup.layout.withdrawals:
            turns[events["move"] >= withdrawals] = 0
        return np.argsort((events["slot"] - first) * (count + 1) + turns, kind="stable")


def _first_state(setup: Setup, centres: Sequence[float], peaks: Sequence[int]) -> AuditState:
    layout = setup.layout
    limits = setup.limits()
    queues = np.zeros(len(layout.queues), QUEUE)
    queues["limit"] = [limit.size for limit in limits]
    for trait in Rule._fields:
        queues[trait] = setup.trait(trait)
    queues["marks"] = setup.marks
    queues["in_bytes"] = queues["placeholder"] | [limit.in_bytes for limit in limits]
    queues["start"] = queues["fake"] = queues["standard"] = setup.start.backlogs
    queues["memory"] = setup.memories.of_queues
    queues["alpha"] = setup.memories.alphas
    queues["centre"] = centres
    queues["peak"] = peaks
    queues["slot"] = NO_SLOT

    return AuditState(
        keeps_fakes=setup.rule.keeps_fakes,
        practical=setup.practical,
        lemmas_apply=not setup.in_bytes,
        moves=layout.moves,
        head_drops=layout.head_drops,
        withdrawals=layout.withdrawals,
        wires=wires_of(layout),
        queues=queues,
        memories=memories_of(setup),
        lists=empty_lists(len(queues) + layout.decisions),
        admitted=np.zeros(len(layout.flows), np.int64),
        touched=np.zeros(len(queues), np.int64),
        touched_count=np.zeros(1, np.int64),
        findings=np.full(len(faults.FAULTS), NO_SLOT, FINDING),
    )


def _landing_turns(layout: Layout) -> Ints:
    """By move: its place in the order of landing. A flow's moves share one, as do a link's."""
    decisions = layout.moves["decision"].astype(np.int64)
    count = len(layout.moves)
    within_decision = np.where(decisions < layout.first_table, 0, np.arange(count))
    _, turns = np.unique(decisions * count + within_decision, return_inverse=True)
    return turns


def _breach_of(finding: Record, sentence: str, layout: Layout) -> Breach:
    slot, queue, first, second = finding.tolist()
    # `first` is a flow only where the sentence names a packet, and a link only where it names one.
    packet = f"packet {second} of flow '{layout.flows[first % len(layout.flows)]}'"
    link = layout.links[first].name if first in layout.links else "a link"
    detail = sentence.format(first, second, packet=packet, link=link)
    return Breach(slot, layout.queues[queue] or None, detail)
