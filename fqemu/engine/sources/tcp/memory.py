"""Owns TCP's arrays for an engine: makes them, enlarges them, and hands on their notes."""

import math

import numpy as np

from fqemu.engine.blocks import Block
from fqemu.engine.chance import key_of
from fqemu.engine.overload import Stopped
from fqemu.engine.pool import Pool, in_use
from fqemu.engine.sources.arrivals import Arrivals
from fqemu.engine.sources.tcp import state
from fqemu.engine.sources.tcp.congestion import congestion_parts, enlarge, parts_by_flow
from fqemu.engine.sources.tcp.ends import Ends
from fqemu.engine.sources.tcp.source import BATCH_NOTES, Tcp, most_new_acks
from fqemu.engine.sources.tcp.state import TcpState
from fqemu.engine.sources.way_back import IDEAL, WaysBack
from fqemu.inputs.captures.streams import SEGMENT
from fqemu.model import limits
from fqemu.model.limits import NEVER
from fqemu.model.networks.network import Network
from fqemu.model.parts.tcp import BULK, NOTE, TcpFlow
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints, Records, lengthened, records_of
from fqemu.support.references import by_reference

_FEW_NOTES = 4096  # more are handed on with their array, and not copied
_START_ROUND_TRIPS = 20  # over which connections start, if that is less than a second


class TcpMemory:
    def __init__(self, network: Network, setup: Setup) -> None:
        self._setup = setup
        flows = setup.traffic.tcp
        first = by_reference(_first_state(network, setup))
        arrivals = _most_arrivals(network)
        part = Tcp(2 * first.most_sent + arrivals, arrivals, first, Arrivals.of({}))
        self.part = by_reference(part)
        self._enlarge(sum(flow.connections for flow in flows))

    def begin_block(self, block: Block) -> None:
        flows = enumerate(self._setup.traffic.tcp)
        arrivals = Arrivals.of({row: block.arrivals[flow.flow] for row, flow in flows})
        self.part = self.part._replace(arrivals=arrivals)

    def make_ready(self, slot: int) -> None:
        """Afterwards `part` has room for that slot at least."""
        self._require_within_limits(slot)
        if not self.part.has_room():
            self._enlarge(0)

    @property
    def notes(self) -> Records:
        """Those since the last `take_notes`."""
        return self.part.state.notes[: self.part.state.counts.notes]

    def take_notes(self) -> Records:
        notes = self.notes
        tcp = self.part.state
        tcp.counts.notes = 0
        if len(notes) < _FEW_NOTES:
            return notes.view(np.int64).copy().view(NOTE)  # numpy copies records field by field
        self.part = self.part._replace(state=tcp._replace(notes=np.empty_like(tcp.notes)))
        return notes

    def _enlarge(self, new_connections: int) -> None:
        most = self.part.most
        tcp = self.part.state
        new_acks = most_new_acks(tcp, most)
        connections = tcp.connections.with_at_least(self.part.most_arrivals + new_connections)
        writes = tcp.writes.with_at_least(self.part.most_arrivals + new_connections)
        chunks = tcp.chunks.with_at_least(2 * most + new_connections)
        packets = tcp.packets.with_at_least(2 * most + 2 * new_connections)
        acks = tcp.acks.with_at_least(new_acks + 4 * new_connections)
        count = len(connections.entries)
        timers = lengthened(tcp.timers, count)
        timers["due"][tcp.counts.timers :] = NEVER
        # In one slot each write may be read, and each chunk received. Each acknowledgement may be
        # heard and slow its connection, and each connection may time out or end.
        slot_notes = 2 * most + len(writes.entries) + len(chunks.entries)
        slot_notes += 2 * len(acks.entries) + 2 * count
        enlarge(tcp.controls, count)
        enlarged = tcp._replace(
            connections=connections,
            writes=writes,
            chunks=chunks,
            packets=packets,
            acks=acks,
            timers=timers,
            notes=lengthened(self.notes, BATCH_NOTES + slot_notes),
        )
        self.part = self.part._replace(state=enlarged)

    def _require_within_limits(self, slot: int) -> None:
        tcp = self.part.state
        too_much = "The data comes faster than the network carries it; lower the load"
        if tcp.counts.timers > limits.CONNECTIONS:
            raise self._refusal(slot, f"{limits.CONNECTIONS:,} open connections", too_much)
        if tcp.counts.waiting > limits.WAITING_PACKETS:
            waiting = f"{limits.WAITING_PACKETS:,} packets waiting at senders"
            raise self._refusal(slot, waiting, too_much)
        if in_use(tcp.chunks) > limits.WINDOWS:
            advice = "Only loss stops a window from growing; use smaller buffers or delays"
            raise self._refusal(slot, f"{limits.WINDOWS:,} packets in TCP's windows", advice)

    def _refusal(self, slot: int, what: str, advice: str) -> Stopped:
        setup = self._setup
        return Stopped(
            f"{setup.name}: stopped after {setup.length_text(slot)} with more than {what}, which "
            f"is the limit. {advice}"
        )


