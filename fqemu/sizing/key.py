"""The key that a search varies."""

from itertools import accumulate
from typing import Any, NamedTuple

from fqemu.inputs.text import normal
from fqemu.inputs.values import buffer_of
from fqemu.metrics.paths import follow
from fqemu.model import units
from fqemu.model.warnings import Code, CodedWarning
from fqemu.running.ignored import hidden_buffer, key_warnings, own_keys, unvaried_buffers
from fqemu.running.plan import Plan, make_plan
from fqemu.scenario.checked import CheckedScenario, Contradiction
from fqemu.scenario.overrides import assign
from fqemu.support.errors import FqemuError, first_few

BUFFER = "buffer"
_SOME_PACKETS = 100  # for a key that the scenario does not give, until the search does


class SizedKey(NamedTuple):
    name: str  # dotted, as in --set
    unit: str  # packets or bytes
    scenario: CheckedScenario
    plan: Plan  # with some value of it
    node: str | None = None  # whose buffer alone is varied

    @property
    def is_buffer(self) -> bool:
        return self.name == BUFFER

    @property
    def noun(self) -> str:
        return BUFFER if self.is_buffer else f"value of {self.name}"

    def text(self, value: int) -> str:
        amount = units.size_text(value, self.unit) if self.plan.setup.in_bytes else f"{value:,}"
        return f"{'B' if self.is_buffer else self.name} = {amount}"

    def plan_with(self, value: int) -> Plan:
        if self.is_buffer:
            return self.plan.with_buffer(value, self.node)
        scenario = _with_value(self.scenario, self.name, written(value, self.unit))
        return make_plan(scenario, patient=True)


def sized_key(scenario: CheckedScenario, name: str) -> SizedKey:
    if name == BUFFER:
        plan = _plan_to_size(scenario)
        return SizedKey(name, plan.setup.buffers.unit, scenario, plan)
    _require_size(scenario, name)
    place = follow(scenario.given, name)
    if place.rest:
        unit = "bytes" if scenario.in_bytes else "packets"
        some = _SOME_PACKETS * (scenario.spec.mtu if scenario.in_bytes else 1)
        scenario = _with_value(scenario, name, written(some, unit))
    else:
        unit = units.unit_of(buffer_of(place.value))
    return SizedKey(name, unit, scenario, make_plan(scenario, patient=True))


def require_something_to_size(key: SizedKey) -> None:
    setup = key.plan.setup
    fault = key.scenario.fault
    if setup.control.traits.holds_back:
        name = setup.control.name
        cause = f"{name} drops nothing at any size; sweep the buffer to see its throughput"
        raise fault("control", cause)
    if key.unit == "ns":
        option = "--buffer " if key.is_buffer else f"--set {key.name}="
        cause = f"is a time, and `size` finds packets or bytes; add {option}100 or {option}100kB"
        raise fault(key.name, f"{cause} to say which, or sweep the times")
    if not key.is_buffer:
        _require_effect(key)
    elif not setup.rule.bounded:
        cause = f"{setup.buffers.discipline} has no buffer to size; use floating or tail-drop"
        raise fault("discipline", cause)


def written(value: int, unit: str) -> int | str:
    """As a scenario has it."""
    return f"{value} B" if unit == "bytes" else value


def _with_value(scenario: CheckedScenario, name: str, value: int | str) -> CheckedScenario:
    data = scenario.to_dict()
    assign(data, name, value, scenario.source)
    return scenario.with_keys(data)


def _require_size(scenario: CheckedScenario, name: str) -> None:
    """A size takes packets. So does a key that takes any text, but a size takes no word."""
    is_size = _refusal(scenario, name, "several") is not None
    refusal = _refusal(scenario, name, f"{_SOME_PACKETS} packets")
    if refusal or not is_size:
        is_about_the_probe = str(_SOME_PACKETS) in str(refusal)  # which the user never wrote
        why = f" ({refusal})" if refusal and not is_about_the_probe else ""
        raise FqemuError(f"key: '{name}' is no size that takes packets or bytes, like buffer{why}")


def _refusal(scenario: CheckedScenario, name: str, value: str) -> FqemuError | None:
    try:
        _with_value(scenario, name, value)
    except Contradiction:  # the value itself is valid
        return None
    except FqemuError as error:
        return error
    return None


def _require_effect(key: SizedKey) -> None:
    """The key is among the ignored ones if excusing it, or its table, changes their warning."""
    steps = follow(key.scenario.given, key.name).steps
    parts = [f"[{step}]" if isinstance(step, int) else f".{normal(step)}" for step in steps]
    paths = [path.removeprefix(".") for path in accumulate(parts)]
    plan = key.plan
    warnings = key_warnings(key.scenario, plan.network, plan.setup, excused=())
    if warnings != key_warnings(key.scenario, plan.network, plan.setup, excused=paths):
        raise FqemuError(f"key: '{key.name}' cannot be sized. {warnings[0].sentence}")


def _plan_to_size(scenario: CheckedScenario) -> Plan:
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
    plan = _plan_to_size(scenario.with_keys(data))  # a change may have hidden its link's own
    return plan.warned([CodedWarning(Code.KEY_IGNORED, sentence)])


def _tables_of(data: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Those that can hold a buffer, by their paths."""
    tables = {f"links[{index}]": link for index, link in enumerate(data.get("links", ()))}
    for name in ("nodes", "changes"):
        tables |= {f"{name}.{normal(at.strip())}": keys for at, keys in data.get(name, {}).items()}
    return tables
