"""A scenario as an environment for reinforcement learning."""

import tomllib
from typing import TYPE_CHECKING, Any

from fqemu.api.load_scenario import ScenarioLike, checked
from fqemu.model.parts.controls import BACKPRESSURE
from fqemu.running.plan import make_plan
from fqemu.scenario.built_in import scenarios
from fqemu.scenario.checked import CheckedScenario
from fqemu.support.arguments import public
from fqemu.support.errors import FqemuError

if TYPE_CHECKING:
    from fqemu.running.environment import Environment


@public
def environment(scenario: ScenarioLike, **overrides: Any) -> "Environment":
    """A Gymnasium environment. `info["baseline"]` is drift-plus-penalty's next action."""
    try:
        from fqemu.running.environment import Environment
    except ModuleNotFoundError:
        raise FqemuError("environment needs Gymnasium; install fqemu with its gym extra") from None
    loaded = checked(scenario, **overrides)
    if any(flow.tcp for flow in loaded.spec.flows):
        cause = "an agent sees each slot's arrivals beforehand, which TCP decides as it goes"
        raise loaded.fault("flows", f"{cause}; use run with a control or a policy of your own")
    if any(flow.ping for flow in loaded.spec.flows):
        raise loaded.fault("flows", "an agent's run keeps no round trips; give the ping arrivals")
    if loaded.spec.control != BACKPRESSURE:
        raise loaded.fault("control", "the agent is the control, beside backpressure as a baseline")
    is_seeded = overrides.get("seed") is not None or _has_users_seed(loaded)
    return Environment(make_plan(loaded), is_seeded)


def _has_users_seed(scenario: CheckedScenario) -> bool:
    """A built-in scenario may have a seed, which the user did not choose."""
    built_in = tomllib.loads(scenarios().get(scenario.source, ""))
    return scenario.to_dict().get("seed") != built_in.get("seed")
