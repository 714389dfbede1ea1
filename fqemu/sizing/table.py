"""The buffers that a search tried, as a short table."""

import math

from fqemu.model.units import time_text
from fqemu.sizing.evidence import MEETS, Estimate, Trial
from fqemu.sizing.target import Target
from fqemu.support.display import Section, scaled

_MOST_ROWS = 6
_APART = 1.1  # the least ratio between two buffers that are worth a row each
_MOST_DECIMALS = 9


def trial_table(trials: list[Trial], target: Target, unit: str, slot_ms: float | None) -> Section:
    """`unit` is that of the buffers. Without `slot_ms`, times are in slots."""
    shown = _most_telling(trials)
    is_random = trials[0].seeds > 1
    bracket = " (95% interval)" if is_random else ""
    columns: dict[str, list[object]] = {
        f"buffer, {unit}": [trial.buffer for trial in shown],
        "target": ["too slow" if trial.too_slow else trial.verdict for trial in shown],
    }
    if goal := target.utilisation:
        estimates = (Estimate(t.utilisation, t.utilisation_low, t.utilisation_high) for t in shown)
        columns[f"utilisation{bracket}"] = [
            _text(estimate, goal, is_random) for estimate in estimates
        ]
    if goal := target.reliability:
        estimates = (Estimate(t.reliability, t.low, t.high) for t in shown)
        columns[f"reliability{bracket}"] = [
            _text(estimate, goal, is_random) for estimate in estimates
        ]
    else:
        columns["loss, %"] = [_rounded(_loss_percent(trial)) for trial in shown]
    delay = "delay, ms" if slot_ms else "delay, slots"
    columns[delay] = [_rounded(scaled(trial.delay, slot_ms or 1)) for trial in shown]
    if any(trial.cost for trial in shown):
        columns["cost"] = [trial.cost for trial in shown]
    if is_random:
        columns["runs"] = [f"{trial.seeds} x {_length(trial, slot_ms)}" for trial in shown]
    note = ""
    if len(shown) < len(trials):
        note = f"These are {len(shown)} of the {len(trials)} buffers tried; --json has them all."
    return Section(list(columns), list(zip(*columns.values(), strict=True)), note)


def _most_telling(trials: list[Trial]) -> list[Trial]:
    """The answer and the buffer under it, and then the nearest that differ enough."""
    if len(trials) <= _MOST_ROWS:
        return trials
    enough = (
        index for index, trial in enumerate(trials) if trial.verdict == MEETS or trial.too_slow
    )
    answer = next(enough, len(trials) - 1)
    shown = trials[max(answer - 1, 0) : answer + 1]
    for trial in sorted(trials, key=lambda trial: _ratio(trial, trials[answer])):
        if len(shown) < _MOST_ROWS and all(_ratio(trial, other) >= _APART for other in shown):
            shown.append(trial)
    return sorted(shown, key=lambda trial: trial.buffer)


def _ratio(one: Trial, other: Trial) -> float:
    return max(one.buffer, other.buffer) / min(one.buffer, other.buffer)


def _text(estimate: Estimate, goal: float, is_random: bool) -> str | None:
    if estimate.value is None:
        return None
    value, low, high = (_share(share or 0, goal) for share in estimate)
    return f"{value} ({low} to {high})" if is_random else value


def _share(value: float, goal: float) -> str:
    """With two digits more than the goal has nines; rounded down, so that a miss looks like one."""
    shortfall = 1 - goal if goal < 1 else 1e-3
    decimals = min(2 + math.floor(1e-9 - math.log10(shortfall)), _MOST_DECIMALS)
    whole = math.floor(value * 10**decimals + 1e-6)
    return f"{whole / 10**decimals:.{decimals}f}"


def _loss_percent(trial: Trial) -> float | None:
    return None if trial.reliability is None else 100 * (1 - trial.reliability)


def _rounded(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.3g}")


def _length(trial: Trial, slot_ms: float | None) -> str:
    return time_text(trial.slots * slot_ms * 1e6) if slot_ms else f"{trial.slots:,}"
