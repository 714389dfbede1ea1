"""Makes the packets that sources offer into frames, and tells the sources what becomes of them."""

from collections.abc import Callable, Iterator

from scapy.packet import Packet

from fqemu.capturing.payloads import packets_of
from fqemu.capturing.scapy_layer import Segment, build_frame, tcp_packet
from fqemu.engine.conditions import Conditions
from fqemu.inputs.captures.ecn import markable
from fqemu.inputs.captures.pcap import Original
from fqemu.model.network import Network
from fqemu.model.setup import Setup
from fqemu.model.tcp import NO_NOTES, PASSED


class FramesTraffic:
    def __init__(self, network: Network, setup: Setup, conditions: Conditions) -> None:
        self._conditions = conditions
        self._setup = setup
        self._in_bytes = bool(network.sizes)
        self._originals, self._spools = packets_of(network)
        self._admitted = [0] * len(network.layout.flows)  # each flow's next sequence number

    def frames(self, flow: int, count: int) -> list[Packet]:
        """The packets that a flow admits in this slot."""
        sizes = [0] * count
        if self._in_bytes:
            offers = self._conditions.offers
            sizes = offers.sizes[offers.firsts[flow] :][:count].tolist()
        carried = self._originals.get(flow) or self._of_tcp(flow)
        frames = []
        for size in sizes:
            seq = self._admitted[flow]
            frames.append(build_frame(flow, seq, self._conditions.slot, next(carried, None), size))
            self._admitted[flow] += 1
        return frames

    def _of_tcp(self, flow: int) -> Iterator[Original | None]:
        """What the flow's TCP sends in this slot, if it has any."""
        senders = self._conditions.senders
        notes = senders.notes if senders else NO_NOTES
        sent = notes[(notes["flow"] == flow) & (notes["kind"] <= PASSED)]
        for slot, kind, _, connection, length, seq, offset, arrival in sent.tolist():
            if kind == PASSED:
                yield self._spools[flow][arrival] if flow in self._spools else None
                continue
            if flow in self._spools:
                packet = self._spools[flow][arrival]
            else:
                segment = Segment(connection, offset, length)
                packet = tcp_packet(flow, seq, slot * self._setup.slot_ns, segment)
            yield markable(packet) if self._setup.buffers.ecn else packet

    def turn_away(self, flow: int, count: int) -> None:
        if flow in self._originals:
            for _ in range(count):
                next(self._originals[flow])

    def tell(self, operation: Callable[..., None], *news: object) -> None:
        """Tell every source what has become of a packet."""
        sources = self._conditions.sources
        for which in range(len(sources)):
            operation(sources, which, *news)
