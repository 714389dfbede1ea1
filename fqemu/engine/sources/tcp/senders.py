"""Owns TCP's arrays for an engine: makes them, enlarges them, and hands on their notes."""

import math

import numpy as np

from fqemu.engine.chance import key_of, uniform
from fqemu.engine.hash_table import buckets_for
from fqemu.engine.pool import Pool
from fqemu.engine.sources.tcp import state
from fqemu.engine.sources.tcp.congestion import congestion_parts, parts_by_flow
from fqemu.engine.sources.tcp.connections import open_connection
from fqemu.engine.sources.tcp.source import BATCH_NOTES, Tcp
from fqemu.engine.sources.tcp.state import State
from fqemu.engine.sources.tcp.way_back import WaysBack
from fqemu.inputs.captures.streams import SEGMENT
from fqemu.model import limits
from fqemu.model.disciplines import UNBOUNDED
from fqemu.model.limits import NEVER
from fqemu.model.network import Network
from fqemu.model.setup import Setup
from fqemu.model.tcp import BULK, NOTE, TcpFlow
from fqemu.support.arrays import Ints, Records, lengthened, records_of
from fqemu.support.errors import FqemuError
from fqemu.support.jit import kernel
from fqemu.support.references import by_reference

_START_ROUND_TRIPS = 20  # over which connections start, if that is less than a second


class Senders:
    def __init__(self, network: Network, setup: Setup) -> None:
        self._setup = setup
        flows = setup.traffic.tcp
        first = _first_state(network, setup)
        self._part = Tcp(len(first.sizes), network.most_admitted, first, WaysBack.of(setup))
        self._enlarge(sum(flow.connections for flow in flows))
        tcp = self._part.state
        for row, flow in enumerate(flows):
            starts = _starts(flow, int(tcp.flows["key"][row]), tcp.second)
            _open_all(by_reference(tcp), row, UNBOUNDED if flow.kind == BULK else 0, starts)

    def with_room(self, slot: int) -> Tcp:
        """The source to give an engine, with room for that slot at least."""
        self._require_within_limits(slot)
        if not self._part.has_room():
            self._enlarge(0)
        return self._part

    @property
    def notes(self) -> Records:
        """Those since the last `take_notes`."""
        return self._part.state.notes[: self._part.state.counts.notes]

    def take_notes(self) -> Records:
        notes = self.notes.view(np.int64).copy().view(NOTE)  # numpy copies records field by field
        self._part.state.counts.notes = 0
        return notes

    def _enlarge(self, new_connections: int) -> None:
        most, most_arrivals, tcp, _ = self._part
        connections = tcp.connections.with_at_least(most_arrivals + new_connections)
        chunks = tcp.chunks.with_at_least(3 * most + new_connections)
        packets = tcp.packets.with_at_least(3 * most + 2 * new_connections)
        count = len(connections.entries)
        timers = lengthened(tcp.timers, count)
        timers["due"][tcp.counts.timers :] = NEVER
        # In one slot each chunk may be received and read, and each packet heard of.
        # Each connection may slow or end.
        slot_notes = 3 * most + 2 * len(chunks.entries) + 2 * len(packets.entries) + 2 * count
        for which in range(len(tcp.controls)):
            control = tcp.controls[which]
            tcp.controls[which] = control._replace(states=lengthened(control.states, count))
        enlarged = tcp._replace(
            connections=connections,
            chunks=chunks,
            packets=packets,
            buckets=buckets_for(packets.entries, tcp.buckets),
            timers=timers,
            notes=lengthened(self.notes, BATCH_NOTES + slot_notes),
        )
        self._part = self._part._replace(state=enlarged)

    def _require_within_limits(self, slot: int) -> None:
        tcp = self._part.state
        too_much = "The data comes faster than the network carries it; lower the load"
        if tcp.counts.timers > limits.CONNECTIONS:
            raise self._refusal(slot, f"{limits.CONNECTIONS:,} open connections", too_much)
        if tcp.counts.waiting > limits.WAITING_PACKETS:
            waiting = f"{limits.WAITING_PACKETS:,} packets waiting at senders"
            raise self._refusal(slot, waiting, too_much)
        if len(tcp.chunks.entries) - tcp.chunks.spares.count - tcp.counts.waiting > limits.WINDOWS:
            advice = "Only loss stops a window from growing; use smaller buffers or delays"
            raise self._refusal(slot, f"{limits.WINDOWS:,} packets in TCP's windows", advice)

    def _refusal(self, slot: int, what: str, advice: str) -> FqemuError:
        setup = self._setup
        return FqemuError(
            f"{setup.name}: stopped after {setup.length_text(slot)} with more than {what}, which "
            f"is the limit. {advice}"
        )


