"""Builds the processes that a scenario describes, reading each input file once."""

from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fqemu.inputs.captures.arrivals import CapturedTraffic, Selection, read_capture
from fqemu.inputs.captures.filter import PacketFilter
from fqemu.inputs.cdf import Cdf
from fqemu.inputs.contacts.channel import InContacts
from fqemu.inputs.processes import Even, Independent, Markov, Phases, poisson
from fqemu.inputs.reading import Reading
from fqemu.inputs.sizes import Sizes
from fqemu.inputs.trace import Trace
from fqemu.inputs.transfers import Transfers
from fqemu.inputs.values import exact
from fqemu.model import limits
from fqemu.model.networks.layout import DelayTrace
from fqemu.model.networks.process import Distribution, Process
from fqemu.model.parts.disciplines import joint_rule
from fqemu.model.parts.ping import PING_BYTES
from fqemu.model.parts.tcp import HEADERS
from fqemu.model.units import SECOND, BitRate, time_text
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.schema.flows import FlowSpec
from fqemu.scenario.schema.processes import PhaseSpec, ProcessSpec
from fqemu.scenario.schema.transfers import TransfersSpec
from fqemu.scenario.topology.hops import Hop
from fqemu.support.arrays import Ints
from fqemu.support.errors import FqemuError

if TYPE_CHECKING:
    from fqemu.inputs.tables.bandwidth import Bandwidth


class FlowTraffic(NamedTuple):
    arrivals: Process  # packets or transfers
    sizes: Process | None  # one for each of those, in a run in bytes
    mean_size: Fraction
    load: float = 0  # of transfers: the bits of data a second that were asked for


