"""Keys that are each valid, but cannot be used together."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from fqemu.model.parts.controls import BACKPRESSURE, EXPONENTIAL, control_of
from fqemu.model.parts.disciplines import DISCIPLINES, rule_of
from fqemu.model.parts.ping import PING_BYTES
from fqemu.model.parts.tcp import HEADERS
from fqemu.model.units import Nanoseconds
from fqemu.scenario.schema.flows import FlowSpec
from fqemu.scenario.schema.keys import ScenarioSpec

NO_WINDOW_IS_ENOUGH = (
    "V or a budget puts a price on links, so the counters of shadow queues must climb to their "
    "multipliers, and no sender's window lifts them that far; use V = 0 and no budgets"
)


class Fault(NamedTuple):
    key: str
    cause: str


def contradiction(spec: ScenarioSpec) -> Fault | None:
    """The first one, if there is any."""
    faults = chain(
        _of_flows(spec),
        _of_units(spec),
        _of_a_plan(spec),
        _of_controls(spec),
        _of_disciplines(spec),
        _of_holding_back(spec),
        _of_exponential(spec),
        _of_shadow(spec),
    )
    return next(faults, None)


def _of_flows(spec: ScenarioSpec) -> Iterator[Fault]:
    for index, flow in enumerate(spec.flows):
        of_kind = _with_tcp(flow) if flow.tcp else _without_tcp(flow)
        for key, cause in chain(_of_ping(flow), of_kind):
            yield Fault(f"flows[{index}].{key}", cause)
        for key, nodes in (("from", flow.source), ("to", flow.target)):
            if isinstance(nodes, list) and not flow.transfers:
                cause = "is a list, and only `transfers` can have many ends; name one node"
                yield Fault(f"flows[{index}].{key}", cause)
        if flow.ping and spec.mtu < PING_BYTES:
            yield Fault("mtu", f"is less than a ping's {PING_BYTES} bytes")
        if flow.tcp and spec.mtu <= HEADERS:
            yield Fault("mtu", f"leaves no room for data beside TCP's {HEADERS} bytes of headers")


def _of_ping(flow: FlowSpec) -> Iterator[Fault]:
    if not flow.ping:
        return
    if flow.has_arrivals:
        yield Fault("ping", "stands in place of arrivals; remove one")
    if flow.tcp:
        yield Fault("tcp", "a ping is no TCP; give each a flow of its own")
    if flow.size:
        yield Fault("size", f"a ping is {PING_BYTES} bytes long; remove it")
    if flow.utility:
        yield Fault("utility", "no ping is turned away; remove it")
    if not flow.source:
        yield Fault("from", "is missing, and a ping needs a node to send from")


def _without_tcp(flow: FlowSpec) -> Iterator[Fault]:
    for key in ("transfers", "connections", "acks", "min_rto", "initial_window"):
        if getattr(flow, key):
            yield Fault(key, 'goes with tcp; add it, as in tcp = "cubic"')
    if not (flow.has_arrivals or flow.ping):
        yield Fault("arrivals", "is missing; add it, or tcp for connections that always have data")


def _with_tcp(flow: FlowSpec) -> Iterator[Fault]:
    if flow.utility:
        yield Fault("utility", "TCP finds its own rate, and nothing is turned away; remove one")
    if flow.transfers and flow.has_arrivals:
        yield Fault("transfers", "stands in place of arrivals; remove one")
    if flow.size and not flow.has_arrivals:
        yield Fault("size", "goes with arrivals; TCP's own packets are an mtu long")
    if flow.connections and flow.transfers:
        yield Fault("connections", "each transfer is a connection of its own; remove it")
    if flow.connections and flow.arrivals.capture:
        yield Fault("connections", "a capture has its own; remove it")
    if not flow.arrivals.capture and any(part.capture for part in flow.arrivals.parts()):
        yield Fault("arrivals", "TCP takes a capture whole, not within phases or states")
    if not flow.source:
        yield Fault("from", "is missing, and TCP needs a node to send from")


def _of_units(spec: ScenarioSpec) -> Iterator[Fault]:
    if spec.slots and spec.duration:
        yield Fault("duration", "stands in place of slots; remove one")
    needs_bytes = spec.bytes_implied_by
    if needs_bytes and spec.unit == "packets":
        yield Fault("unit", f"{needs_bytes} needs bytes; remove one")
    if needs_bytes and spec.model == "paper":
        yield Fault("model", f"{needs_bytes} needs the practical model")
    for name in spec.queues:
        path = f"nodes.{name}." if name in spec.nodes and spec.nodes[name].buffer else ""
        if isinstance(spec.queue_tables[path].buffer, Nanoseconds):
            cause = f"is a time, and no link gives the queue '{name}' a rate; give it in packets"
            yield Fault(f"{path}buffer", cause)
    if needs_bytes and spec.decisions:
        yield Fault("decisions", f"tables count packets only, and {needs_bytes} needs bytes")


def _of_a_plan(spec: ScenarioSpec) -> Iterator[Fault]:
    if spec.has_plan and spec.outages:
        cause = "a contact plan says when its links are up, and a router relies on it; put every "
        yield Fault("outages", f"{cause}link's times in the plan, or give them all as outages")


def _of_controls(spec: ScenarioSpec) -> Iterator[Fault]:
    name = spec.control
    control = control_of(name)
    if not control.keeps_fakes and spec.model == "paper":
        yield Fault("model", f"{name} needs the practical model")
    if spec.decisions and name != BACKPRESSURE:
        yield Fault("decisions", f"tables are for backpressure, not {name}")
    if spec.budgets and not control.seeks_optimum:
        yield Fault("budgets", f"{name} cannot hold a cost to a limit")
    is_fair = any(flow.is_fair for flow in spec.flows)
    if is_fair and not spec.V and not control.is_router:
        yield Fault("V", "a concave utility needs a V above 0, such as 100")


def _of_disciplines(spec: ScenarioSpec) -> Iterator[Fault]:
    control = control_of(spec.control)
    if spec.ecn and not any(rule_of(name).marks for name in spec.disciplines.values()):
        markers = ", ".join(name for name, row in DISCIPLINES.items() if row.rule.marks)
        yield Fault("ecn", f"{spec.discipline} cannot mark a packet; use one of {markers}")
    for key, name in spec.disciplines.items():
        rule = rule_of(name)
        if (rule.placeholder or rule.drops_oldest) and not control.keeps_fakes:
            yield Fault(key, f"{name} needs fake packets, and {spec.control} has none")
        if control.disciplines and name not in ("floating", *control.disciplines):
            yield Fault(key, f"{spec.control} runs only with {' or '.join(control.disciplines)}")
        if control.keeps_fakes and rule.keeps_fakes != rule_of(spec.discipline).keeps_fakes:
            keeper, other = (name, spec.discipline) if rule.keeps_fakes else (spec.discipline, name)
            yield Fault(
                key,
                f"{keeper} keeps fake packets and {other} keeps none, and one network cannot have "
                f"both kinds; change this, or the scenario's own `discipline`",
            )


def _of_holding_back(spec: ScenarioSpec) -> Iterator[Fault]:
    """For a control whose links send only what fits in the next buffer."""
    name = spec.control
    if not control_of(name).holds_back:
        return
    if needs_bytes := spec.bytes_implied_by:
        yield Fault("control", f"{name} counts packets only, and {needs_bytes} needs bytes")
    if any(link.delay or link.loss for link in spec.link_settings):
        yield Fault(
            "control",
            f"{name} must know what the next buffer will hold, so its links have no delay or loss",
        )
    if isinstance(spec.buffer, Nanoseconds):
        yield Fault("buffer", f"{name} has one size for all buffers, so give it in packets")
    if spec.memory:
        yield Fault("memory", f"{name} needs each queue to have a buffer of its own")
    if any(node.model_fields_set != {"scale"} for node in spec.nodes.values()):
        yield Fault("nodes", f"{name} has one size and one discipline for all buffers")


def _of_exponential(spec: ScenarioSpec) -> Iterator[Fault]:
    if spec.control != EXPONENTIAL:
        return
    if not spec.epsilon:
        yield Fault("epsilon", "exponential needs it, as in epsilon = 0.3")
    if spec.V <= 1:
        yield Fault("V", "exponential needs a V above 1")
    if spec.demands or not all(flow.is_fair for flow in spec.flows):
        yield Fault(
            "flows", "exponential needs a concave utility for each flow, such as { log1p = 1 }"
        )


def _of_shadow(spec: ScenarioSpec) -> Iterator[Fault]:
    if not control_of(spec.control).has_shadow:
        return
    if spec.queues:
        yield Fault("queues", f"are for backpressure's tables, not {spec.control}")
    if not spec.prices_links:
        return
    for index, flow in enumerate(spec.flows):
        if flow.tcp:
            yield Fault(f"flows[{index}].tcp", NO_WINDOW_IS_ENOUGH)
    if spec.shadow.ceiling is not None:
        cause = "V or a budget puts a price on links, so counters must climb to their multipliers"
        yield Fault("shadow.ceiling", f"{cause}; remove it")
