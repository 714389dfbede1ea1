"""The key that a search varies."""

from typing import Any

from fqemu.inputs.text import normal
from fqemu.inputs.values import buffer_of
from fqemu.model import units
from fqemu.model.warnings import Code, CodedWarning
from fqemu.running.ignored import hidden_buffer, own_keys, unvaried_buffers
from fqemu.running.plan import Plan, make_plan
from fqemu.scenario.checked import CheckedScenario
from fqemu.support.errors import first_few


def plan_to_size(scenario: CheckedScenario) -> Plan:
    """Where every queue in use has a buffer of its own, those are the buffers to size."""
    plan = make_plan(scenario, patient=True)
    if not hidden_buffer(plan.setup):
        return plan.warned(unvaried_buffers(plan.setup))
    paths = own_keys(plan.setup, "buffer")
    data = scenario.to_dict()
    tables = _tables_of(data)
    for path in paths:
        own = tables[path.removesuffix(".buffer")].pop("buffer")
        if units.unit_of(buffer_of(own)) != "ns":  # the answer takes its unit, but is never a time
            data["buffer"] = own
    for name in ("nodes", "changes"):
        data[name] = {place: keys for place, keys in data.get(name, {}).items() if keys}
    sentence = (
        f"Every queue in use follows {first_few(paths, 3)}, so that is what was sized. Write the "
        f"answer there, since `buffer` has no effect."
    )
    plan = plan_to_size(scenario.with_keys(data))  # a change may have hidden its link's own
    return plan.warned([CodedWarning(Code.KEY_IGNORED, sentence)])


def _tables_of(data: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Those that can hold a buffer, by their paths."""
    tables = {f"links[{index}]": link for index, link in enumerate(data.get("links", ()))}
    for name in ("nodes", "changes"):
        tables |= {f"{name}.{normal(at.strip())}": keys for at, keys in data.get(name, {}).items()}
    return tables


def require_buffer_to_size(plan: Plan) -> None:
    setup = plan.setup
    if setup.control.traits.holds_back:
        name = setup.control.name
        cause = f"{name} drops nothing at any size; sweep the buffer to see its throughput"
        raise plan.scenario.fault("control", cause)
    if setup.buffers.unit == "ns":
        cause = "is a time, and `size` finds packets or bytes; add --buffer 100 or --buffer 100kB"
        raise plan.scenario.fault("buffer", f"{cause} to say which, or sweep the times")
    if not setup.rule.bounded:
        raise plan.scenario.fault(
            "discipline",
            f"{setup.buffers.discipline} has no buffer to size; use floating or tail-drop",
        )
