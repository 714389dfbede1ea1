"""Keys that are each sound, and mean nothing together."""

from fqemu.model.controls import BACKPRESSURE, EXPONENTIAL, control_of
from fqemu.model.disciplines import rule_of
from fqemu.scenario.schema.keys import ScenarioSpec

Case = tuple[str, object, str]  # a key, whether it is at fault, and why


def contradiction(spec: ScenarioSpec) -> tuple[str, str] | None:
    cases = [*_of_units(spec), *_of_controls(spec), *_of_rivals(spec)]
    return next(((key, cause) for key, holds, cause in cases if holds), None)


def _of_units(spec: ScenarioSpec) -> list[Case]:
    weighed = spec.bytes_implied_by
    return [
        ("duration", spec.slots and spec.duration, "stands in place of slots; remove one"),
        ("unit", weighed and spec.unit == "packets", f"{weighed} needs bytes; remove one"),
        ("model", weighed and spec.model == "paper", f"{weighed} needs the practical model"),
        (
            "decisions",
            weighed and spec.decisions,
            f"tables count packets only, and {weighed} needs bytes",
        ),
    ]


def _of_controls(spec: ScenarioSpec) -> list[Case]:
    name, control, rule = spec.control, control_of(spec.control), rule_of(spec.discipline)
    is_fair = any(flow.is_fair for flow in spec.flows)
    return [
        (
            "model",
            not control.keeps_fakes and spec.model == "paper",
            f"{name} needs the practical model",
        ),
        (
            "discipline",
            (rule.placeholder or rule.drops_oldest) and not control.keeps_fakes,
            f"{spec.discipline} needs fake packets, and {name} has none",
        ),
        (
            "discipline",
            control.disciplines and spec.discipline not in ("floating", *control.disciplines),
            f"{name} runs only with {' or '.join(control.disciplines)}",
        ),
        (
            "decisions",
            spec.decisions and name != BACKPRESSURE,
            f"tables are for backpressure, not {name}",
        ),
        (
            "budgets",
            spec.budgets and not control.keeps_fakes,
            f"{name} cannot hold a cost to a limit",
        ),
        (
            "V",
            is_fair and not spec.V and not control.link_queues,
            "a concave utility needs a V above 0, such as 100",
        ),
    ]


def _of_rivals(spec: ScenarioSpec) -> list[Case]:
    name, holds_back, is_exponential = (
        spec.control,
        control_of(spec.control).holds_back,
        spec.control == EXPONENTIAL,
    )
    return [
        (
            "control",
            holds_back and spec.bytes_implied_by,
            f"{name} counts packets only, and {spec.bytes_implied_by} needs bytes",
        ),
        (
            "control",
            holds_back and any(link.delay or link.loss for link in spec.link_settings),
            f"{name} must know what the next buffer will hold, so its links have no delay or loss",
        ),
        ("nodes", holds_back and spec.nodes, f"{name} has one size for all buffers"),
        (
            "epsilon",
            is_exponential and not spec.epsilon,
            "exponential needs it, as in epsilon = 0.3",
        ),
        ("V", is_exponential and spec.V <= 1, "exponential needs a V above 1"),
        (
            "flows",
            is_exponential and (spec.demands or not all(flow.is_fair for flow in spec.flows)),
            "exponential needs a concave utility for each flow, such as { log1p = 1 }",
        ),
    ]