def _most_sent(network: Network, setup: Setup) -> int:
    """Far more than TCP has cause to send at once. Anything beyond it waits for the next slot."""
    bulk = sum(flow.connections for flow in setup.traffic.tcp if flow.kind == BULK)
    carried = math.ceil(len(setup.traffic.tcp) * setup.links.fastest / setup.mtu)
    burst = min(1024 + 10 * bulk + 8 * carried, limits.PACKETS_PER_SLOT // 10)
    return burst + network.most_admitted


def _first_state(network: Network, setup: Setup) -> State:
    flows = setup.traffic.tcp
    rows = np.full(len(setup.layout.flows), -1)
    rows[[flow.flow for flow in flows]] = np.arange(len(flows))
    no_segments = np.zeros(0, SEGMENT)
    segments = [
        network.captures[flow.flow].segments() if flow.flow in network.captures else no_segments
        for flow in flows
    ]
    labels: list[Ints] = [np.zeros(len(each), np.uint32) for each in segments]
    for row, flow in enumerate(flows):
        if setup.reads_headers and flow.flow in network.captures:
            labels[row] = network.captures[flow.flow].labels
    most_sent = _most_sent(network, setup)
    return State(
        flows=_flow_rows(setup, np.array([len(each) for each in segments])),
        rows=rows,
        segments=np.concatenate(segments),
        captured_labels=np.concatenate(labels),
        connections=Pool.of(1, state.CONNECTION),
        chunks=Pool.of(1, state.CHUNK),
        packets=Pool.of(1, state.PACKET),
        buckets=np.zeros(1, np.int64),
        timers=records_of(0, state.TIMER),
        controls=congestion_parts(setup),
        sizes=np.zeros(most_sent + network.most_admitted, np.int32),
        labels=np.zeros(most_sent + network.most_admitted, np.uint32),
        most_sent=most_sent,
        notes=np.zeros(0, NOTE),
        counts=records_of(1, state.COUNTS)[0],
        mtu=setup.mtu,
        second=1e9 / setup.slot_ns,
    )


def _flow_rows(setup: Setup, segments: Ints) -> Records:
    flows = setup.traffic.tcp
    rows = records_of(len(flows), state.FLOW)
    rows["number"] = [flow.flow for flow in flows]
    rows["kind"] = [flow.kind for flow in flows]
    rows["control"] = parts_by_flow(setup)
    rows["end"] = [flow.end if flow.kind == BULK else NEVER for flow in flows]
    rows["way_back"] = [flow.way_back for flow in flows]
    rows["way_back_varies"] = [bool(flow.varying_back) for flow in flows]
    rows["least_rtt"] = [flow.least_rtt for flow in flows]
    rows["key"] = [key_of(setup, "tcp", f"of {setup.layout.flows[flow.flow]}") for flow in flows]
    rows["first_segment"] = segments.cumsum() - segments
    rows["segments"] = segments
    return rows


def _starts(flow: TcpFlow, key: int, second: float) -> Ints:
    """By connection. Those that always have data would lock in phase if they started together."""
    if flow.kind != BULK:
        return np.zeros(flow.connections, np.int64)
    spread = min(second, _START_ROUND_TRIPS * flow.least_rtt, flow.end - flow.begin)
    chances = np.array([uniform(key, -1, number) for number in range(flow.connections)])
    return np.asarray(flow.begin + (spread * chances).astype(np.int64))


@kernel
def _open_all(tcp: State, row: int, data: int, starts: Ints) -> None:
    tcp.flows[row].first_connection = tcp.connections.spares.first
    for start in starts:
        open_connection(tcp, row, data, start)
