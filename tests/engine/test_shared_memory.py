"""Shared memory, and the figures of how full it and its queues were."""

import random
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from pytest import approx

import fqemu
from tests.examples.fabrics import between_hosts, star
from tests.support import assert_engines_agree, measured, one_hop, seeds


def _fan(queues, arrivals=3, **settings):
    """One node, with a link and a flow to each of some others."""
    ends = [{"from": "a", "to": f"b{number}"} for number in range(queues)]
    flows = [pair | {"arrivals": arrivals} for pair in ends]
    return {"control": "shortest-path", "flows": flows, "links": ends, **settings}


@pytest.mark.parametrize("memory", [300, 3000])
@pytest.mark.parametrize("alpha", [0.1, 1, 10])
@pytest.mark.parametrize("queues", [1, 2, 8])
def test_overloaded_queues_settle_at_their_share(queues, alpha, memory):
    run = measured(
        _fan(queues, {"poisson": 3}, memory=memory, alpha=alpha, slots=30_000, warmup=20_000)
    )
    share = alpha * memory / (1 + alpha * queues)
    backlogs = [queue.real_backlog for queue in run.queues]
    assert np.mean(backlogs) == approx(share, abs=2)
    # The room of a slot's departures comes free at once, which favours the first to arrive.
    assert backlogs == approx([share] * queues, abs=2 + alpha * (queues - 1) / 2)
    assert run.memories[0].mean == approx(sum(backlogs))
    assert run.memories[0].peak <= memory


def test_the_share_is_in_bytes_where_the_memory_is():
    run = measured(_fan(3, memory="600 kB", slots=4000, warmup=2000))
    assert [queue.real_backlog for queue in run.queues] == approx([150_000] * 3, abs=3000)


def test_a_buffer_limits_a_queue_only_if_it_is_given():
    assert measured(_fan(1, memory=900, slots=999)).queues[0].peak == approx(450, abs=2)
    assert measured(_fan(1, memory=900, buffer=40, slots=999)).queues[0].peak == approx(40, abs=1)


def test_floating_queues_decide_as_they_did_without_it():
    alone, shared = (measured("mesh", slots=20_000, **keys) for keys in ({}, {"memory": 5}))
    assert [queue.backlog for queue in shared.queues] == [queue.backlog for queue in alone.queues]
    assert shared.cost == alone.cost and shared.drop_rate > alone.drop_rate
    assert max(memory.peak for memory in shared.memories) <= 5


@pytest.mark.parametrize("seed", seeds(0, 12))
def test_the_engines_and_the_audit_agree_on_a_memory(seed):
    draw = random.Random(seed)
    in_bytes = draw.random() < 0.5
    scenario = _fan(draw.randint(1, 4), {"poisson": draw.uniform(0.7, 2)}, slots=120, seed=seed)
    scenario |= {
        "control": draw.choice(["shortest-path", "backpressure"]),
        "discipline": draw.choice(["floating", "tail-drop", "codel", "fq-codel", "red", "lifo"]),
        "memory": draw.choice(["9 kB", "40 kB", 12] if in_bytes else [3, 12]),
        "alpha": draw.choice([0.3, 1, 8]),
    }
    for flow in scenario["flows"] if in_bytes else ():
        flow["size"] = {"values": [100, 1500], "probabilities": [0.2, 0.8]}
    run = assert_engines_agree(scenario)
    assert fqemu.audit().passed and fqemu.replay() == run


@pytest.mark.parametrize("size", [10, 14])
def test_the_audit_finds_a_memory_of_another_size(size):
    fqemu.run(_fan(2, memory=12, slots=50), capture=False)
    with closing(sqlite3.connect("db/fqemu.sqlite")) as connection, connection:
        old, new = (f'"memory": [{packets},' for packets in (12, size))
        connection.execute("UPDATE _documents SET setup = replace(setup, ?, ?)", (old, new))
    failed = [check.name for check in fqemu.audit().checks if check.status == "failed"]
    assert set(failed) - {"stored figures", "log unchanged"}


@pytest.mark.parametrize("seed", seeds(0, 6))
def test_peak_and_p99_are_those_of_the_backlogs_at_the_starts_of_slots(seed):
    burst = random.Random(seed).choice([2, 30, 400])
    arrivals = {"values": [0, burst], "probabilities": [1 - 0.8 / burst, 0.8 / burst]}
    scenario = _fan(2, arrivals, memory=5000, slots=3000, warmup=500, seed=seed)
    run = fqemu.run(scenario, capture=False)
    changes = np.zeros((2, 3001), int)
    for slot, kind, queue in fqemu.query("SELECT slot, kind, queue FROM events").rows:
        changes[int(queue[-1]), slot + 1] += 1 if kind == "arrival" else -1
    backlogs = changes.cumsum(axis=1)[:, 500:3000]
    for figures, levels in zip(
        [*run.queues, *run.memories], [*backlogs, sum(backlogs)], strict=True
    ):
        p99 = np.percentile(levels, 99, method="inverted_cdf")
        assert figures.peak == levels.max()
        assert p99 <= figures.p99 <= (p99 if p99 < 63 else p99 * 1.032)


def test_a_queue_that_is_never_touched_in_the_window_keeps_its_level():
    scenario = one_hop({"phases": [{"slots": 1, "constant": 7}, {"constant": 0}]}, channel=0)
    (queue,) = measured(scenario, slots=100, warmup=50).queues
    assert (queue.p99, queue.peak) == (7, 7)


def test_the_advice_names_the_memory_where_that_is_the_limit():
    scenario = star(9, between_hosts("15 kB", "5%", fan_in=8), memory="60 kB", duration="200 ms")
    assert any("use a memory of 192 kB" in text for text in measured(scenario).warnings)
    assert "tiny-buffer" not in measured(scenario, memory="192 kB").warning_codes
    assert "--key memory" in fqemu.size(scenario, 0.999).answer