def _most_arrivals(network: Network) -> int:
    """Each connection of a transfer counts as one."""
    others = ((flow.fan_in - 1) * network.processes[flow.flow].peak for flow in network.tcp)
    return network.most_admitted + sum(others)


def _most_sent(network: Network, setup: Setup) -> int:
    """Far more than TCP has cause to send at once. Anything beyond it waits for the next slot."""
    flows = setup.traffic.tcp
    first_windows = sum(
        flow.initial_window * (flow.connections if flow.kind == BULK else flow.fan_in)
        for flow in flows
    )
    carried = math.ceil(sum(flow.senders for flow in flows) * setup.links.fastest / setup.mtu)
    burst = min(1024 + first_windows + 8 * carried, limits.PACKETS_PER_SLOT // 10)
    return burst + network.most_admitted


def _first_state(network: Network, setup: Setup) -> TcpState:
    flows = setup.traffic.tcp
    rows = np.full(len(setup.layout.flows), -1)
    rows[[flow.flow for flow in flows]] = np.arange(len(flows))
    rows[setup.layout.data_flows :] = rows[setup.layout.answered]
    no_segments = np.zeros(0, SEGMENT)
    segments = [
        network.captures[flow.flow].segments() if flow.flow in network.captures else no_segments
        for flow in flows
    ]
    return TcpState(
        flows=_flow_rows(setup, np.array([len(each) for each in segments])),
        rows=rows,
        data_flows=setup.layout.data_flows,
        segments=np.concatenate(segments),
        connections=Pool.of(1, state.CONNECTION),
        writes=Pool.of(1, state.WRITE),
        chunks=Pool.of(1, state.CHUNK),
        packets=Pool.of(1, state.PACKET),
        acks=Pool.of(1 + state.OUTGOING, state.ACKNOWLEDGEMENT),
        ends=Ends.of(network, setup),
        ways_back=WaysBack.of(setup, flows),
        feedback=records_of(1, state.FEEDBACK)[0],
        timers=records_of(0, state.TIMER),
        controls=congestion_parts(setup, network.own.congestion_controls),
        most_sent=_most_sent(network, setup),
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
    rows["has_markable_acks"] = [flow.needs_marks for flow in flows]
    rows["connections"] = [flow.connections for flow in flows]
    rows["begin"] = [flow.begin if flow.kind == BULK else 0 for flow in flows]
    rows["spread"] = [_spread(flow, 1e9 / setup.slot_ns) for flow in flows]
    rows["end"] = [flow.end if flow.kind == BULK else NEVER for flow in flows]
    rows["ack_flow"] = [setup.layout.ack_flows.get(flow.flow, IDEAL) for flow in flows]
    rows["min_rto"] = [flow.min_rto * 1e9 / setup.slot_ns for flow in flows]
    rows["initial_window"] = [flow.initial_window for flow in flows]
    rows["senders"] = [flow.senders for flow in flows]
    rows["receivers"] = [flow.receivers for flow in flows]
    ends = rows["senders"] + rows["receivers"]
    rows["first_end"] = ends.cumsum() - ends
    rows["fan_in"] = [flow.fan_in for flow in flows]
    names = [setup.layout.flows[flow.flow] for flow in flows]
    rows["key"] = [key_of(setup, "tcp", f"of {name}") for name in names]
    rows["ends_key"] = [key_of(setup, "tcp", f"ends of {name}") for name in names]
    rows["first_segment"] = segments.cumsum() - segments
    rows["segments"] = segments
    return rows


def _spread(flow: TcpFlow, second: float) -> float:
    if flow.kind != BULK:
        return 0
    return min(second, _START_ROUND_TRIPS * flow.least_rtt, flow.end - flow.begin)
