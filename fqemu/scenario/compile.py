"""Compiles flows, links and hand-written tables to the one general model."""

from collections.abc import Iterator, Sequence

from fqemu.model import limits
from fqemu.model.events import OUTSIDE
from fqemu.model.network import Network
from fqemu.model.process import Process
from fqemu.model.settings import Layout, Link
from fqemu.scenario.actions import Action, Move, TableBuilder
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.graph import Graph, Hop
from fqemu.scenario.interference import conflicts_of
from fqemu.scenario.processes import Sources
from fqemu.scenario.schema.fields import exact
from fqemu.scenario.schema.keys import DecisionSpec, FlowSpec, MoveSpec
from fqemu.scenario.schema.processes import ProcessSpec
from fqemu.support.errors import suggest


def compile_network(scenario: CheckedScenario) -> Network:
    return _Compiler(scenario).network()


class _Compiler:
    def __init__(self, scenario: CheckedScenario) -> None:
        self._scenario, self._spec = scenario, scenario.spec
        self._graph, self._sources = Graph(scenario), Sources(scenario)
        self._builder = TableBuilder(self._spec.V)
        self._queues = {"": OUTSIDE}
        self._nodes, self._bias = [""], [0.0]
        self._queue_for: dict[tuple[str, str], int] = {}  # by node and destination
        self._flows: dict[str, int] = {}
        self._links: dict[int, Link] = {}
        self._processes: dict[str, Process] = {}

    def network(self) -> Network:
        spec = self._spec
        self._add_queues()
        for index, flow in enumerate(spec.flows):
            self._add_flow(flow, f"flows[{index}]")
        for hop in self._graph.hops:
            self._links[len(self._processes)] = hop.link
            actions = [Action(), *self._sending(hop)]
            self._decide(f"link {hop.link.name}", hop.settings.channel, actions, hop.key, "channel")
        for index, decision in enumerate(spec.decisions):
            self._add_table(decision, f"decisions[{index}]")
        if not self._flows:
            cause = "nothing brings packets; add [[flows]], or a decision with a move without from"
            raise self._scenario.fault("flows", cause)
        slots = self._slots()
        for index, decision in enumerate(spec.decisions):
            self._require_actions(decision, f"decisions[{index}]", slots)
        tables, captures = self._builder.tables(), self._sources.captures
        arrivals = [id(flow.arrivals) for flow in spec.flows]
        network = Network(
            layout=Layout([*self._queues], self._nodes, [*self._flows], self._links, tables.moves),
            tables=tables,
            conflicts=conflicts_of(self._scenario, self._links),
            decisions=list(self._processes),
            processes=list(self._processes.values()),
            captures={flow: captures[key] for flow, key in enumerate(arrivals) if key in captures},
            bias=self._bias,
            slots=slots,
            warnings=self._graph.warnings + self._sources.warnings(slots),
        )
        if network.most_admitted > limits.PACKETS_PER_SLOT:
            cause = f"together they can bring {network.most_admitted:,} packets in a slot"
            raise self._scenario.fault(
                "flows", f"{cause}; the limit is {limits.PACKETS_PER_SLOT:,}"
            )
        return network

    def _add_queues(self) -> None:
        distances = self._graph.distances
        for node in self._graph.nodes:
            for destination in self._graph.reach[node]:
                if node == destination:
                    self._queue_for[node, destination] = OUTSIDE
                else:
                    name = node if len(distances) == 1 else f"{node}/{destination}"
                    self._queue_for[node, destination] = len(self._queues)
                    self._add_queue(name, node, self._spec.bias * distances[destination][node])
        for name in self._spec.queues:
            self._add_queue(name, name, 0)

    def _add_queue(self, name: str, node: str, bias: float) -> None:
        if name in self._queues:
            raise self._scenario.fault("queues", f"two queues are named '{name}'; rename one")
        if len(self._queues) > limits.QUEUES:
            raise self._scenario.fault("queues", f"the limit is {limits.QUEUES:,} queues")
        self._queues[name] = len(self._queues)
        self._nodes.append(node)
        self._bias.append(bias)

    def _new_flow(self, name: str, key: str) -> int:
        if name in self._flows:
            raise self._scenario.fault(key, f"two flows are named '{name}'; give each its own name")
        if len(self._flows) == limits.FLOWS:
            raise self._scenario.fault(key, f"the limit is {limits.FLOWS:,} flows")
        return self._flows.setdefault(name, len(self._flows))

    def _decide(
        self, owner: str, process: ProcessSpec, actions: Sequence[Action], key: str, watched: str
    ) -> None:
        if owner in self._processes:
            raise self._scenario.fault(key, f"there is already a {owner}; rename one")
        self._processes[owner] = self._sources.process(process, f"{key}.{watched}")
        self._builder.add_decision(actions)
        self._require_size(self._builder.size, key)

    def _require_size(self, size: int, key: str) -> None:
        if size > limits.MOVES:
            cause = f"the network passes the limit of {limits.MOVES:,} actions or moves"
            raise self._scenario.fault(key, f"{cause} (links x destinations x modes)")

    def _add_flow(self, flow: FlowSpec, key: str) -> None:
        number = self._new_flow(flow.title, key)
        entry = self._queue_for[flow.source, flow.target]
        admit = Action([Move(OUTSIDE, entry, flow=number)], scaled=True)
        decline = Action([Move(OUTSIDE, OUTSIDE, flow=number)], scaled=True)
        actions = (
            [admit] if flow.utility is None else [decline, admit._replace(unit_cost=-flow.utility)]
        )
        self._decide(f"flow {flow.title}", flow.arrivals, actions, key, "arrivals")

    def _sending(self, hop: Hop) -> Iterator[Action]:
        (_, sender, receiver), settings, key = hop
        destinations = [node for node in self._graph.reach[receiver] if node != sender]
        self._require_size(len(destinations) * len(settings.modes or ()), key)
        for destination in destinations:
            hops = self._graph.distances[destination]
            ends = self._queue_for[sender, destination], self._queue_for[receiver, destination]
            bias = exact(self._spec.bias) * (hops[receiver] - hops[sender])
            if not settings.modes:
                yield Action([Move(*ends)], cost=settings.cost, scaled=True, bias=bias)
            for mode in settings.modes or ():
                cost = settings.cost if mode.cost is None else mode.cost
                yield Action([Move(*ends, mode.rate)], mode.state, cost, bias=mode.rate * bias)

    def _add_table(self, decision: DecisionSpec, key: str) -> None:
        admits = any(move.source is None for action in decision.actions for move in action.moves)
        flow = self._new_flow(decision.name, key) if admits else 0
        actions = [
            Action(
                [self._move(move, flow, f"{key}.actions[{index}]") for move in action.moves],
                action.state,
                action.cost,
            )
            for index, action in enumerate(decision.actions)
        ]
        self._decide(f"decision {decision.name}", decision.state, actions, key, "state")

    def _move(self, move: MoveSpec, flow: int, key: str) -> Move:
        for name in filter(None, (move.source, move.target)):
            if name not in self._queues:
                mend = suggest(name, list(self._queues)[1:])
                raise self._scenario.fault(key, f"no queue '{name}'; list it in queues, or {mend}")
        ends = self._queues[move.source or ""], self._queues[move.target or ""]
        return Move(*ends, move.count, flow)

    def _require_actions(self, decision: DecisionSpec, key: str, slots: int) -> None:
        """The controller must find an action in every state that can occur."""
        covered = {action.state for action in decision.actions}
        if None not in covered:
            possible = self._processes[f"decision {decision.name}"].distribution(slots).values
            if bare := sorted(set(possible.tolist()) - covered):
                cause = f"no action for state {bare[0]}; add one, or {{ moves = [] }} to idle"
                raise self._scenario.fault(f"{key}.actions", cause)

    def _slots(self) -> int:
        slots = self._spec.slots or self._sources.length()
        if slots is None:
            raise self._scenario.fault("slots", "is missing, and no trace gives a length; add it")
        if slots > limits.SLOTS or slots * self._spec.slot_ns > limits.RUN_NANOSECONDS:
            cause = f"{slots:,} slots pass the limit of {limits.SLOTS:,} slots or 126 years"
            raise self._scenario.fault("slots", f"{cause}; change slots or slot_ms")
        return slots
