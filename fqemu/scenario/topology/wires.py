"""What a scenario's links do to packets: their delay, jitter and loss."""

from fqemu.inputs.reading import Reading
from fqemu.model import limits
from fqemu.model.networks.layout import DelayTrace
from fqemu.model.units import Nanoseconds, time_text
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.schema.links import LinkSettings
from fqemu.scenario.schema.wires import DelayTraceSpec, LossSpec
from fqemu.scenario.topology.hops import Hop
from fqemu.support.errors import FqemuError


class Wires:
    """It reads each delay log once, however many links follow it."""

    def __init__(self, scenario: CheckedScenario) -> None:
        self._scenario = scenario
        self._places: dict[DelayTraceSpec, int] = {}  # among the traces
        self._least_ns: list[float] = []  # by trace
        self._means: list[int] = []  # likewise, in slots
        self.traces: list[DelayTrace] = []
        self.readings: list[Reading] = []
        self.warnings: list[CodedWarning] = []

    def fitted(self, hop: Hop) -> Hop:
        """Its link gets the delay, jitter and loss of its settings."""
        link = hop.link
        settings = hop.settings
        if isinstance(settings.delay, DelayTraceSpec):
            trace = self._place_of(settings.delay, hop.path_of("delay"))
            link = link._replace(delay=self._means[trace], trace=trace)
            least_ns = self._least_ns[trace]
        else:
            link = link._replace(delay=self._scenario.slots_in(settings.delay))
            least_ns = self._nanoseconds(settings.delay)
        if isinstance(settings.loss, LossSpec):
            link = link._replace(loss=settings.loss.rate, burst=settings.loss.burst or 0)
        else:
            link = link._replace(loss=settings.loss)
        jitter = self._jitter(settings, least_ns, link.name, hop.path_of("jitter"))
        return hop._replace(link=link._replace(jitter=jitter, reorder=settings.reorder))

    def _jitter(self, settings: LinkSettings, least_ns: float, name: str, key: str) -> float:
        """In slots."""
        slot_ns = self._scenario.slot_ns
        jitter_ns = self._nanoseconds(settings.jitter)
        if jitter_ns > least_ns:
            raise self._scenario.fault(
                key,
                f"is {time_text(jitter_ns)}, and the delay of {name} can be as low as "
                f"{time_text(least_ns)}, so a packet could land before it left; lower the jitter",
            )
        if 0 < jitter_ns < slot_ns and not self.warnings:
            sentence = (
                f"Delays are whole slots of {time_text(slot_ns)}, which cannot show the jitter of "
                f"{time_text(jitter_ns)} on {name}; lower --slot-ms."
            )
            self.warnings.append(CodedWarning(Code.SLOT_TOO_LONG, sentence))
        return jitter_ns / slot_ns

    def _nanoseconds(self, length: int) -> int:
        return length if isinstance(length, Nanoseconds) else length * self._scenario.slot_ns

    def _place_of(self, spec: DelayTraceSpec, key: str) -> int:
        if spec in self._places:
            return self._places[spec]
        from fqemu.inputs.tables.delays import DelayKeys, read_delays  # which is slow to import

        keys = DelayKeys(**spec.model_dump(exclude={"trace"}))
        try:
            log = read_delays(self._scenario.locate(spec.trace), keys)
        except FqemuError as error:
            raise self._scenario.fault(key, str(error)) from error
        trace = log.in_slots(self._scenario.slot_ns)
        if max(trace.period, *trace.delays) > limits.SLOTS:
            cause = f"the log passes the limit of {limits.SLOTS:,} slots; lengthen slot_ms"
            raise self._scenario.fault(key, cause)
        self.traces.append(trace)
        self.readings.append(log.reading)
        self._least_ns.append(round(log.delays.min()))
        self._means.append(round(log.mean / self._scenario.slot_ns))
        return self._places.setdefault(spec, len(self._places))
