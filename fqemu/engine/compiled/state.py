"""All that the compiled engine holds: its packets, and the queues and wires that they are in.

A packet is an entry of one pool. Each queue is a ring of those entries, and so is each wire.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.calendar import Calendar
from fqemu.engine.compiled.event_log import EventLog
from fqemu.engine.disciplines import parts_by_queue
from fqemu.engine.forwarding import ForwardingTable
from fqemu.engine.links import link_parts
from fqemu.engine.parts import Parts
from fqemu.engine.pool import Pool
from fqemu.engine.shared_memory import SharedMemory
from fqemu.engine.sources.offers import Offers
from fqemu.model.packets.landing_order import landing_step
from fqemu.model.parts.disciplines import Rule
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Bools, Records

NO_WIRE = 0
NO_PORT = 0
_PACKET = np.dtype(
    [
        ("seq", "i8"),
        ("born", "i8"),
        ("since", "i8"),  # the slot in which it came to its queue or wire
        ("older", "u4"),  # its neighbours in its ring
        ("newer", "u4"),
        ("size", "i4"),  # in the run's unit
        ("hops", "u4"),
        ("flow", "u2"),
        ("is_marked", "?"),
        ("detours", "u1"),  # its hops that brought it no nearer
        # As it was offered; see sources/offers.py:
        ("handle", "u4"),
        ("label", "u4"),
        ("commodity", "u2"),
        ("source", "u1"),
        ("has_no_way", "?"),  # on from the node that it is coming to, by the contact plan
        # Only on a wire:
        ("is_fake", "?"),  # it stands for fake packets, to the amount of `size`
        ("move", "u4"),  # by which it lands
        ("lands", "i8"),
    ],
    align=True,
)
_TRAITS = ("serves_newest", "drops_oldest", "placeholder", "drops_early", "drops_at_head")
_QUEUE = np.dtype(
    [
        ("real", "i8"),  # in the run's unit
        ("fake", "i8"),
        ("start", "i8"),  # the fake backlog of slot 0
        ("limit", "i8"),
        ("beyond", "i8"),  # how far that is beyond the buffer that its discipline reckons with
        ("room", "i8"),  # for the real arrivals of `room_slot`, in the limit's unit
        ("room_slot", "i8"),
        ("last_sent", "i8"),  # a slot
        ("held", "i4"),  # real packets
        ("passed", "u4"),  # the entry that its discipline has let pass, or NO_PACKET
        ("port", "u4"),  # the link that an arrival must wake, or NO_PORT
        ("discipline", "i1"),  # which part, or NO_PART
        ("counts_size", "?"),  # a packet takes its size of the room, and not 1
        ("ecn", "?"),
        ("shares_memory", "?"),
        ("is_at_host", "?"),
        *((trait, "?") for trait in _TRAITS),
    ],
    align=True,
)
_LINK = np.dtype(
    [
        ("credit", "i8"),  # that it has saved up for a packet that did not fit
        ("delay", "i8"),
        ("first", "i8"),  # without a wire: the events that it has sent in this slot
        ("end", "i8"),
        ("wire", "u4"),  # a ring of the pool, in the order of landing; or NO_WIRE
        ("is_table", "?"),
    ],
    align=True,
)


class State(NamedTuple):
    packets: Pool  # entry q anchors the ring of queue q, and the wires' anchors follow
    log: EventLog
    # Where packets come from:
    sources: Parts
    offers: Offers
    # Where they wait:
    queues: Records
    shared_memory: SharedMemory
    disciplines: Parts
    rule: Rule  # the traits that any queue has
    # How they move on. A flow or a table has a row among the links too:
    links: Records  # by decision
    link_parts: Parts
    sending: Calendar  # of the links that are a router's ports
    landing: Calendar  # of the links on which something is on its way
    forwarding_table: ForwardingTable
    sends_blanks: bool  # fake packets beyond those that the counter holds, as in the paper
    landing_step: int  # see model/packets/landing_order.py
    # The layout's:
    moves: Records
    is_last_hop: Bools
    landings: int  # a move onto a wire lands by the move whose number is so much higher
    head_drops: int  # this + a queue's number is the move by which it drops or marks its head
    withdrawals: int  # likewise, by which the router drops any of its packets

    @classmethod
    def of(
        cls,
        setup: Setup,
        sources: Parts,
        offers: Offers,
        disciplines: Parts,
        forwarding_table: ForwardingTable,
    ) -> Self:
        layout = setup.layout
        rings = len(layout.queues) + (layout.decisions if layout.landings else 0)
        return cls(
            packets=Pool.of(rings, _PACKET),
            log=EventLog.of(range(0), most_busy=0, slot_events=0, least_spares=0),
            sources=sources,
            offers=offers,
            queues=_queues_of(setup),
            shared_memory=SharedMemory.of(setup),
            disciplines=disciplines,
            rule=setup.rule,
            links=_links_of(setup),
            link_parts=link_parts(setup),
            sending=Calendar.of(layout.decisions),
            landing=Calendar.of(layout.decisions),
            forwarding_table=forwarding_table,
            sends_blanks=not setup.practical,
            landing_step=landing_step(setup),
            moves=layout.moves,
            is_last_hop=layout.is_last_hop(),
            landings=layout.landings,
            head_drops=layout.head_drops,
            withdrawals=layout.withdrawals,
        )


def _queues_of(setup: Setup) -> Records:
    limits = setup.limits()
    queues = np.zeros(len(limits), _QUEUE)
    queues["fake"] = queues["start"] = setup.start.backlogs
    queues["limit"] = [limit.size for limit in limits]
    queues["beyond"] = queues["limit"] - [setup.buffer_of(n).size for n in range(len(queues))]
    queues["room_slot"] = -1
    for trait in _TRAITS:
        queues[trait] = setup.trait(trait)
    # A placeholder's room is a backlog, which is in the run's unit.
    queues["counts_size"] = queues["placeholder"] | [limit.in_bytes for limit in limits]
    queues["discipline"] = parts_by_queue(setup)
    queues["ecn"] = setup.marks
    queues["is_at_host"] = setup.at_hosts
    queues["shares_memory"] = setup.memories.of_queues
    return queues


def _links_of(setup: Setup) -> Records:
    layout = setup.layout
    links = np.zeros(layout.decisions, _LINK)
    links["is_table"][layout.first_table :] = True
    for decision, link in layout.links.items():
        links["wire"][decision] = len(layout.queues) + decision if link.has_wire else NO_WIRE
        links["delay"][decision] = link.delay
    return links
