"""The order in which links and tables act, after the flows. The practical model sorts the links."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.controls.controller import Controller, idling
from fqemu.model.networks.network import Network
from fqemu.support.arrays import Ints
from fqemu.support.jit import inline

_NO_LINK = -1


class Turns(NamedTuple):
    """Sorts by keeping a linked list of links for each distance."""

    links: Ints  # those that can send anything, last first
    distances: Ints  # by action: the hops left from its link's far end; 0 in the paper's model
    firsts: Ints  # by distance: a link, or _NO_LINK
    followers: Ints  # by decision: the next link at its distance, or _NO_LINK
    order: Ints

    @classmethod
    def of(cls, network: Network, practical: bool) -> Self:
        hops = network.details["hops"]
        distances = hops.copy() if practical else np.zeros_like(hops)
        decisions = len(network.decisions)
        spans = network.tables.decisions
        can_send = spans["end_action"] > spans["first_action"] + 1
        return cls(
            links=np.array(
                [link for link in reversed(network.speeds) if can_send[link]], np.uint32
            ),
            distances=distances,
            firsts=np.full(distances.max() + 1, _NO_LINK),
            followers=np.full(decisions, _NO_LINK),
            order=np.zeros(decisions, np.uint32),
        )


@inline
def line_up(turns: Turns, controller: Controller) -> int:
    """Fills `order`, and returns how far. Nearer links come first, and idle ones are left out."""
    count = 0
    farthest = 0
    for link in turns.links:
        chosen = controller.chosen[link]
        if chosen != idling(controller.tables.decisions, link):
            distance = turns.distances[chosen]
            turns.followers[link] = turns.firsts[distance]
            turns.firsts[distance] = link
            farthest = max(farthest, distance)
    for distance in range(farthest + 1):
        link = turns.firsts[distance]
        turns.firsts[distance] = _NO_LINK
        while link != _NO_LINK:
            turns.order[count] = link
            count += 1
            link = turns.followers[link]

    for table in range(controller.end_link, len(controller.chosen)):
        turns.order[count] = table
        count += 1
    return count