class Sources:
    def __init__(self, scenario: CheckedScenario) -> None:
        self._scenario = scenario
        self._slot_ns = scenario.slot_ns
        self._built: dict[int, Process] = {}  # by the identity of the spec
        self._recordings: dict[str, Trace] = {}  # by the scenario's key
        self._link_traces: list[Trace] = []
        self._lengths: dict[int, Ints] = {}  # of a table's packets, by the identity of the spec
        self._begins: dict[str, int] = {}  # of arrivals, by the scenario's key
        self._for_tcp: set[int] = set()  # the identities of the specs that TCP takes its data from
        self.readings: list[Reading] = []
        self.captures: dict[int, CapturedTraffic] = {}  # by the identity of the spec

    def process(self, spec: ProcessSpec, key: str, packet: Fraction | None = None) -> Process:
        """`packet` is the mean size by which a bit rate becomes packets; only arrivals have one."""
        if any(part.cdf for part in spec.parts()):
            raise self._scenario.fault(
                key,
                "cannot hold a `cdf`, which gives sizes in bytes and no number for each slot; put "
                "it in a flow's `size` or `transfers.size`",
            )
        built = self._built_once(spec, key, packet)
        if built.peak > limits.PACKETS_PER_SLOT:
            cause = f"reaches {built.peak:,} packets in a slot, and the limit is"
            raise self._scenario.fault(key, f"{cause} {limits.PACKETS_PER_SLOT:,}; shorten slot_ms")
        return built

    def _built_once(self, spec: ProcessSpec, key: str, packet: Fraction | None) -> Process:
        if packet is None and spec.has_bit_rate:
            raise self._scenario.fault(
                key,
                "cannot hold a bit rate; a link's goes in its `rate`, or is one `bandwidth` log",
            )
        if id(spec) not in self._built:
            with self._scenario.blaming(key):
                built = self._build(spec, packet or Fraction(1))
            self._built[id(spec)] = built
            if isinstance(built, Trace) and spec.mahimahi:
                self._link_traces.append(built)
            elif isinstance(built, Trace) and not spec.sequence:
                self._recordings[key] = built
        return self._built[id(spec)]

    def channel(self, hop: Hop) -> Process:
        """Contacts and a bandwidth log give bytes, and all else a multiple of the link's rate."""
        if hop.contacts is not None:
            return InContacts(hop.contacts)
        spec = hop.settings.channel
        key = hop.path_of("channel")
        if not spec.bandwidth:
            return self.process(spec, key)
        if id(spec) not in self._built:
            with self._scenario.blaming(key):
                trace = self._bandwidth(spec).spread(self._slot_ns, True)
            self._built[id(spec)] = trace
            self._link_traces.append(trace)
        return self._built[id(spec)]

    def traffic(self, flow: FlowSpec, key: str, exits: list[Hop]) -> FlowTraffic:
        """`exits` are the links that leave its senders."""
        if flow.transfers:
            traffic = self._transfers(flow.transfers, f"{key}.transfers", exits)
        elif flow.ping:
            pings = Even(Fraction(self._slot_ns, flow.ping))
            traffic = FlowTraffic(pings, Independent([PING_BYTES], [1]), Fraction(PING_BYTES))
        else:
            sizes, mean = self._sizes(flow, key) if self._scenario.in_bytes else (None, Fraction(1))
            traffic = FlowTraffic(self.process(flow.arrivals, f"{key}.arrivals", mean), sizes, mean)
        return traffic._replace(arrivals=self.from_begin_to_end(traffic.arrivals, flow, key))

    def from_begin_to_end(self, arrivals: Process, flow: FlowSpec, key: str) -> Process:
        begin, end = self._scenario.span_of(flow)
        if end is not None and end <= begin:
            cause = "is not a slot or more after begin, so the flow would never send; make it later"
            raise self._scenario.fault(f"{key}.end", cause)
        if not begin and end is None:
            return arrivals
        self._begins[f"{key}.arrivals"] = begin
        silence = Independent([0], [1])
        length = limits.SLOTS if end is None else end - begin
        phases = [(begin, silence), (length, arrivals), (limits.SLOTS, silence)]
        return Phases([(slots, process) for slots, process in phases if slots])

    def _transfers(self, spec: TransfersSpec, key: str, exits: list[Hop]) -> FlowTraffic:
        """Their load is of data, and their mean size counts the headers too."""
        size_key = f"{key}.size"
        sizes = self._built_once(spec.size, size_key, None)
        law = self._law_of_sizes(sizes, spec.size, size_key)
        if not 1 <= law.values[0] <= sizes.peak <= limits.TRANSFER_BYTES:
            cause = f"runs from {law.values[0]:,} to {sizes.peak:,} bytes"
            advice = f"keep it from 1 to {limits.TRANSFER_BYTES:,}"
            raise self._scenario.fault(size_key, f"{cause}; {advice}")
        load = spec.load
        if not isinstance(load, BitRate):
            load *= self._total_rate(exits, f"{key}.load")
        connections = load * self._slot_ns / 8e9 / law.mean
        if connections > limits.CONNECTIONS / 10:
            cause = f"is {connections:,.0f} new connections a slot; lower it, or raise their size"
            raise self._scenario.fault(f"{key}.load", cause)
        packets = np.ceil(law.values / (self._scenario.spec.mtu - HEADERS)) @ law.probabilities
        mean = Fraction(law.mean + HEADERS * float(packets)).limit_denominator(10**6)
        arrivals = Transfers(connections / spec.fan_in, rarity=1 + law.variance / law.mean**2)
        return FlowTraffic(arrivals, sizes, mean * spec.fan_in, load)

    def _total_rate(self, hops: list[Hop], key: str) -> int:
        for hop in hops:
            if not hop.settings.rate:
                cause = f"is a share of the senders' links, and {hop.link.name} has no `rate`"
                raise self._scenario.fault(key, f'{cause}; give it as a rate, as in "10 Mbit/s"')
        return sum(hop.settings.rate or 0 for hop in hops)

    def _law_of_sizes(self, sizes: Process, spec: ProcessSpec | None, key: str) -> Distribution:
        self._recordings.pop(key, None)  # it gives the run no length
        if spec and any(phase.duration for part in spec.parts() for phase in part.phases or ()):
            cause = "is drawn for each packet, so its phases count packets in `slots`, and no time"
            raise self._scenario.fault(key, cause)
        if spec and not (sizes.stationary or spec.phases):
            raise self._scenario.fault(key, "would run out; add loop = true")
        return sizes.distribution(sizes.length if isinstance(sizes, Trace) else limits.SLOTS)

    def _sizes(self, flow: FlowSpec, key: str) -> tuple[Process, Fraction]:
        mtu = self._scenario.spec.mtu
        sizes: Process
        if flow.tcp:
            self._for_tcp.add(id(flow.arrivals))
        if flow.arrivals.capture or flow.arrivals.csv:
            self.process(flow.arrivals, f"{key}.arrivals")
        if flow.arrivals.capture:
            sizes = Trace.of_counts(self.captures[id(flow.arrivals)].sizes(), loop=True)
        elif id(flow.arrivals) in self._lengths and not flow.size:
            sizes = Trace.of_counts(self._lengths[id(flow.arrivals)], loop=True)
        elif flow.size:
            sizes = self._built_once(flow.size, f"{key}.size", None)
        else:
            sizes = Independent([mtu], [1])
        law = self._law_of_sizes(sizes, flow.size, f"{key}.size")
        least = HEADERS + 1 if flow.tcp else 1
        if flow.size and not least <= law.values[0] <= sizes.peak <= mtu:
            cause = f"runs from {law.values[0]:,} to {sizes.peak:,} bytes"
            advice = f"keep it from {least} to the mtu of {mtu:,}, or raise mtu"
            raise self._scenario.fault(f"{key}.size", f"{cause}; {advice}")
        return sizes, Fraction(law.mean).limit_denominator(10**6)

    def length(self, delay_traces: list[DelayTrace]) -> int | None:
        """The longest recording of arrivals; failing that, of anything else."""
        arrivals = [
            self._begins.get(key, 0) + trace.length
            for key, trace in self._recordings.items()
            if key.startswith("flows")
        ]
        others = [trace.length for trace in (*self._recordings.values(), *self._link_traces)]
        others += [trace.period for trace in delay_traces]
        return max(arrivals or others, default=None)

    def warnings(self, slots: int) -> list[CodedWarning]:
        return [
            CodedWarning(
                Code.TRACE_ENDS,
                f"{key} ends after {trace.length:,} of the {slots:,} slots and is 0 from then on; "
                "add loop = true to repeat it.",
            )
            for key, trace in self._recordings.items()
            if not key.startswith("flows") and not trace.stationary and trace.length < slots
        ]

    def _build(self, spec: ProcessSpec, packet: Fraction) -> Process:
        rate = spec.constant or spec.poisson
        if isinstance(rate, BitRate):
            packets = Fraction(rate * self._slot_ns, 8 * 10**9) / packet
            if packets > limits.PACKETS_PER_SLOT // 2:
                raise FqemuError(f"is {float(packets):,.0f} packets a slot; shorten slot_ms")
            return poisson(float(packets)) if spec.poisson else Even(packets)
        if spec.bandwidth:
            return self._bandwidth(spec).spread(self._slot_ns, spec.loop, float(packet))
        if spec.capture or spec.mahimahi or spec.csv:
            return self._read(spec)
        if spec.cdf:
            return self._sizes_from(spec.cdf, spec.unit)
        if spec.bernoulli is not None:
            return Independent([0, 1], [1 - spec.bernoulli, spec.bernoulli])
        if spec.poisson is not None:
            return poisson(spec.poisson)
        if spec.values:
            return Independent(spec.values, spec.probabilities)
        if spec.sequence:
            return Trace.of_counts(spec.sequence, loop=True)
        if spec.markov:
            states = [self._build(state, packet) for state in spec.states]
            numbers = [Independent([state], [1]) for state in range(len(spec.markov))]
            return Markov(spec.markov, states or numbers)
        if spec.phases:
            return Phases([(self._slots_of(p), self._build(p, packet)) for p in spec.phases])
        return Independent([spec.constant or 0], [1])

    def _slots_of(self, phase: PhaseSpec) -> int:
        slots = self._scenario.slots_in(phase.length or limits.SLOTS)
        if not slots:
            length = time_text(phase.duration or 0)
            raise FqemuError(f"a phase of {length} is under half a slot; shorten slot_ms")
        return min(slots, limits.SLOTS)

    def _sizes_from(self, cdf: str | Cdf, unit: str | None) -> Sizes:
        if isinstance(cdf, Cdf):
            return Sizes(cdf)
        from fqemu.inputs.tables.sizes.reader import read_sizes

        table = read_sizes(self._scenario.locate(cdf), unit)
        self.readings.append(table.reading)
        return table.sizes

    def _bandwidth(self, spec: ProcessSpec) -> "Bandwidth":
        from fqemu.inputs.tables.bandwidth import read_bandwidth

        path = self._scenario.locate(next(spec.files()))
        log = read_bandwidth(path, spec.column, spec.time, spec.unit, spec.time_unit)
        self.readings.append(log.reading)
        return log

    def _read(self, spec: ProcessSpec) -> Trace:
        # Imported here, so that a run without files starts sooner.
        from fqemu.inputs.tables.mahimahi import read_link_trace
        from fqemu.inputs.tables.table import Table
        from fqemu.inputs.tables.traffic import read_traffic

        if spec.capture:
            edges = [int(exact(seconds) * SECOND) for seconds in spec.window or ()]
            window = (edges[0], edges[1]) if edges else None
            packet_filter = PacketFilter(**vars(spec.filter)) if spec.filter else None
            paths = list(self._scenario.files(spec.capture).values())
            rule = joint_rule(self._scenario.disciplines)
            keys = self._scenario.spec
            is_labelled = keys.has_ecmp or rule.reads_headers(keys.asks_for_ecn)
            selection = Selection(window, packet_filter, id(spec) in self._for_tcp, is_labelled)
            traffic = read_capture(paths, self._slot_ns, spec.loop, selection)
            self.captures[id(spec)] = traffic
            trace = traffic.trace
            reading = traffic.reading
        elif spec.mahimahi:
            trace, reading = read_link_trace(self._scenario.locate(spec.mahimahi), self._slot_ns)
        else:
            table = Table(self._scenario.locate(next(spec.files())))
            columns = spec.column, spec.time, spec.gap
            trace, sizes, _, reading = read_traffic(
                table, self._slot_ns, *columns, unit=spec.unit, loop=spec.loop
            )
            if sizes is not None:
                self._lengths[id(spec)] = sizes
        self.readings.append(reading)
        return trace

    def extremes(self, spec: ProcessSpec) -> tuple[int, int] | None:
        """The shortest and the longest packet, where a file has their lengths."""
        if traffic := self.captures.get(id(spec)):
            return traffic.shortest, traffic.longest
        lengths = self._lengths.get(id(spec))
        return None if lengths is None else (int(lengths.min()), int(lengths.max()))
