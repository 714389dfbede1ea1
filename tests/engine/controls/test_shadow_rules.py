"""Shadow queues follow their rules on any network, in both engines."""

import random
from collections import defaultdict
from itertools import combinations

import networkx as nx
import pytest

import fqemu
from fqemu.engine.compiled.engine import run_compiled
from fqemu.metrics.meter import measure
from tests.engine.controls.brute_force_shadow import ShadowModel, random_shadow
from tests.support import assert_engines_agree, measured, one_hop, plan_of, seeds

HOPS = """
SELECT flow, count(*) FROM events WHERE run = :run AND kind = 'service' GROUP BY flow, seq
"""


def two_paths(arrivals, **settings):
    """One hop, or three; every link sends one packet a slot."""
    return {
        "control": "shadow",
        "slots": 20_000,
        "warmup": 10_000,
        "flows": [{"name": "f", "from": "a", "to": "d", "arrivals": arrivals}],
        "links": [{"path": ["a", "b", "c", "d"]}, {"from": "a", "to": "d"}],
        **settings,
    }


@pytest.mark.parametrize("seed", range(40))
def test_each_packet_and_counter_fares_as_brute_force_says(seed):
    scenario = random_shadow(seed)
    model = ShadowModel(scenario)
    fqemu.run(scenario, capture=False)
    rows = fqemu.query("SELECT flow, seq, coalesce(size, 1), fate, ended FROM packets").rows
    assert {row[:2]: row[2:] for row in rows} == model.fates
    costs = dict(fqemu.query("SELECT slot, cost FROM costs").rows)
    assert [costs.get(slot, 0) for slot in range(60)] == pytest.approx(model.costs)
    levels = defaultdict(dict)
    for _, slot, name, level in fqemu.query("SELECT * FROM counters WHERE level > 0").rows:
        node, _, goal = name.partition("/")
        levels[slot][node, goal or model.goals[0]] = level
    assert [levels[slot] for slot in range(60)] == model.levels


@pytest.mark.parametrize("seed", seeds(100, 12))
def test_engines_replays_and_the_audit_agree(seed):
    scenario = random_shadow(seed, chance=True)
    summary = assert_engines_agree(scenario, warmup=seed % 7, all_links=seed % 2 == 0)
    assert fqemu.replay() == summary and fqemu.audit().passed
    assert fqemu.replay(summary.capture).flows == summary.flows
    plan = plan_of(scenario, warmup=seed % 7)
    in_small_batches = measure(plan.setup, run_compiled(plan.network, plan.setup, 3))
    assert in_small_batches.summary(summary.run, summary.capture) == summary


def _crowded_network(seed):
    """Overloaded, with no price on detours and with metrics, so that packets try to wander."""
    draw = random.Random(seed)
    nodes = [f"n{number}" for number in range(draw.randint(8, 14))]
    tree = [(draw.choice(nodes[:end]), nodes[end]) for end in range(1, len(nodes))]
    edges = tree + draw.sample(list(combinations(nodes, 2)), len(nodes))  # some are parallel
    pairs = [draw.sample(nodes, 2) for _ in range(5)]
    scenario = {
        "control": "shadow",
        "shadow": {"detour": 0},
        "slots": 300,
        "links": [
            {"path": edge, "both_ways": True, "metric": draw.choice([1, 1, 9])} for edge in edges
        ],
        "flows": [
            {"name": str(number), "from": a, "to": b, "arrivals": {"poisson": 2 / 3**number}}
            for number, (a, b) in enumerate(pairs)
        ],
    }
    return scenario, [nx.shortest_path_length(nx.Graph(edges), *pair) for pair in pairs]


def _most_extra_hops(seed):
    scenario, least = _crowded_network(seed)
    fqemu.run(scenario, capture=False)
    return max(hops - least[int(flow)] for flow, hops in fqemu.query(HOPS).rows)


@pytest.mark.long
def test_no_packet_makes_more_than_six_hops_beyond_its_shortest_path():
    assert max(map(_most_extra_hops, range(20))) == 6


def test_a_light_load_keeps_to_the_shortest_path_and_a_heavy_one_spills():
    assert measured(two_paths({"bernoulli": 0.7})).hops == 1
    heavy = measured(two_paths({"sequence": [1, 2]}))
    assert heavy.reliability == 1 and heavy.reordering > 0.1
    # The counters fill the short path, and send the rest of 1.05 x 1.5 the long way.
    assert heavy.hops == pytest.approx(1 + 2 * 0.575 / 1.575, rel=0.002)


def test_small_packets_take_the_long_way_no_more_often_than_large_ones():
    scenario = two_paths({"poisson": 1.1}, unit="bytes", buffer=100)
    thin = {"name": "thin", "arrivals": {"poisson": 0.2}, "size": 100}
    scenario["flows"].append(scenario["flows"][0] | thin)
    large, small = measured(scenario).flows
    assert small.hops == pytest.approx(large.hops, abs=0.1) and large.hops > 1.2


def test_a_fixed_path_is_kept_however_full():
    scenario = two_paths(2)
    scenario["flows"][0]["path"] = ["a", "b", "c", "d"]
    run = measured(scenario)
    assert (run.hops, run.throughput) == (3, 1)


def test_the_defaults_follow_the_fastest_link():
    def settings(channel, **keys):
        plan = plan_of(one_hop(1, channel, slots=9, control="shadow", shadow=keys))
        shadow = plan.setup.control.shadow
        return shadow.epsilon, shadow.detour, shadow.ceiling

    assert settings(1) == (0.05, 20, 200)
    assert settings({"sequence": [1, 7]}) == (0.05, 70, 700)
    assert settings(1, epsilon="1%", detour=3) == (0.01, 3, 30)
    assert settings(1, epsilon=0, detour=0) == (0, 0, 200)


def test_counters_stop_at_the_ceiling_under_overload():
    fqemu.run(two_paths(5, slots=4000, warmup=0), capture=False)
    highest = fqemu.query("SELECT max(level) FROM counters").rows[0][0]
    assert 200 < highest <= 200 + 1.05 * 5


def test_a_link_forgets_and_the_packets_then_take_the_routers():
    """By its metric the router takes three hops, where the counters take one."""
    for silence, hops in ((13_000, 1), (15_000, 3)):  # 0.999 ** 13,857 x 1.05 is a millionth
        lone = {"sequence": [1] + [0] * silence}
        scenario = two_paths(lone, slots=silence + 9, warmup=silence)
        scenario["links"][1]["metric"] = 9
        assert measured(scenario).hops == hops
