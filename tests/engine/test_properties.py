"""What must hold on any scenario."""

import math
from collections import Counter

import numpy as np
import pytest

import fqemu
from fqemu.engine.compiled.engine import run_compiled
from fqemu.metrics.meter import measure
from tests.engine.brute_force import Model, random_scenario
from tests.support import (
    TRACES,
    apart_from_keys,
    assert_engines_agree,
    events_of,
    measured,
    one_hop,
    plan_of,
    seeds,
)

FEATURES = {
    "markov": one_hop(
        {"markov": [[0.9, 0.1], [0.3, 0.7]], "states": [0, {"poisson": 3}]}, buffer=3
    ),
    "phases": one_hop({"phases": [{"slots": 30, "poisson": 2}, {"slots": 45, "constant": 0}]}),
    "traces": one_hop(
        {"csv": str(TRACES / "bursts.csv"), "loop": True},
        {"mahimahi": str(TRACES / "cellular.trace")},
        slot_ms=4.5,
    ),
    "capture": one_hop({"capture": str(TRACES / "call.pcap"), "loop": True}, slot_ms=150, buffer=4),
    "declined capture": fqemu.load_scenario(
        "throughput-line", arrivals=TRACES / "call.pcap", slot_ms=50, V=6, buffer=3
    ),
    "exact": "wireless",
    "greedy": fqemu.load_scenario("wireless", scheduling="greedy"),
    "placeholder": fqemu.load_scenario("tandem", discipline="placeholder", V=4),
    "warm": fqemu.load_scenario("mesh", start="warm"),
}


@pytest.mark.parametrize("seed", range(60))
def test_the_log_is_what_brute_force_gives(seed):
    scenario = random_scenario(seed)
    model, summary = Model(scenario), fqemu.run(scenario, capture=False)
    assert events_of(summary.run) == model.events
    assert dict(fqemu.query("SELECT slot, cost FROM costs").rows) == {
        slot: cost for slot, cost in enumerate(model.costs) if cost
    }
    assert summary.cost == pytest.approx(np.mean(model.costs))
    for queue in summary.queues:
        assert queue.backlog == pytest.approx(
            np.mean([seen[queue.name] for seen in model.backlogs])
        )
    for slot, queue, backlog, _ in fqemu.query("backlog-over-time").rows:
        assert slot == 40 or backlog == model.backlogs[slot][queue]
    delays = sorted(model.delays)
    ranked = [delays[math.ceil(len(delays) * p / 100) - 1] for p in (50, 95, 99, 100) if delays]
    assert list(vars(summary.delay).values()) == (
        [pytest.approx(np.mean(delays)), *ranked] if delays else [None] * 5
    )
    waiting = [born for packets in model.real.values() for _, _, born in packets]
    assert summary.totals.in_flight == len(waiting)
    assert summary.totals.admitted == sum(model.admitted.values())
    assert summary.oldest_in_flight == (40 - min(waiting) if waiting else None)


@pytest.mark.parametrize("seed", seeds(60, 15))
def test_replays_and_the_audit_agree_with_the_run(seed):
    summary = fqemu.run(random_scenario(seed), warmup=seed % 20, all_links=seed % 2 == 0)
    assert fqemu.replay() == summary
    assert fqemu.audit().passed
    played = fqemu.replay(summary.capture)
    for figure in ("totals", "throughput", "drop_rate", "reliability", "delay", "flows"):
        assert getattr(played, figure) == getattr(summary, figure)
    fates = Counter(row["fate"] for row in fqemu.query("SELECT fate FROM packets"))
    assert fates == +Counter(
        {k: vars(summary.totals)[k] for k in ("delivered", "dropped", "in_flight")}
    )
    hops = {row["queue"]: row["mean_delay"] for row in fqemu.query("delay-by-hop")}
    assert hops == pytest.approx(
        {queue.name: queue.delay for queue in summary.queues if queue.delay}
    )


@pytest.mark.parametrize("seed", range(100, 120))
def test_engines_give_the_same_events_and_bytes(seed):
    assert_engines_agree(random_scenario(seed), all_links=seed % 2 == 0)
    assert fqemu.audit().passed


@pytest.mark.parametrize("feature", FEATURES)
def test_engines_agree_on_each_feature(feature):
    assert_engines_agree(FEATURES[feature], slots=90, warmup=0)
    assert fqemu.audit().passed


@pytest.mark.parametrize("seed", range(120, 135))
def test_real_plus_fake_is_the_infinite_backlog_and_no_buffer_passes_its_size(seed):
    scenario = random_scenario(seed)
    floating = fqemu.Emulator(scenario, discipline="floating")
    infinite = fqemu.Emulator(scenario, discipline="infinite")
    for _ in range(scenario["slots"]):
        assert floating.step().cost == infinite.step().cost
        for name, queue in floating.queues.items():
            assert queue.real + queue.fake == infinite.queues[name].backlog
            assert queue.real <= scenario["buffer"]


@pytest.mark.parametrize("name", [*FEATURES, *range(5)])
def test_batch_size_changes_nothing(name):
    scenario = FEATURES[name] if name in FEATURES else random_scenario(name)
    plan = plan_of(scenario, slots=400, warmup=101)
    summaries = [
        measure(plan.setup, run_compiled(plan.network, plan.setup, slots)).summary()
        for slots in (1, 7, 1000)
    ]
    assert summaries[0] == summaries[1] == summaries[2]


@pytest.mark.parametrize("seed", range(140, 160))
def test_a_what_if_replay_is_the_fresh_run(seed):
    scenario = random_scenario(seed) | {"discipline": "floating", "slots": 300}
    other = {
        "buffer": 1 + seed % 5,
        "discipline": ("floating", "lifo", "floating-lifo", "infinite")[seed % 4],
    }
    fqemu.run(scenario, capture=False)
    # The fingerprint covers every event, in order.
    assert apart_from_keys(fqemu.replay(**other)) == apart_from_keys(measured(scenario, **other))


@pytest.mark.parametrize("discipline", ["floating", "infinite", "lifo"])
def test_packets_that_outlive_a_batch_replay_exactly(discipline):
    scenario = fqemu.load_scenario("mesh", slots=70_000, warmup=0, V=300, discipline=discipline)
    summary = fqemu.run(scenario)
    assert fqemu.replay() == summary
    assert fqemu.replay(summary.capture).flows == summary.flows
    slowest, mean = fqemu.query("SELECT max(delay), avg(delay) FROM packets").rows[0]
    assert (slowest, mean) == (summary.delay.max, pytest.approx(summary.delay.mean))
    assert fqemu.replay(buffer=5, discipline="floating") == measured(
        scenario, buffer=5, discipline="floating"
    )


def test_a_stream_depends_on_the_seed_and_its_owner_alone():
    alone = one_hop({"bernoulli": 0.3}, slots=5000)
    other = {"name": "other", "from": "a", "to": "b", "arrivals": {"bernoulli": 0.3}}
    first, second = measured(alone | {"flows": [other, *alone["flows"]]}).flows
    assert second.totals.offered == measured(alone).totals.offered != first.totals.offered
    assert measured(alone, seed=2).fingerprint != measured(alone).fingerprint
