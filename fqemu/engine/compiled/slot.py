"""The general slot loop: observe, decide, serve, arrive. It names no part.

frames/engine.py has the same steps in plain Python.
"""

from typing import NamedTuple

from fqemu.engine.compiled.admission import admit, admit_one, label_admitted
from fqemu.engine.compiled.event_log import (
    NEVER,
    EventLog,
    end_slot,
    has_room_for_a_slot,
    log_amount,
    log_spends,
)
from fqemu.engine.compiled.observation import fetch_ahead, observe
from fqemu.engine.compiled.queues import Queues
from fqemu.engine.compiled.service import Service, serve
from fqemu.engine.compiled.transit import Transit, arrive, note_sent
from fqemu.engine.controls.controller import Controller, amount_of, idling
from fqemu.engine.controls.decide import Decider, decide, update_counters
from fqemu.engine.controls.turns import Turns, line_up
from fqemu.engine.disciplines import interface as disciplines
from fqemu.engine.parts import Parts
from fqemu.engine.rates import Rates, tick
from fqemu.engine.sources.interface import (
    Delivery,
    Offers,
    collect_offers,
    has_room,
    on_delivery,
    on_drop,
    on_last_hop,
)
from fqemu.model.events import DECLINED, DROP, OUTSIDE, REAL
from fqemu.model.network import Block
from fqemu.support.arrays import Bools, Record, Records
from fqemu.support.jit import inline, kernel, unsigned, wide


class Traffic(NamedTuple):
    """What comes from outside the network."""

    block: Block
    rates: Rates
    sources: Parts
    offers: Offers
    is_last_hop: Bools  # by move
    full_size: int


class Forwarding(NamedTuple):
    """What carries packets from queue to queue."""

    turns: Turns
    service: Service
    transit: Transit


@kernel
def emulate(
    traffic: Traffic,
    queues: Queues,
    forwarding: Forwarding,
    decider: Decider,
    controller: Controller,
    log: EventLog,
) -> bool:
    """Run slots until the log is full. False if a control failed."""
    rates = traffic.rates
    while _has_room(traffic, queues, log):
        slot = log.cursor.slot
        observe(queues, controller, traffic.block, log)
        tick(rates)
        collect_offers(traffic.sources, traffic.offers, slot)
        if not decide(decider.menus, decider.parts, controller, slot):
            return False
        fetch_ahead(queues, controller)

        cost = 0.0
        for turn in range(line_up(forwarding.turns, controller)):
            decision = forwarding.turns.order[turn]
            if controller.details[controller.chosen[decision]].offered:
                cost += _take_offer(traffic, queues, forwarding, controller, log, decision)
            else:
                cost += _act(queues, forwarding, controller, log, decision)
        if queues.reads_headers:
            label_admitted(queues, log, traffic.sources)
        arrive(queues, forwarding.transit, log)

        _tell_sources(traffic, queues.moves, log)
        update_counters(decider.parts, controller)
        log_spends(log, controller.spends, controller.chosen)
        end_slot(log, cost)
    return True


@inline
def _has_room(traffic: Traffic, queues: Queues, log: EventLog) -> bool:
    for which in range(len(traffic.sources)):
        if not has_room(traffic.sources, which):
            return False
    for which in range(len(queues.disciplines)):
        if not disciplines.has_room(queues.disciplines, which):
            return False
    return has_room_for_a_slot(log, queues.pool.spares.count)


@inline
def _take_offer(
    traffic: Traffic,
    queues: Queues,
    forwarding: Forwarding,
    controller: Controller,
    log: EventLog,
    flow: int,
) -> float:
    """A flow in bytes admits what it is offered, or turns it away. Returns the cost."""
    offers = traffic.offers
    if not offers.counts[flow]:
        return 0.0
    action = controller.tables.actions[controller.chosen[flow]]
    first = log.cursor.end
    if queues.moves[action.first_move].target == OUTSIDE:
        log_amount(log, DECLINED, action.first_move, offers.counts[flow], flow)
    else:
        for turn in range(offers.counts[flow]):
            size = offers.sizes[offers.firsts[flow] + turn]
            admit_one(queues, forwarding.service.forwarding_table, log, action.first_move, size)
    note_sent(forwarding.transit.senders[flow], log.cursor, first)
    return float(action.cost + action.unit_cost * (offers.amounts[flow] / traffic.full_size))


@inline
def _act(
    queues: Queues,
    forwarding: Forwarding,
    controller: Controller,
    log: EventLog,
    decision: int,
) -> float:
    """Make the moves of a decision's chosen action. Returns the cost."""
    chosen = controller.chosen[decision]
    action = controller.tables.actions[chosen]
    detail = controller.details[chosen]
    queue = queues.rows[action.source]
    if detail.needs_backlog and queue.real + queue.fake == 0:  # another link took it all
        controller.chosen[decision] = idling(controller.tables.decisions, decision)
        forwarding.service.credits[decision] = 0
        return 0.0
    state = controller.states[decision]
    amount = amount_of(controller, chosen, state)
    # A routed action has a move for each next queue, and each packet's route picks one.
    end_move = action.first_move + 1 if detail.routed else action.end_move
    first = log.cursor.end
    for index in range(action.first_move, end_move):
        move = queues.moves[index]
        count = min(move.count * amount, controller.most[decision])
        if count and move.source == OUTSIDE:
            admit(queues, forwarding.service.forwarding_table, log, index, count)
        elif count:
            serve(queues, forwarding.service, forwarding.transit, log, index, count)
    note_sent(forwarding.transit.senders[decision], log.cursor, first)
    return float(action.cost + action.unit_cost * state)


@inline
def _tell_sources(traffic: Traffic, moves: Records, log: EventLog) -> None:
    """Of this slot's deliveries and drops. If no source listens, this compiles to nothing."""
    sources = traffic.sources
    for place in range(log.cursor.end - log.cursor.first):
        event = log.events[unsigned(log.cursor.first + place)]
        for which in range(len(sources)):
            if event.kind == DROP:
                on_drop(sources, which, event.flow, event.seq)
            if event.kind != REAL:
                continue
            if traffic.is_last_hop[event.move] and log.lands[place] != NEVER:
                on_last_hop(sources, which, _delivery(event, log.lands[place]))
            if moves[event.move].target == OUTSIDE:
                on_delivery(sources, which, _delivery(event, event.slot))


@inline
def _delivery(event: Record, slot: int) -> Delivery:
    return Delivery(wide(event.flow), event.seq, slot, event.is_marked)
