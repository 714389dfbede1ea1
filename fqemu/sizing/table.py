"""The values that a search tried, as a short table."""

import math

from fqemu.model.units import time_text
from fqemu.sizing.evidence import Estimate, Trial
from fqemu.sizing.finding import Required
from fqemu.sizing.key import BUFFER
from fqemu.sizing.target import Target
from fqemu.sizing.verdicts import MEETS
from fqemu.support.display import Section, cell, rounded, scaled

_MOST_ROWS = 6
_APART = 1.1  # the least ratio between two values that are worth a row each
_MOST_DECIMALS = 9


def trial_table(
    trials: list[Trial], target: Target, key: str, unit: str, slot_ms: float | None
) -> Section:
    """`unit` is the key's. Without `slot_ms`, times are in slots."""
    shown = _most_telling(trials)
    is_random = any(trial.seeds > 1 for trial in trials)
    bracket = " (95% interval)" if is_random else ""
    columns: dict[str, list[object]] = {
        f"{key}, {unit}": [trial.value for trial in shown],
        "target": [_verdict(trial) for trial in shown],
    }
    for requirement in dict.fromkeys(each.requirement for t in shown for each in t.required):
        figures = ({each.requirement: each for each in t.required}.get(requirement) for t in shown)
        columns[requirement] = [_figure(figure, is_random) for figure in figures]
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
        columns["runs"] = [_runs(trial, slot_ms) for trial in shown]
    notes = []
    if is_random and any(trial.required for trial in shown):
        notes.append("The brackets hold 95% intervals.")
    if len(shown) < len(trials):
        things = "buffers" if key == BUFFER else "values"
        tried = f"{len(shown)} of the {len(trials)} {things} tried"
        notes.append(f"These are {tried}; --json has them all.")
    return Section(list(columns), list(zip(*columns.values(), strict=True)), " ".join(notes))


def _most_telling(trials: list[Trial]) -> list[Trial]:
    """The answer and the value under it, and then the nearest that differ enough."""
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
    return sorted(shown, key=lambda trial: trial.value)


def _ratio(one: Trial, other: Trial) -> float:
    return max(one.value, other.value) / min(one.value, other.value)


def _verdict(trial: Trial) -> str:
    if trial.stopped:
        return "stopped"
    return "too slow" if trial.too_slow else trial.verdict


def _figure(figure: Required | None, is_random: bool) -> str | None:
    if figure is None or figure.value is None:
        return None
    if figure.low is None or not is_random:
        return cell(figure.value)
    limits = "or more" if figure.high is None else f"to {cell(figure.high)}"
    return f"{cell(figure.value)} ({cell(figure.low)} {limits})"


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
    return None if value is None else rounded(value, 3)


def _runs(trial: Trial, slot_ms: float | None) -> str | None:
    length = time_text(trial.slots * slot_ms * 1e6) if slot_ms else f"{trial.slots:,}"
    return None if trial.stopped else f"{trial.seeds} x {length}"
