"""Makes the packets that sources offer into frames, and tells the sources what becomes of them."""

from collections.abc import Callable, Iterator

from scapy.packet import Packet

from fqemu.capturing.payloads import packets_of
from fqemu.capturing.scapy_layer import build_frame, tcp_packet
from fqemu.capturing.tcp_packets import own_tcp_flows
from fqemu.engine.conditions import Conditions
from fqemu.engine.frames.journal import Event, Journal, Trail
from fqemu.engine.sources.interface import News
from fqemu.engine.sources.offers import NO_HANDLE
from fqemu.inputs.captures.ecn import markable
from fqemu.inputs.captures.pcap import Original
from fqemu.model.networks.network import Network
from fqemu.model.parts.tcp import NO_NOTES, PASSED, of_packets
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Record


class FramesTraffic:
    def __init__(
        self, network: Network, setup: Setup, conditions: Conditions, journal: Journal
    ) -> None:
        self._conditions = conditions
        self._sources = conditions.sources
        self._journal = journal
        self._setup = setup
        self._originals, self._spools = packets_of(network)
        self._own_tcp = own_tcp_flows(setup)

    def frames(self, flow: int, count: int) -> list[Packet]:
        """The packets that a flow admits in this slot."""
        row = self._sources.offers.flows[flow]
        offers = self._offers_of(row)
        carried = self._originals.get(flow) or self._of_tcp(flow)
        frames = []
        for _ in range(count):
            offer = next(offers, None)  # no source offers a table's, or any in the plain model
            size = int(offer.length) if offer is not None and self._setup.in_bytes else 0
            slot = self._conditions.slot
            frame = build_frame(flow, int(row.next_seq), slot, next(carried, None), size)
            row.next_seq += 1
            if offer is not None:
                trail = self._journal.trail_of(frame)
                trail.way = int(offer.way)
                trail.label = int(offer.label)
                trail.handle = int(offer.handle)
                trail.source = int(offer.source)
            frames.append(frame)
        return frames

    def _offers_of(self, row: Record) -> Iterator[Record]:
        place = row.first
        for _ in range(row.count):
            offer = self._sources.offers.packets[place]
            yield offer
            place = offer.following

    def _of_tcp(self, flow: int) -> Iterator[Original | None]:
        """What the flow's TCP sends in this slot, if it has any."""
        tcp = self._sources.tcp
        sent = of_packets(tcp.notes if tcp else NO_NOTES)
        for note in sent[sent["flow"] == flow]:
            packet: Original | None
            if flow in self._spools:
                packet = self._spools[flow][int(note["arrival"])]
            elif note["kind"] == PASSED:
                packet = None
            else:
                packet = tcp_packet(note, self._own_tcp[flow], self._setup.slot_ns)
            can_mark = flow in self._setup.markable_flows and note["kind"] != PASSED
            yield markable(packet) if packet and can_mark else packet

    def turn_away(self, flow: int, count: int) -> None:
        if flow in self._originals:
            for _ in range(count):
                next(self._originals[flow])

    def tell(self, operation: Callable[..., None], trail: Trail, event: Event, slot: int) -> None:
        """Tell a packet's source what has become of it, or will in that slot."""
        if trail.handle != NO_HANDLE:
            news = News(trail.handle, event.flow, event.seq, slot, event.is_marked)
            operation(self._sources.parts, trail.source, news)
