"""Whether ideal acknowledgements were spared something that real ones would have met."""

from collections import defaultdict

from fqemu.metrics.counting.window import Window
from fqemu.model.parts.ping import PING_BYTES, PingFlow
from fqemu.model.parts.tcp import HEADERS, HEARD, TcpFlow
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import Code, CodedWarning

_NOTICEABLE_WAIT = 0.1  # of the least round trip
_NOTICEABLE_LOAD = 0.5  # of a link's capacity, in acknowledgements


def acks_ideal(setup: Setup, window: Window) -> CodedWarning | None:
    delivered = window.by_flow("delivered")
    flows = [flow for flow in setup.traffic.answered if flow.ideal_links and delivered[flow.flow]]
    if not flows:
        return None
    links = setup.layout.links
    waits = _waits(setup, window)
    loads = _loads(flows, window)
    capacities = dict(zip(links, setup.measured_capacities, strict=True))
    for flow in flows:
        wait = sum(waits[link] for link in flow.ideal_links)
        full = [n for n in flow.ideal_links if loads[n] > _NOTICEABLE_LOAD * capacities[n]]
        if wait > max(_NOTICEABLE_WAIT * flow.least_rtt, 1):
            link = links[max(flow.ideal_links, key=waits.__getitem__)].name
            cause = f"waited {setup.length_text(wait)} on average, most of it for link {link}"
        elif full:
            cause = f"taken much of link {links[full[0]].name}, or overloaded it"
        else:
            continue
        return CodedWarning(
            Code.ACKS_IDEAL,
            f"The acknowledgements of flow '{setup.layout.flows[flow.flow]}' are ideal, and real "
            f"ones would have {cause}. So its round trip may read far too short, and its "
            f"throughput too high; {_remedy(setup)}.",
        )
    return None


def _waits(setup: Setup, window: Window) -> dict[int, float]:
    """By link: the mean slots for which a packet would wait for it, in a queue or an outage."""
    links = setup.layout.links
    waits = dict(zip(links, setup.links.outage_waits, strict=True))
    loads = dict(zip(links, window.loads.tolist(), strict=True))
    capacities = dict(zip(links, setup.measured_capacities, strict=True))
    backlogs = window.mean("real")
    for queue, link in setup.layout.services():
        if loads[link] and capacities[link]:
            waits[link] += backlogs[queue - 1] / capacities[link]
    return waits


def _loads(flows: list[TcpFlow | PingFlow], window: Window) -> dict[int, float]:
    """By link: the bytes a slot that their acknowledgements would put on it."""
    counts = window.tcp.counts[:, HEARD]
    loads: dict[int, float] = defaultdict(float)
    for flow in flows:
        size = PING_BYTES if isinstance(flow, PingFlow) else HEADERS
        for link in flow.ideal_links:
            loads[link] += flow.share_on_a_link * size * counts[flow.flow] / window.slots
    return loads


def _remedy(setup: Setup) -> str:
    if setup.control.traits.is_router:
        return 'remove acks = "ideal"'
    return "use --control shortest-path, under which they are packets"
