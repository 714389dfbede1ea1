"""One's own control, as a function of gains and through Gymnasium."""

import runpy
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv

import fqemu
from fqemu.support.user_code import UserFile
from tests.engine.controls.test_objectives import BUDGETS, _mixed
from tests.support import measured, one_hop, plan_of, refusal

MINE = """
import numba

def in_numpy(seen):
    height = seen.backlog + seen.bias * seen.hops
    fall = height[seen.source] - height[seen.target]
    return seen.capacity[:, None] * fall - (seen.price * seen.cost)[:, None]

@numba.njit
def in_numba(seen):
    for link in range(len(seen.source)):
        near, far = seen.source[link], seen.target[link]
        for commodity in range(seen.gain.shape[1]):
            fall = seen.backlog[near, commodity] - seen.backlog[far, commodity]
            fall += seen.bias * (seen.hops[near, commodity] - seen.hops[far, commodity])
            penalty = seen.price[link] * seen.cost[link]
            seen.gain[link, commodity] = seen.capacity[link] * fall - penalty
    return seen.gain

def broken(seen):
    return seen.gain + 1 // (seen.slot - 7)
"""


@pytest.fixture
def mine():
    Path("mine.py").write_text(MINE)
    return runpy.run_path("mine.py")


@pytest.mark.parametrize("name", ["in_numpy", "in_numba"])
def test_backpressure_as_a_function_of_gains_gives_the_built_ins_fingerprint(mine, name):
    short = {"slots": 3000, "warmup": 0}
    cases = [
        ("power-line", short | {"V": 5}),
        ("wireless", short),
        (_mixed(budgets=BUDGETS), {"model": "practical"}),
    ]
    for scenario, settings in cases:
        ours = measured(scenario, control=f"mine.py:{name}", **settings)
        assert (
            ours.fingerprint == measured(scenario, **settings).fingerprint and ours.totals.delivered
        )
    assert measured(scenario, control=f"mine.py:{name}", engine="frames", **settings) == ours


def test_it_is_recorded_and_swept(mine, cli):
    found = cli("run", "tandem", "--slots", "2000", "--control", "mine.py:in_numpy", "--json").json
    Path("mine.py").unlink()
    assert fqemu.replay().to_dict() == found and fqemu.audit().passed
    assert "may look at the real packets" in refusal(fqemu.replay, buffer=3)
    controls = {"control": ["backpressure", mine["in_numpy"]]}
    ours, theirs = fqemu.sweep("tandem", controls, slots=2000, jobs=1).points
    assert ours["fingerprint"] == theirs["fingerprint"]
    edited = {"control": ["backpressure", lambda seen: seen.gain]}
    assert fqemu.sweep("tandem", edited, slots=2000, jobs=1).ran == 2


@numba.njit
def raises(seen):
    if seen.slot == 7:
        raise ValueError("no")
    return seen.gain


@pytest.mark.parametrize(
    ("control", "words"),
    [
        ("mine.py:broken", "slot 7 the control 'broken' failed: "),
        ("mine.py:broken", "mine.py, line 21: ZeroDivisionError"),
        ("mine.py:in_nunpy", "did you mean 'in_numpy'"),
        (raises, "slot 7 the control 'raises' failed"),
        (
            lambda seen: seen.capacity,
            "slot 0 the control '<lambda>' returned an array of shape (4,)",
        ),
        (lambda seen: None, "returned None"),
        (
            lambda seen: seen.gain + (np.nan if seen.slot == 7 else 0),
            "slot 7 the control '<lambda>' returned NaN",
        ),
    ],
)
def test_a_fault_names_the_function_and_the_slot(mine, control, words):
    assert words in refusal(measured, "power-line", control=control, slots=99, V=0)


@pytest.mark.parametrize(
    ("scenario", "settings"),
    [
        ("wireless", {"slots": 2100, "warmup": 100}),
        (_mixed(budgets=BUDGETS), {"flows.0.size": 700}),
    ],
)
def test_the_environment_under_its_baseline_gives_the_runs_figures(scenario, settings):
    environment = fqemu.environment(scenario, **settings)
    check_env(environment, skip_render_check=True)
    (_, info), has_ended, delivered = environment.reset(seed=5), False, 0
    while not has_ended:
        _, _, _, has_ended, info = environment.step(info["baseline"])
        delivered += info["delivered"]
    summary = measured(scenario, seed=5, **settings)
    assert environment.summary() == summary and delivered == summary.totals.delivered


