"""Fairness, budgets, fixed routes and the rival controls, against their closed forms."""

import pytest

import fqemu
from tests.support import events_of, measured, one_hop, refusal

SLOTS = {"slots": 400_000, "warmup": 100_000}


def three_flows(long, short, **settings):
    ends = [("a", "c", long), ("a", "b", short), ("b", "c", short)]
    flows = [{"from": a, "to": b, "arrivals": 1, "utility": utility} for a, b, utility in ends]
    return {"flows": flows, "links": [{"path": ["a", "b", "c"]}], **SLOTS, **settings}


def budgeted(limit, **settings):
    scenario = one_hop(2, {"values": [1, 2], "probabilities": [0.5, 0.5]}, V=100, **SLOTS)
    scenario["flows"][0]["utility"] = scenario["links"][0]["cost"] = 1
    return scenario | {"budgets": [{"node": "a", "limit": limit}], **settings}


def two_hops(**settings):
    flows = [{"from": "s", "to": "d", "arrivals": 1, "utility": 1}]
    links = [{"path": ["s", "r", "d"], "channel": {"bernoulli": 0.5}}]
    return {
        "flows": flows,
        "links": links,
        "V": 50,
        "control": "finite-buffer",
        **SLOTS,
        **settings,
    }


@pytest.mark.parametrize(
    ("long", "short", "V", "rate"),
    [
        ({"log": 1}, {"alpha": 1}, 200, 1 / 3),
        ({"alpha": 2}, {"alpha": 2, "weight": 1}, 200, 1 / (1 + 2**0.5)),
        ({"log1p": 1.5}, {"log1p": 1}, 2000, 2 / 7),
    ],
)
def test_fair_rates(long, short, V, rate):
    scenario = three_flows(long, short, V=V)
    best, summary = fqemu.bound(scenario), measured(scenario, buffer=60, model="practical")
    assert list(best.rates.values()) == pytest.approx([rate, 1 - rate, 1 - rate], rel=2e-4)
    assert summary.flows[0].admitted_rate == pytest.approx(rate, rel=0.02)
    assert summary.utility == pytest.approx(best.utility, rel=0.02) == summary.best_utility
    assert best.unique and not best.estimate


@pytest.mark.parametrize(("alpha", "offered"), [(0.5, 1), (6, 1), (1, 3000), (4, 3000)])
def test_the_fair_optimum_for_any_alpha_and_any_excess(alpha, offered):
    scenario = three_flows({"alpha": alpha}, {"alpha": alpha}, V=1)
    for flow in scenario["flows"]:
        flow["arrivals"] = offered
    assert fqemu.bound(scenario).rates["a>c"] == pytest.approx(1 / (1 + 2 ** (1 / alpha)), rel=1e-3)


def test_a_flow_that_is_not_worth_its_links_gets_nothing():
    assert fqemu.bound(three_flows({"log1p": 0.5}, {"log1p": 1}, V=1)).rates["a>c"] == 0


@pytest.mark.parametrize(("limit", "throughput"), [(0.7, 1.2), (0.25, 0.5)])
def test_a_budget(limit, throughput):
    best, summary = fqemu.bound(budgeted(limit)), measured(budgeted(limit), buffer=60)
    assert (best.utility, best.budgets[0].use) == pytest.approx((throughput, limit))
    assert summary.throughput == pytest.approx(throughput, rel=0.02)
    assert summary.budgets[0].use == pytest.approx(limit, rel=0.002)
    assert summary.cost == -summary.admitted_rate and "over-budget" not in summary.warning_codes


def test_a_budget_that_the_traffic_cannot_meet():
    scenario = budgeted(0.25, slots=20_000, warmup=0)
    scenario["flows"][0] = {"from": "a", "to": "b", "arrivals": 1}
    best = fqemu.bound(scenario)
    assert (best.warning_codes, best.bottleneck, best.load_that_fits) == (
        ["over-budget"],
        ["budget a"],
        0.5,
    )
    assert "over-budget" in measured(scenario).warning_codes


@pytest.mark.long
@pytest.mark.parametrize("L", [2, 5, 20])
def test_finite_buffers_drop_nothing(L):
    summary = measured(two_hops(buffer=L))
    assert summary.throughput == pytest.approx(0.5 * (L - 0.5) / L, rel=0.02)
    assert not summary.totals.dropped


def test_finite_buffers_hold_fast_links_back():
    links = [{"path": ["s", via, "r"], "channel": 7} for via in "xy"] + [{"path": ["r", "d"]}]
    summary = fqemu.run(two_hops(buffer=3, links=links, slots=2000, warmup=0, V=500))
    assert not summary.totals.dropped and summary.throughput > 0.9 and fqemu.audit().passed


def test_finite_buffers_with_fairness():
    flows = [{"from": node, "to": "d", "arrivals": 1, "utility": {"log": 1}} for node in "sr"]
    scenario = two_hops(
        flows=flows, links=[{"path": ["s", "r", "d"]}], interference="node-exclusive"
    )
    assert [f.throughput for f in measured(scenario).flows] == pytest.approx([0.25, 0.5], rel=0.02)


