"""Builds the processes that a scenario describes, reading each input file once."""

from fractions import Fraction

from fqemu.inputs.captures.arrivals import CapturedTraffic
from fqemu.inputs.captures.filter import PacketFilter
from fqemu.inputs.captures.pcap import SECOND
from fqemu.inputs.processes import Even, Independent, Markov, Phases, poisson
from fqemu.inputs.tables.traffic import Table, read_table
from fqemu.inputs.tables.mahimahi import read_link_trace
from fqemu.inputs.trace import Trace
from fqemu.model import limits
from fqemu.model.process import Process
from fqemu.model.units import BitRate
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.schema.fields import exact
from fqemu.scenario.schema.keys import FlowSpec
from fqemu.scenario.schema.processes import ProcessSpec
from fqemu.support.errors import FqemuError


class Sources:
    def __init__(self, scenario: CheckedScenario) -> None:
        self._scenario = scenario
        self._slot_ns = scenario.slot_ns
        self._built: dict[int, Process] = {}  # by the identity of the spec
        self._recordings: dict[str, Trace] = {}  # by the scenario's key
        self._link_traces: list[Trace] = []
        self.captures: dict[int, CapturedTraffic] = {}  # by the identity of the spec

    def process(self, spec: ProcessSpec, key: str, packet: Fraction | None = None) -> Process:
        """`packet` is the mean size by which a bit rate becomes packets; only arrivals have one."""
        if packet is None and spec.has_bit_rate:
            raise self._scenario.fault(key, "cannot be a bit rate; a link's goes in its `rate`")
        if id(spec) not in self._built:
            try:
                self._built[id(spec)] = built = self._build(spec, packet or Fraction(1))
            except FqemuError as error:
                raise self._scenario.fault(key, str(error)) from error
            if built.peak > limits.PACKETS_PER_SLOT:
                cause = f"reaches {built.peak:,} packets in a slot, and the limit is"
                raise self._scenario.fault(
                    key, f"{cause} {limits.PACKETS_PER_SLOT:,}; shorten slot_ms"
                )
            if isinstance(built, Trace) and spec.mahimahi:
                self._link_traces.append(built)
            elif isinstance(built, Trace) and not spec.sequence:
                self._recordings[key] = built
        return self._built[id(spec)]

    def sizes(self, flow: FlowSpec, key: str) -> tuple[Process, Fraction]:
        """A process of one size for each packet offered, and its mean."""
        mtu = self._scenario.spec.mtu
        sizes: Process
        if flow.arrivals.capture:
            self.process(flow.arrivals, f"{key}.arrivals")
            sizes = self.captures[id(flow.arrivals)].sizes()
        elif flow.size:
            sizes = self.process(flow.size, f"{key}.size")
            self._recordings.pop(f"{key}.size", None)
        else:
            sizes = Independent([mtu], [1])
        law = sizes.distribution(sizes.length if isinstance(sizes, Trace) else limits.SLOTS)
        if flow.size and not (sizes.stationary or flow.size.phases):
            raise self._scenario.fault(f"{key}.size", "would run out; add loop = true")
        if flow.size and not 1 <= law.values[0] <= sizes.peak <= mtu:
            cause = f"runs from {law.values[0]:,} to {sizes.peak:,} bytes"
            mend = f"keep it from 1 to the mtu of {mtu:,}, or raise mtu"
            raise self._scenario.fault(f"{key}.size", f"{cause}; {mend}")
        return sizes, Fraction(law.mean).limit_denominator(10**6)

    def length(self) -> int | None:
        """The longest recording of arrivals; failing that, of anything else."""
        arrivals = [trace for key, trace in self._recordings.items() if key.startswith("flows")]
        traces = arrivals or [*self._recordings.values(), *self._link_traces]
        return max((trace.length for trace in traces), default=None)

    def warnings(self, slots: int) -> list[CodedWarning]:
        found = [warning for capture in self.captures.values() for warning in capture.warnings]
        found += [
            CodedWarning(
                Code.TRACE_ENDS,
                f"{key} ends after {trace.length:,} of the {slots:,} slots and is 0 from then on; "
                "add loop = true to repeat it.",
            )
            for key, trace in self._recordings.items()
            if not key.startswith("flows") and not trace.stationary and trace.length < slots
        ]
        return list(dict.fromkeys(found))

    def _build(self, spec: ProcessSpec, packet: Fraction) -> Process:
        if isinstance(rate := spec.constant or spec.poisson, BitRate):
            packets = Fraction(rate * self._slot_ns, 8 * 10**9) / packet
            if packets > limits.PACKETS_PER_SLOT // 2:
                raise FqemuError(f"is {float(packets):,.0f} packets a slot; shorten slot_ms")
            return poisson(float(packets)) if spec.poisson else Even(packets)
        if spec.capture or spec.mahimahi or spec.csv:
            return self._read(spec)
        if spec.bernoulli is not None:
            return Independent([0, 1], [1 - spec.bernoulli, spec.bernoulli])
        if spec.poisson is not None:
            return poisson(spec.poisson)
        if spec.values:
            return Independent(spec.values, spec.probabilities)
        if spec.sequence:
            return Trace.of_counts(spec.sequence, loop=True)
        if spec.markov:
            numbers = [Independent([state], [1]) for state in range(len(spec.markov))]
            return Markov(
                spec.markov, [self._build(state, packet) for state in spec.states] or numbers
            )
        if spec.phases:
            return Phases([(p.slots or limits.SLOTS, self._build(p, packet)) for p in spec.phases])
        return Independent([spec.constant or 0], [1])

    def _read(self, spec: ProcessSpec) -> Trace:
        path = self._scenario.locate(next(spec.files()))
        if spec.mahimahi:
            return read_link_trace(path, self._slot_ns)
        if spec.csv:
            table = Table(path)
            columns = table.columns(spec.column, spec.time)
            return read_table(table, columns, self._slot_ns, spec.unit, spec.loop)
        edges = [int(exact(seconds) * SECOND) for seconds in spec.window or ()]
        window = (edges[0], edges[1]) if edges else None
        only = PacketFilter(**vars(spec.filter)) if spec.filter else None
        self.captures[id(spec)] = CapturedTraffic(path, self._slot_ns, spec.loop, window, only)
        return self.captures[id(spec)].trace
