"""Turns the `load` of `[demands]` into a scale."""

from fqemu.optimum.problem import Problem
from fqemu.scenario.checked import CheckedScenario
from fqemu.scenario.compiling.compile import compile_for_optimum
from fqemu.scenario.from_files.demands import demand_rates
from fqemu.support.display import rounded

_OF_THE_NETWORK = ("name", "mtu", "topology", "links", "interference", "conflicts", "scheduling")


def with_scale(scenario: CheckedScenario) -> CheckedScenario:
    """By what the best routing carries of the demands alone, so each control gets one traffic."""
    spec = scenario.spec.demands
    if not spec or not spec.load:
        return scenario
    data = scenario.to_dict()
    del data["demands"]["load"]
    rates, _ = demand_rates(scenario, spec)
    first = 1 / max(rates.values())
    alone = {key: data[key] for key in _OF_THE_NETWORK if key in data} | {
        "demands": data["demands"] | {"scale": first},
        "slots": scenario.slots or 10**6,
        "slot_ms": scenario.slot_ns / 1e6,
        "unit": "bytes" if scenario.in_bytes else "packets",
    }
    network = compile_for_optimum(scenario.with_keys(alone))
    capacity = Problem(network, scenario.source).capacity
    if not capacity or not capacity.share:
        raise scenario.fault("demands.load", "the network can carry none of these demands")
    data["demands"]["scale"] = rounded(spec.load * capacity.share * first, 6)
    return scenario.with_keys(data)
