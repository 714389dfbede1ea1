"""Which network a run, the optimum and the bound each need of a scenario."""

import math
from dataclasses import replace

from fqemu.model.networks.capacities import mean_capacities
from fqemu.model.networks.network import Network
from fqemu.model.parts.controls import control_of
from fqemu.model.parts.tcp import BULK
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.compiling.compiler import Compiler, Inputs
from fqemu.scenario.compiling.detours import detours_of
from fqemu.scenario.compiling.ends import ends_of
from fqemu.scenario.compiling.link_down import link_down
from fqemu.scenario.compiling.queues import Arrangement
from fqemu.scenario.compiling.shadow import detour_of, shadow_of
from fqemu.scenario.own.load import own_parts_of
from fqemu.scenario.topology.loads import equal_links

_WITHOUT_OUTAGES = "it is for the router's usual routes, and leaves the outages out"
_WITH_DETOURS = "it lets the router take its detours at any time, and not only during the outages"


def compile_network(scenario: CheckedScenario) -> Network:
    control = control_of(scenario.spec.control)
    inputs = Inputs.of(scenario, with_acks=True)
    arrangement = Arrangement.AT_LINKS if control.link_queues else Arrangement.AT_NODES
    compiler = Compiler(inputs, arrangement)
    network = compiler.network()
    if network.tcp:
        network = replace(network, ends=ends_of(scenario, network, inputs.graph, inputs.routes))
    if control.is_router and not (scenario.spec.has_ecmp or scenario.spec.has_plan):
        network = replace(network, equal_links=equal_links(inputs.graph, inputs.routes))
    if scenario.spec.has_detours and (forks_over := compiler.queues.forks_over):
        detours = detours_of(network.routing, forks_over, inputs.graph, inputs.routes)
        network = replace(network, detours=detours)
    if control.link_queues:
        unheeded = link_down(scenario, network, inputs.graph, inputs.routes)
        network = replace(network, warnings=network.warnings + unheeded)
    if control.has_shadow:
        detour = detour_of(scenario.spec, network)
        counters = Compiler(inputs, Arrangement.AT_NODES, detour=detour).network()
        shadow = shadow_of(network, counters, detour, compiler.queues.branch_numbers)
        network = replace(network, shadow=shadow)
    return replace(network, own=own_parts_of(scenario))


def compile_for_optimum(scenario: CheckedScenario, most_bulk: int = 0) -> Network:
    """The linear program must tell commodities apart, even where they share a link's queue."""
    inputs = Inputs.of(scenario)
    routes = inputs.routes
    is_router = control_of(scenario.spec.control).is_router
    has_fixed_routes = is_router and not scenario.spec.has_plan
    is_split = has_fixed_routes and (routes.has_many_ends or routes.has_equal_paths)
    simplification = ""
    if is_router and scenario.spec.has_detours:
        simplification = _reroute(inputs, is_split)
    arrangement = Arrangement.BY_SHARES if is_split else Arrangement.AT_NODES
    network = Compiler(inputs, arrangement, most_bulk).network()
    return replace(network, simplification=simplification or network.simplification)


def _reroute(inputs: Inputs, is_split: bool) -> str:
    """Fits the router's routes to the outages, and returns how that falls short of them."""
    if is_split:
        inputs.graph.outages = []  # fixed shares cannot follow them
        return _WITHOUT_OUTAGES
    if all(outage.is_lasting for outage in inputs.graph.outages):
        inputs.routes.take_detours()
        return ""
    inputs.routes.add_detours()
    return _WITH_DETOURS


def compile_for_bound(scenario: CheckedScenario) -> Network:
    """A connection that always has data can use any rate, and has a logarithm for its utility."""
    network = compile_for_optimum(scenario)
    if not any(flow.kind == BULK for flow in network.tcp):
        return network
    most = math.ceil(sum(mean_capacities(network, 0, network.slots)) / network.full_size) + 1
    return compile_for_optimum(scenario, most)
