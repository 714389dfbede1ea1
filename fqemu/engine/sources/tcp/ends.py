"""The ends of connections: drawing them, and how long the way between them takes."""

import math
from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.chance import uniform
from fqemu.model.networks.ends import NO_LINK
from fqemu.model.networks.network import Network
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints, Record, Records
from fqemu.support.jit import inline

# A connection keeps no more in its host's queues than the greater of these.
_HOST_PACKETS = 8
_HOST_SLOTS = 2


class Ends(NamedTuple):
    ends: Records  # these three are the network's
    trees: Ints
    links: Records
    most_at_hosts: Ints  # by node: packets of one connection; 0 unless it is a host
    order: Ints  # by end: the places of a flow's senders, as they were last shuffled

    @classmethod
    def of(cls, network: Network, setup: Setup) -> Self:
        assert network.ends
        nodes, ends, trees, links = network.ends
        most = dict.fromkeys(setup.buffers.hosts, _HOST_PACKETS)
        for link, speed in zip(setup.layout.links.values(), setup.links.speeds, strict=True):
            if link.source in most:
                most[link.source] = max(
                    most[link.source], math.ceil(_HOST_SLOTS * speed / setup.mtu)
                )
        places = [np.arange(flow.senders + flow.receivers) for flow in network.tcp]
        most_at_hosts = np.array([most.get(node, 0) for node in nodes])
        return cls(ends, trees, links, most_at_hosts, np.concatenate(places))


class Passage(NamedTuple):
    """The slots until packets that set out together have come."""

    first: int
    last: int


@inline
def sender_of(ends: Ends, flow: Record, place: int) -> Record:
    return ends.ends[flow.first_end + place]


@inline
def receiver_of(ends: Ends, flow: Record, place: int) -> Record:
    return ends.ends[flow.first_end + flow.senders + place]


@inline
def draw_receiver(ends: Ends, flow: Record) -> int:
    """Of the flow's next transfer. Each pair of two different nodes is as likely as any other."""
    turn = 0
    while True:
        sender = _pick(flow, turn - 1, flow.senders)
        receiver = _pick(flow, turn - 2, flow.receivers)
        if sender_of(ends, flow, sender).node != receiver_of(ends, flow, receiver).node:
            return receiver
        turn -= 2


@inline
def draw_sender(ends: Ends, flow: Record, turn: int) -> int:
    """Turns count from 0 in each transfer. None is drawn again until all have been."""
    order = ends.order[flow.first_end :]
    drawn = turn % flow.senders
    place = drawn + _pick(flow, turn, flow.senders - drawn)
    order[drawn], order[place] = order[place], order[drawn]
    return int(order[drawn])


@inline
def _pick(flow: Record, turn: int, count: int) -> int:
    return int(count * uniform(flow.ends_key, flow.arrivals, turn))


@inline
def join_ends(ends: Ends, flow: Record, connection: Record, sender: int, receiver: int) -> None:
    near = sender_of(ends, flow, sender)
    far = receiver_of(ends, flow, receiver)
    connection.way = sender * flow.receivers + receiver
    connection.ack_way = receiver * flow.senders + sender
    connection.syn_way = flow.senders * flow.receivers + connection.way
    connection.most_at_host = ends.most_at_hosts[near.node]
    there = lone_passage(ends, near, far, 1)
    connection.way_back = lone_passage(ends, far, near, 1) or there  # if no link leads back
    connection.path_rtt = there + connection.way_back


@inline
def lone_passage(ends: Ends, near: Record, far: Record, size: int) -> int:
    return passage(ends, near, far, size, size, size).first


@inline
def passage(ends: Ends, near: Record, far: Record, total: int, size: int, last: int) -> Passage:
    """Over empty links, for so many bytes in packets of one `size`, but for the `last`.

    A link sends a packet once it has all of it, and has sent the one before.
    """
    before_last = min(size, total - last)
    first_at = others_at = last_at = 0  # the first packet, all but the last, and all
    link = ends.trees[far.tree, near.node]
    while link != NO_LINK:
        row = ends.links[link]
        last_at = max(
            first_at + _crossing(row, total),
            others_at + _crossing(row, before_last + last),
            last_at + _crossing(row, last),
        )
        others_at = max(
            first_at + _crossing(row, total - last), others_at + _crossing(row, before_last)
        )
        first_at += _crossing(row, size)
        link = ends.trees[far.tree, row.target]
    return Passage(first_at, last_at)


@inline
def _crossing(link: Record, amount: int) -> int:
    return int(math.floor((amount - 1) / link.rate) + 1 + link.delay)
