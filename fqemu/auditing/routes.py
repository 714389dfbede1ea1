"""Checks the ways that packets take under shadow queues."""

from collections import Counter
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from fqemu.auditing.auditor import Breach
from fqemu.model.networks.layout import Layout
from fqemu.model.packets.events import DROP, OUTSIDE, REAL, Batch
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Bools, Ints, Records

_MOST_DETOURS = 3
_NOWHERE = -1


class RouteCheck:
    """A packet leaves at its destination and nowhere else, keeps to its flow's `path`, and makes
    few hops that bring it no nearer. Flows with several destinations are left out.
    """

    def __init__(self, setup: Setup) -> None:
        shadow = setup.control.shadow
        assert shadow
        layout = setup.layout
        self._layout = layout
        ends = (node for link in layout.links.values() for node in (link.source, link.target))
        numbers = {node: number for number, node in enumerate(dict.fromkeys(ends))}
        self._near, self._far = _ends_by_move(layout, numbers)
        self._leaves = layout.final_targets() == OUTSIDE  # by move
        self._destinations = np.full(len(layout.flows), _NOWHERE)  # by flow
        for flow, node in enumerate(shadow.destinations):
            self._destinations[flow] = numbers.get(node, _NOWHERE)
        self._paths = {  # by flow: its hops, each as one number
            flow: [numbers[near] * len(numbers) + numbers[far] for near, far in pairwise(path)]
            for flow, path in enumerate(shadow.paths)
            if path
        }
        goals, self._rows = np.unique(self._destinations.clip(0), return_inverse=True)
        self._hops = _hops_to(goals, layout, numbers)  # by a flow's row, and node
        self._detours: Counter[int] = Counter()  # by packet, of those in flight
        self.breach: Breach | None = None

    def add(self, batch: Batch) -> None:
        if self.breach:
            return
        events = batch.events[self._destinations[batch.events["flow"]] != _NOWHERE]
        sent = events[(events["kind"] == REAL) & (self._near[events["move"]] != _NOWHERE)]
        is_there = self._far[sent["move"]] == self._destinations[sent["flow"]]
        leaves = self._leaves[sent["move"]]
        found = [
            *self._first_of(sent[leaves & ~is_there], "is delivered to the wrong node"),
            *self._first_of(sent[is_there & ~leaves], "is not delivered at its destination"),
            *self._first_of(sent[self._is_off_its_path(sent)], "leaves its path"),
            *self._first_of(self._extra_detours(sent), "makes a fourth hop that leads no nearer"),
        ]
        self.breach = min(found, key=lambda breach: breach.slot or 0, default=None)
        ended = self._packets(np.concatenate([sent[leaves], events[events["kind"] == DROP]]))
        for packet in np.intersect1d(list(self._detours), ended).tolist():
            del self._detours[packet]

    def _is_off_its_path(self, sent: Records) -> Bools:
        hops = self._near[sent["move"]] * self._hops.shape[1] + self._far[sent["move"]]
        is_off = np.zeros(len(sent), bool)
        for flow, allowed in self._paths.items():
            is_off |= (sent["flow"] == flow) & ~np.isin(hops, allowed)
        return is_off

    def _extra_detours(self, sent: Records) -> Records:
        """What is nearer changes with an outage, so a run that has any is left out."""
        if self._layout.outages:
            return sent[:0]
        sent = sent[~np.isin(sent["flow"], list(self._paths))]
        rows = self._rows[sent["flow"]]
        before = self._hops[rows, self._near[sent["move"]]]
        detours: Records = sent[self._hops[rows, self._far[sent["move"]]] >= before]
        for place, packet in enumerate(self._packets(detours).tolist()):
            self._detours[packet] += 1
            if self._detours[packet] > _MOST_DETOURS:
                return detours[place : place + 1]
        return sent[:0]

    def _packets(self, events: Records) -> Ints:
        """Each as one number."""
        return np.asarray(events["seq"].astype(np.int64) * len(self._layout.flows) + events["flow"])

    def _first_of(self, events: Records, what: str) -> list[Breach]:
        if not len(events):
            return []
        event = events[0]
        queue = self._layout.queues[self._layout.moves["source"][event["move"]]]
        packet = f"packet {event['seq']} of flow '{self._layout.flows[event['flow']]}'"
        return [Breach(int(event["slot"]), queue, f"{packet} {what}")]


def _ends_by_move(layout: Layout, numbers: dict[str, int]) -> tuple[Ints, Ints]:
    """The nodes between which it sends a packet, if it does."""
    by_decision = np.full((layout.decisions, 2), _NOWHERE)
    for decision, link in layout.links.items():
        by_decision[decision] = numbers[link.source], numbers[link.target]
    ends = by_decision[layout.moves["decision"]]
    ends[layout.whole_moves :] = _NOWHERE
    ends[layout.moves["source"] == OUTSIDE] = _NOWHERE
    return ends[:, 0], ends[:, 1]


def _hops_to(goals: Ints, layout: Layout, numbers: dict[str, int]) -> Ints:
    """By goal and node."""
    backwards = [(numbers[link.target], numbers[link.source]) for link in layout.links.values()]
    graph = coo_array((np.ones(len(backwards)), np.transpose(backwards)), shape=(len(numbers),) * 2)
    return np.asarray(shortest_path(graph.tocsr(), unweighted=True, indices=goals))