def test_any_action_is_safe_and_the_reward_is_drift_plus_penalty():
    environment = fqemu.environment("wireless", slots=300, warmup=0)
    environment.reset()
    environment.action_space.seed(1)
    steps = [environment.step(environment.action_space.sample()) for _ in range(300)]
    summary, backlog = environment.summary(), steps[-1][0]["backlog"]
    owed = backlog @ backlog / 2 + summary.V * summary.cost * 300
    assert sum(step[1] for step in steps) == pytest.approx(-owed)
    assert "call reset" in refusal(environment.step, environment.action_space.sample())


@pytest.mark.long
@pytest.mark.parametrize("vector", [SyncVectorEnv, partial(AsyncVectorEnv, context="spawn")])
def test_the_baseline_drives_unseeded_copies_across_the_end_of_an_episode(vector):
    copies = vector([partial(fqemu.environment, "wireless", slots=50, warmup=0)] * 2)
    _, info = copies.reset()
    ends = []
    episodes = []
    for step in range(1, 120):
        _, _, _, truncated, info = copies.step(info["baseline"])
        if truncated.all():
            ends.append(step)
            episodes += copies.call("summary")
    copies.close()
    assert ends == [50, 101]  # one step goes to the reset
    assert len({episode.fingerprint for episode in episodes}) == 4
    for episode in episodes:
        assert episode == measured("wireless", slots=50, warmup=0, seed=episode.seed)


@pytest.mark.parametrize(("settings", "episodes"), [({"seed": 1}, 1), ({}, 2)])
def test_only_a_seed_fixes_the_first_episode(settings, episodes):
    seeds = set()
    for _ in range(2):
        environment = fqemu.environment("power-line", slots=9, warmup=0, **settings)
        environment.step(environment.reset()[1]["baseline"])
        seeds.add(environment.summary().seed)
    assert len(seeds) == episodes and (1 in seeds) == bool(settings)


LATE = """
past = []

def _gains(seen, backlog):
    past.append(backlog)
    fall = seen.backlog[seen.source] - past[max(len(past) - 200, 0)][seen.target]
    return seen.capacity[:, None] * fall - (seen.price * seen.cost)[:, None]

def keeps(seen):
    return _gains(seen, seen.backlog)

def copies(seen):
    return _gains(seen, seen.backlog.copy())
"""
SHORT = {"slots": 1500, "warmup": 0, "start": "warm"}


def test_plain_python_may_keep_the_arrays_that_it_sees():
    Path("late.py").write_text(LATE)
    keeps, copies, prompt = (
        measured("power-line", control=control, **SHORT).fingerprint
        for control in ("late.py:keeps", "late.py:copies", "backpressure")
    )
    assert keeps == copies != prompt


def test_each_run_starts_with_no_memory_of_another():
    Path("late.py").write_text(LATE)
    alone = measured("power-line", control="late.py:copies", V=50, **SHORT)
    assert measured("power-line", control="late.py:copies", V=50, **SHORT) == alone
    for control in ("late.py:copies", runpy.run_path("late.py")["copies"]):
        swept = fqemu.sweep("power-line", {"V": [400, 50]}, control=control, jobs=1, **SHORT)
        assert swept.points[1]["fingerprint"] == alone.fingerprint


def test_the_trial_for_a_warm_up_leaves_no_memory():
    slots = []

    def counts(seen):
        slots.append(seen.slot)
        return seen.gain + 1

    measured("tandem", control=counts, slots=50, warmup="auto")
    assert slots == list(range(50))


def test_a_numba_function_is_compiled_again_only_if_it_or_its_constants_change():
    lines = ["import numba, numpy", "K = numpy.loadtxt('k.txt')", "f = numba.njit(lambda: K[0])"]
    Path("mine.py").write_text("\n".join(lines))
    Path("k.txt").write_text("1 2")
    first = UserFile(Path("mine.py")).definition("f", "function")
    assert UserFile(Path("mine.py")).definition("f", "function") is first
    Path("k.txt").write_text("3 4")
    assert UserFile(Path("mine.py")).definition("f", "function")() == 3


def test_a_users_control_may_be_random_so_its_run_is_not_exact():
    assert plan_of(one_hop(slots=9)).setup.is_exact
    setup = plan_of(one_hop(slots=9), control=lambda seen: seen.gain).setup
    assert setup.is_random and not setup.is_exact