def test_delay_based():
    flows = [
        {"name": str(p), "from": "a", "to": "b", "arrivals": {"bernoulli": p}} for p in (0.1, 0.8)
    ]
    summary = measured(one_hop(flows=flows, control="delay-based", slots=2_000_000))
    assert [flow.delay.mean for flow in summary.flows] == pytest.approx([1.8, 1.9], rel=0.02)


def test_exponential():
    summary, plain = (
        measured("downlink", V=1000, control=c) for c in ("exponential", "backpressure")
    )
    assert [f.throughput for f in summary.flows] == pytest.approx([1 / 3, 7 / 15], rel=0.02)
    assert summary.queues[0].backlog == pytest.approx(63, rel=0.02)
    assert plain.queues[0].backlog == pytest.approx(750, rel=0.02)


@pytest.mark.parametrize(
    "control", ["backpressure", "shortest-path", "finite-buffer", "delay-based"]
)
def test_a_flow_keeps_to_its_path(control):
    flows = [{"path": ["n1", "n4", "n3", "n2"], "arrivals": {"bernoulli": 0.6}}]
    scenario = {"topology": {"ring": 4}, "flows": flows, "slots": 2000, "control": control}
    summary = measured(scenario)
    assert summary.hops == 3 and fqemu.bound(scenario).load_that_fits == pytest.approx(1 / 0.6)
    assert "no link leads from 'n1' to 'n3'" in refusal(
        measured, scenario, **{"flows.0.path": ["n1", "n3"]}
    )


def _mixed(**settings):
    flows = [
        {"from": "n1", "to": "n3", "arrivals": {"poisson": 0.9}, "utility": {"log": 1}},
        {"path": ["n2", "n3", "n4"], "arrivals": {"bernoulli": 0.6}, "utility": {"alpha": 2}},
    ]
    topology = {
        "ring": 4,
        "cost": 0.5,
        "channel": {"values": [0, 1, 2], "probabilities": [0.2, 0.5, 0.3]},
    }
    return {"flows": flows, "topology": topology, "slots": 150, "V": 4, "buffer": 3, **settings}


BUDGETS = [{"node": "n1", "limit": 0.2}, {"links": ["n2>n3", "n3>n4"], "limit": 0.3}]


@pytest.mark.parametrize(
    "scenario",
    [
        _mixed(budgets=BUDGETS),
        _mixed(budgets=BUDGETS, interference="node-exclusive", model="practical", start="warm"),
        _mixed(budgets=BUDGETS, buffer="4 kB", **{"topology.delay": 2, "flows.0.size": 900}),
        _mixed(control="finite-buffer"),
        _mixed(control="delay-based", buffer="9 kB", **{"topology.delay": 1}),
        fqemu.load_scenario("downlink", control="exponential", V=3, slots=150, warmup=0).to_dict(),
    ],
)
def test_both_engines_the_log_and_the_audit_agree(scenario):
    changes = {key: value for key, value in scenario.items() if "." in key}
    scenario = {key: value for key, value in scenario.items() if "." not in key}
    summary = fqemu.run(scenario, **changes)
    assert fqemu.replay() == summary and fqemu.audit().passed and summary.totals.delivered
    assert fqemu.replay(summary.capture).totals == summary.totals
    assert events_of(fqemu.run(scenario, engine="frames", **changes).run) == events_of(summary.run)
    assert fqemu.replay().budgets == summary.budgets


def test_what_if_replay_and_size_with_counters():
    fqemu.run(_mixed(budgets=BUDGETS))
    assert fqemu.replay(buffer=7).to_dict() == measured(_mixed(budgets=BUDGETS, buffer=7)).to_dict()
    assert 2 < fqemu.size(budgeted(0.7, slots=20_000, warmup=5000), 0.95).buffer < 60


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (_mixed(V=0), "needs a V above 0"),
        (_mixed(control="exponential", epsilon=0.1), "flows of one hop"),
        (_mixed(control="exponential"), "epsilon"),
        (_mixed(control="finite-buffer", unit="bytes"), "counts packets only"),
        (_mixed(control="delay-based", budgets=BUDGETS), "cannot hold a cost"),
        (
            _mixed(budgets=[{"node": "n1", "limit": 1}, {"links": ["n1>n2"], "limit": 1}]),
            "another budget",
        ),
        (one_hop(slots=1, budgets=[{"node": "a", "limit": 1}]), "none of its links has a cost"),
    ],
)
def test_what_a_control_cannot_run(scenario, words):
    assert words in refusal(measured, scenario)


def test_flows_feed_a_tables_queues():
    serve = [{"moves": []}, {"moves": [{"from": "x"}]}, {"moves": [{"from": "y"}]}]
    scenario = {
        "slots": 5000,
        "queues": ["x", "y"],
        "flows": [
            {"to": "x", "arrivals": {"bernoulli": 0.3}},
            {"to": "y", "arrivals": {"sequence": [1, 0]}},
        ],
        "decisions": [{"name": "server", "actions": serve}],
    }
    summary = fqemu.run(scenario)
    assert [(f.name, round(f.throughput, 1)) for f in summary.flows] == [("x", 0.3), ("y", 0.5)]
    assert fqemu.audit().passed and fqemu.bound(scenario).load_that_fits == pytest.approx(1.25)
