"""Checks that nothing is sent on a link that is out, and that only its packets are withdrawn."""

import numpy as np

from fqemu.auditing.auditor import Breach
from fqemu.model.networks.contacts import spans_of
from fqemu.model.networks.outages import Spans, outages_by_link
from fqemu.model.packets.events import FAKE, OUTSIDE, REROUTE, Batch
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Bools, Ints, Records

_NO_LINK = -1


class OutageCheck:
    """`breach` is the first that it has found."""

    def __init__(self, setup: Setup) -> None:
        layout = setup.layout
        self._layout = layout
        self._reroute = setup.control.reroute
        self._outages = outages_by_link(layout.outages)
        self._contacts = list(map(spans_of, layout.contacts))
        self._names = [link.name for link in layout.links.values()]
        places = np.full(layout.decisions, _NO_LINK)
        places[list(layout.links)] = np.arange(len(layout.links))
        self._senders = places[layout.moves["decision"]]  # by move
        self._senders[layout.whole_moves :] = _NO_LINK
        self._senders[layout.moves["source"] == OUTSIDE] = _NO_LINK
        self.breach: Breach | None = None

    def add(self, batch: Batch) -> None:
        if self.breach:
            return
        found = [*self._sent_while_out(batch), *self._withdrawn_while_up(batch)]
        self.breach = min(found, key=lambda breach: breach.slot or 0, default=None)

    def _sent_while_out(self, batch: Batch) -> list[Breach]:
        events = batch.events[batch.events["kind"] <= FAKE]
        links = self._senders[events["move"]]
        breaches = []
        sometimes_out = {*self._outages, *range(len(self._contacts))}
        for link in sometimes_out.intersection(np.unique(links).tolist()):
            sent = events[links == link]
            wrong = sent[self._is_out(link, sent["slot"])]
            breaches += self._first_of(wrong, f"link {self._names[link]} sends while it is out")
        return breaches

    def _withdrawn_while_up(self, batch: Batch) -> list[Breach]:
        if not self._layout.withdrawals:
            return []
        events = batch.events[batch.events["move"] >= self._layout.withdrawals]
        if self._contacts:  # under which a packet with no way is dropped wherever it is
            events = events[events["kind"] == REROUTE]
        links = self._layout.moves["source"][events["move"]].astype(np.int64) - 1
        breaches = []
        for link in np.unique(links).tolist():
            taken = events[links == link]
            wrong = taken[~self._is_out(link, taken["slot"] - self._reroute)]
            breaches += self._first_of(wrong, "the router takes a packet, and knows of no outage")
        return breaches

    def _is_out(self, link: int, slots: Ints) -> Bools:
        """The slots are in order."""
        if link < len(self._contacts):
            return ~self._contacts[link].hold(slots)
        outages = self._outages.get(link, [])
        return Spans.of(outages, max(int(slots[0]), 0), int(slots[-1]) + 1).hold(slots)

    def _first_of(self, events: Records, detail: str) -> list[Breach]:
        sources = self._layout.moves["source"][events["move"][:1]].tolist()
        return [Breach(int(events["slot"][0]), self._layout.queues[q], detail) for q in sources]
