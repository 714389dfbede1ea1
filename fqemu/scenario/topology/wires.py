"""What a scenario's links do to packets: their delay, jitter and loss."""

from statistics import fmean

from fqemu.inputs.contacts.plan import ListedContact
from fqemu.inputs.reading import Reading
from fqemu.model import limits
from fqemu.model.networks.contacts import Contact
from fqemu.model.networks.layout import DelayTrace, Link
from fqemu.model.units import Nanoseconds, time_text
from fqemu.model.warnings import Code, CodedWarning
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.schema.links import LinkSettings
from fqemu.scenario.schema.topology import GIVEN_BY_A_PLAN
from fqemu.scenario.schema.wires import DelayTraceSpec, LossSpec
from fqemu.scenario.topology.contacts import delay_trace_of, in_slots
from fqemu.scenario.topology.hops import Hop

_FEWEST_SLOTS = 5  # of a contact


class Wires:
    """It reads each delay log once, however many links follow it."""

    def __init__(self, scenario: CheckedScenario) -> None:
        self._scenario = scenario
        self._places: dict[DelayTraceSpec, int] = {}  # among the traces
        self._least_ns: dict[int, float] = {}  # by the trace of a log
        self._means: dict[int, int] = {}  # likewise, in slots
        self.traces: list[DelayTrace] = []
        self.readings: list[Reading] = []
        self.warnings: list[CodedWarning] = []

    def fitted(self, hop: Hop) -> Hop:
        """Its link gets the delay, jitter and loss of its settings."""
        link = hop.link._replace(reorder=hop.settings.reorder)
        settings = hop.settings
        if hop.key == "topology" and self._scenario.plan:
            listed = self._scenario.topology.contacts[link.source, link.target]
            hop = hop._replace(contacts=self._contacts_of(hop, listed))
            link = self._with_delays_of(hop.contacts or [], link, may_reorder=not settings.jitter)
            least_ns: float = min(each.delay for contact in listed for each in contact.stretches)
        elif isinstance(settings.delay, DelayTraceSpec):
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
        return hop._replace(link=link._replace(jitter=jitter))

    def _contacts_of(self, hop: Hop, listed: list[ListedContact]) -> list[Contact]:
        for key in GIVEN_BY_A_PLAN:
            if hop.change and key in hop.change.model_fields_set:
                cause = "the contact plan gives this link's speeds and delays; change them there"
                raise self._scenario.fault(hop.path_of(key), cause)
        slot_ns = self._scenario.slot_ns
        shortest = min(listed, key=lambda contact: contact.end - contact.begin)
        length = shortest.end - shortest.begin
        if length < _FEWEST_SLOTS * slot_ns and not self.warnings:
            sentence = (
                f"Contacts are whole slots of {time_text(slot_ns)}, and the one of "
                f"{shortest.place} lasts only {time_text(length)}; lower --slot-ms."
            )
            self.warnings.append(CodedWarning(Code.SLOT_TOO_LONG, sentence))
        return in_slots(self._scenario, listed)

    def _with_delays_of(self, contacts: list[Contact], link: Link, may_reorder: bool) -> Link:
        """A packet that is sent in a contact with a short delay does not wait for earlier ones."""
        delays = [contact.delay for contact in contacts] or [0]
        if len(set(delays)) == 1:
            return link._replace(delay=delays[0])
        self.traces.append(delay_trace_of(contacts))
        return link._replace(
            delay=round(fmean(delays)),
            trace=len(self.traces) - 1,
            reorder=link.reorder or may_reorder,
        )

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
        with self._scenario.blaming(key):
            log = read_delays(self._scenario.locate(spec.trace), keys)
        trace = log.in_slots(self._scenario.slot_ns)
        if max(trace.period, *trace.delays) > limits.SLOTS:
            cause = f"the log passes the limit of {limits.SLOTS:,} slots; lengthen slot_ms"
            raise self._scenario.fault(key, cause)
        place = self._places[spec] = len(self.traces)
        self.traces.append(trace)
        self.readings.append(log.reading)
        self._least_ns[place] = round(log.delays.min())
        self._means[place] = round(log.mean / self._scenario.slot_ns)
        return place
