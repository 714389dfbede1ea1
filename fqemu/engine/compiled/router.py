"""The slot loop of a router. It runs only the slots in which something is due.

A packet's way through it:
1. A source offers it (sources/offers.py). Its flow admits it (admission.py), which logs a move to
   the queue that the forwarding table names (`place_at`, queues.py).
2. At the end of the slot that move lands (`arrive`, transit.py), and the packet joins the queue
   (`join`, queues.py). That wakes the queue's port for the next slot.
3. When the packet's turn comes, the queue's discipline may drop or mark it (`next_to_send`,
   queues.py). The port (ports.py) serves it once its credit covers the packet (service.py), and
   the forwarding table then names its next queue.
4. It lies on the link's wire until it is due (transit.py). It then joins that queue, as in step 2,
   or is delivered.
5. Its source hears of the delivery (`on_delivery`). TCP may then offer an acknowledgement.
"""

from typing import NamedTuple

from fqemu.engine.calendar import next_due
from fqemu.engine.compiled.admission import take_offers
from fqemu.engine.compiled.event_log import end_slot
from fqemu.engine.compiled.memory import has_room_for_a_slot
from fqemu.engine.compiled.observation import Channels, show_channels
from fqemu.engine.compiled.ports import Ports, send_from_ports
from fqemu.engine.compiled.state import State
from fqemu.engine.compiled.transit import arrive
from fqemu.engine.controls.controller import Controller, show_offers
from fqemu.engine.controls.decide import overrule_all
from fqemu.engine.parts import Parts
from fqemu.engine.sources.interface import collect_offers, first_offer
from fqemu.model.networks.network import Network
from fqemu.model.runs.setup import Setup
from fqemu.support.jit import kernel


class Router(NamedTuple):
    ports: Ports
    shadow: Parts  # shadow queues, if the run has them. They steer its routes and its admissions


def has_ports(network: Network, setup: Setup) -> bool:
    """Links that must wait for their turn are not ports: a control weighs them in each slot."""
    is_scheduled = len(network.conflicts.members) or (
        network.shadow and network.shadow.schedules_links
    )
    return setup.control.traits.link_queues and not is_scheduled


@kernel
def emulate_router(
    state: State, channels: Channels, controller: Controller, router: Router
) -> bool:
    """Run slots until the log is full. It cannot fail, as the other loops can."""
    offers_due = state.log.cursor.slot
    while has_room_for_a_slot(state):
        slot = state.log.cursor.slot
        if slot >= offers_due:
            collect_offers(state.sources, state.offers, slot)
            if len(router.shadow):
                show_offers(controller, state.offers)
                show_channels(controller, channels, slot)
                overrule_all(router.shadow, controller, slot)
            take_offers(state, controller)
        send_from_ports(state, router.ports, channels)
        arrive(state)

        offers_due = slot + 1
        if not len(router.shadow):  # whose counters move in every slot
            offers_due = first_offer(state.sources, slot + 1, state.log.end_slot)
        soonest = next_due(state.sending, slot + 1, offers_due)
        end_slot(state.log, next_due(state.landing, slot + 1, soonest))
    return True
