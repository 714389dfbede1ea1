"""Backpressure that sees backlogs by a scale, or late."""

import random
from statistics import fmean

import pytest

import fqemu
from tests.examples.changes import assert_is_whole, ferry
from tests.support import measured, one_hop, refusal, seeds, warning_of


def _gateways(**keys):
    return {"nodes": {node: {"buffer": 450, **keys} for node in ("ga", "gb")}}


@pytest.mark.long
@pytest.mark.parametrize(
    ("settings", "delivered", "delay"),
    [
        ({"control": "shortest-path", "discipline": "infinite"}, 1, 1105),
        ({"discipline": "infinite"}, 1, 9417),
        ({"discipline": "infinite", **_gateways(scale=400)}, 1, 170_677),
        ({}, 0.46, 1090),
        (_gateways(scale=400), 0.9998, 1556),
        (_gateways(scale=1900), 0.9998, 1596),
        ({"V": 0, **_gateways(scale=400)}, 0.9998, 1425),
    ],
)
def test_the_ferrys_figures_are_those_of_an_independent_model(settings, delivered, delay):
    run = measured(ferry(**settings))
    assert run.throughput / run.admitted_rate == pytest.approx(delivered, abs=0.02)
    assert run.delay.mean == pytest.approx(delay, rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("late", "drops"), [(0, 0.00082), (20, 0.00095), (100, 0.0016), (500, 0.0068)]
)
def test_stale_backlogs_cost_the_power_line_drops_and_no_power(late, drops):
    settings = {"start": "warm", "slots": 1_000_000, "warmup": 0, "staleness": late}
    runs = [measured("power-line", seed=seed, **settings) for seed in (1, 2, 3)]
    assert fmean(run.drop_rate for run in runs) == pytest.approx(drops, rel=0.25)
    assert fmean(run.cost for run in runs) == pytest.approx(3.762, rel=0.003)


def _line(seed):
    draw = random.Random(seed)
    nodes = list("abcde"[: draw.randint(3, 5)])
    return {
        "slots": 300,
        "V": draw.choice([0, 2]),
        "buffer": draw.choice([4, 6]),
        "model": draw.choice(["paper", "practical"]),
        "staleness": draw.choice([0, 1, 7]),
        "nodes": {
            node: {"scale": draw.choice([0.5, 3, 20])} for node in draw.sample(nodes[:-1], 2)
        },
        "flows": [{"from": "a", "to": nodes[-1], "arrivals": {"bernoulli": 0.6}}],
        "links": [{"path": nodes, "channel": {"bernoulli": 0.7}, "cost": 1}],
    }


@pytest.mark.parametrize("seed", seeds(0, 4))
def test_the_engines_and_the_audit_agree_and_what_if_is_a_true_run(seed):
    scenario = _line(seed)
    run = assert_is_whole(scenario)
    statuses = {check.name: check.status for check in fqemu.audit().checks}
    assert [statuses[f"Lemma {number}"] for number in (1, 2, 6)] == ["passed"] * 3
    for buffer in (2, 9):
        what_if = fqemu.replay(run.run, buffer=buffer)
        true = measured(scenario, buffer=buffer)
        assert (what_if.totals, what_if.delay, what_if.cost) == (true.totals, true.delay, true.cost)


def _by_the_rule(scales, late, slots):
    """The backlogs of a and b at the end, on a line that gets a packet in each slot."""
    history = [(0, 0)] * (late + 1)
    for _ in range(slots):
        a, b = history[-1]
        sends = a / scales[0] - history[-1 - late][1] / scales[1] > 2.03
        history.append((a + 1 - sends, b + sends - (b / scales[1] > 2.03)))
    return history[-1]


@pytest.mark.parametrize("late", [0, 1, 4, 40])
@pytest.mark.parametrize("scales", [(1, 1), (10, 1), (1, 10), (4, 0.5)])
def test_a_link_sees_its_near_end_now_and_its_far_end_late(scales, late):
    scenario = {
        "slots": 50,
        "V": 2.03,
        "discipline": "infinite",
        "staleness": late,
        "nodes": {"a": {"scale": scales[0]}, "b": {"scale": scales[1]}},
        "flows": [{"from": "a", "to": "c", "arrivals": 1}],
        "links": [{"path": ["a", "b", "c"], "cost": 1}],
    }
    run = measured(scenario, warmup=49)
    assert tuple(queue.backlog for queue in run.queues) == _by_the_rule(scales, late, 49)


def test_a_scale_multiplies_the_multipliers_and_a_warm_start_begins_near_them():
    plain, scaled = (fqemu.bound(ferry(**keys)) for keys in ({}, _gateways(scale=400)))
    factors = {"ga": 400, "gb": 400}
    assert scaled.multipliers == pytest.approx(
        {queue: level * factors.get(queue, 1) for queue, level in plain.multipliers.items()}
    )
    fqemu.run(ferry(slots=9, warmup=0, start="warm", **_gateways(scale=400)), capture=False)
    starts = dict(fqemu.query("SELECT queue, start FROM queues").rows)
    assert starts["gb"] == pytest.approx(scaled.multipliers["gb"] - 450 / 2, abs=1)


def test_auto_gives_both_ends_what_the_link_carries_in_a_spell():
    short = ferry(slots=40_000, warmup=0)
    assert "With --set scale=auto" in warning_of(measured(short), "long-gaps")
    run = measured(short, scale="auto")
    assert run.scales == {"ga": 600, "gb": 600} and "long-gaps" not in run.warning_codes
    assert measured(short, scale="auto", **{"nodes.gb.scale": 9}).scales == {"ga": 600, "gb": 9}


@pytest.mark.parametrize(("gap", "is_found"), [(99, False), (100, True)])
def test_auto_takes_gaps_of_100_slots_or_more(gap, is_found):
    run = measured(
        ferry(slots=4000, warmup=0), scale="auto", **{"links.1.channel.phases.1.slots": gap}
    )
    assert bool(run.scales) == is_found != ("key-ignored" in run.warning_codes)


def test_staleness_may_be_a_time_and_reaches_the_counters_of_shadow_queues():
    short = {"duration": "1 s", "warmup": 0, "control": "shadow"}
    fresh, stale = (measured("backbone", staleness=late, **short) for late in ("0 ms", "50 ms"))
    assert (fresh.staleness, stale.staleness) == (0, 100) and fresh.flows != stale.flows


def test_what_cannot_be_seen_late_warns_or_is_refused():
    assert "`staleness`" in warning_of(measured(one_hop(slots=9, staleness=5)), "key-ignored")
    assert "pass the limit" in refusal(measured, "power-line", staleness=10**8)
    assert "a number goes under [nodes.NAME]" in refusal(measured, "power-line", scale=5)
