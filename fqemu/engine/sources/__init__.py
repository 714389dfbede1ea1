"""Where packets come from. interface.py says what an engine asks of a source."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from fqemu.engine.blocks import Block
from fqemu.engine.parts import Parts
from fqemu.engine.sources import interface
from fqemu.engine.sources.arrivals import Arrivals
from fqemu.engine.sources.offers import Offers
from fqemu.engine.sources.processes import Processes
from fqemu.model.networks.network import Network
from fqemu.model.parts.tcp import NO_NOTES
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Records
from fqemu.support.references import by_reference

if TYPE_CHECKING:
    from fqemu.engine.sources.tcp.memory import TcpMemory


class Sources:
    """An engine's sources. `parts` has the `others` first, then the processes, and then TCP."""

    def __init__(self, network: Network, setup: Setup, others: Sequence[Any] = ()) -> None:
        self.offers = by_reference(Offers.of(len(setup.layout.flows), network.routing.commodities))
        self.tcp = _tcp_of(network, setup)
        tcp_flows = {flow.flow for flow in network.tcp}
        flows = () if setup.is_plain else range(network.first_link)
        self._flows = [f for f in flows if f not in tcp_flows and network.processes[f].peak]
        self._most_admitted = network.most_admitted  # by the tables too
        self._others = len(others)
        parts = list(others)
        if self._flows:
            parts.append(Processes(Arrivals.of({})))
        if self.tcp:
            parts.append(self.tcp.part)
        self.parts = source_parts(parts, self.offers)

    @property
    def most_admitted(self) -> int:
        """In a slot."""
        unplanned = sum(self.parts[which].most for which in range(self._others))
        return self._most_admitted + unplanned + (self.tcp.part.most if self.tcp else 0)

    def begin_block(self, block: Block) -> None:
        if self._flows:
            arrivals = Arrivals.of({flow: block.arrivals[flow] for flow in self._flows})
            self.parts[self._others] = Processes(arrivals)
        if self.tcp:
            self.tcp.begin_block(block)

    def make_ready(self, slot: int) -> None:
        """Enlarges their arrays, so that they last that slot at least."""
        if self.tcp:
            self.tcp.make_ready(slot)
            self.parts[-1] = self.tcp.part
        if len(self.parts) and len(self.offers.packets) < self.most_admitted:
            self.offers = by_reference(self.offers.with_room(self.most_admitted))

    def take_notes(self) -> Records:
        return self.tcp.take_notes() if self.tcp else NO_NOTES


def source_parts(sources: Sequence[Any], offers: Offers) -> Parts:
    return Parts(interface, sources, offers=by_reference(offers))


def _tcp_of(network: Network, setup: Setup) -> "TcpMemory | None":
    """A run without TCP does not even import it."""
    if not network.tcp:
        return None
    from fqemu.engine.sources.tcp.memory import TcpMemory

    return TcpMemory(network, setup)
