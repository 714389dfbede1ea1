"""The practical model and real units, against an independent implementation, Mahimahi and ns-3."""

import math

import pytest
from pytest import approx

import fqemu
from tests.support import DATA, dumbbell, measured, needs_data, one_hop

WORKED = {
    "slots": 6,
    "slot_ms": 1,
    "buffer": "3000 B",
    "flows": [
        {
            "name": "f",
            "from": "a",
            "to": "b",
            "arrivals": {"sequence": [4, 0, 0, 0, 0, 0]},
            "size": {"sequence": [1500, 600, 1200, 300]},
        }
    ],
    "links": [{"from": "a", "to": "b", "rate": "8 Mbit/s", "delay": 2}],
}


def test_the_worked_example():
    summary = fqemu.run(WORKED)
    assert fqemu.query("SELECT size, fate, ended FROM packets").rows == [
        (1500, "delivered", 4),
        (600, "delivered", 5),
        (1200, "dropped", 0),
        (300, "delivered", 5),
    ]
    assert fqemu.query("SELECT slot, seq, bytes, link FROM events WHERE kind = 'service'").rows == [
        (2, 0, 1500, "a>b"),
        (3, 1, 600, "a>b"),
        (3, 3, 300, "a>b"),
        (3, None, 600, "a>b"),
        (4, None, 600, "a>b"),
    ]
    assert (summary.throughput_bps, summary.delay_ms.max, summary.hops) == (2400 * 8 / 0.006, 5, 1)
    assert summary.links[0].utilisation == 0.4


def test_a_fast_link_that_feeds_a_slow_one():
    links = [{"from": "a", "to": "m", "channel": 100}, {"from": "m", "to": "b"}]
    scenario = one_hop({"bernoulli": 0.5}, slots=200_000, links=links)
    paper, practical = measured(scenario), measured(scenario, model="practical")
    assert paper.reliability == approx(0.40, abs=0.01) and "blank-packets" in paper.warning_codes
    assert (practical.reliability, practical.delay.mean) == (1, approx(2.7, abs=0.06))
    assert "blank-packets" not in practical.warning_codes


def test_a_thin_flow_across_a_grid():
    flow = {"from": "r1c1", "to": "r6c6", "arrivals": {"bernoulli": 0.02}}
    scenario = {"slots": 100_000, "topology": {"grid": [6, 6]}, "flows": [flow]}
    paper = measured(scenario)
    assert paper.delay.mean > 3000 and "wandering" in paper.warning_codes
    for other in ({"model": "practical"}, {"control": "shortest-path"}):
        summary = measured(scenario, **other)
        assert (summary.delay.mean, summary.warnings) == (approx(10, abs=0.05), [])


@needs_data
def test_geant():
    ends = [("UK", "GR", 0.3), ("ES", "FI", 0.3), ("PT", "TR", 0.001)]
    scenario = {
        "slots": 200_000,
        "topology": {"file": DATA / "topologies/Geant2012.graphml"},
        "flows": [{"from": a, "to": b, "arrivals": {"bernoulli": p}} for a, b, p in ends],
    }
    paper = measured(scenario)
    assert paper.flows[2].delay.mean > 5000 and "wandering" in paper.warning_codes
    practical, routed = (
        measured(scenario, **k) for k in ({"model": "practical"}, {"control": "shortest-path"})
    )
    assert [flow.delay.mean for flow in practical.flows] == approx([4.1, 6.7, 5.4], rel=0.05)
    assert [flow.delay.mean for flow in routed.flows] == approx([4, 5, 5], rel=0.03)
    assert routed.discipline == "tail-drop"


@pytest.mark.parametrize("discipline", ["floating", "tail-drop"])
def test_bias_pays_for_blank_packets_only_in_the_papers_model(discipline):
    links = [{"path": ["a", "m", "n", "b"], "cost": 1}]
    scenario = one_hop({"bernoulli": 0.1}, slots=50_000, bias=2, links=links, discipline=discipline)
    paper = measured(scenario)
    assert paper.cost == approx(3, abs=0.01) and "blank-packets" in paper.warning_codes
    assert measured(scenario, model="practical").cost == approx(0.3, rel=0.03)


@needs_data
@pytest.mark.parametrize(
    ("trace", "mahimahi", "design"),
    [
        ("TMobile-UMTS-driving.up", (2240, 958, 878.0), (2238, 960, 872.9)),
        ("ATT-LTE-driving-2016.up", (3202, 0, 30.82), (3202, 0, 30.82)),
    ],
)
def test_against_mahimahis_rule(trace, mahimahi, design):
    call, link = (
        {"capture": DATA / "captures/KakaoTalk_talk.pcap"},
        {"mahimahi": DATA / "links" / trace},
    )
    scenario = one_hop(call, link, buffer=100, discipline="tail-drop")
    summary = measured(scenario, unit="bytes")
    figures = summary.totals.delivered, summary.totals.dropped, summary.delay_ms.mean
    assert figures == approx(mahimahi, rel=0.01) and figures == approx(design, abs=0.05)
    assert "sizes-ignored" in set(measured(scenario).warning_codes) - set(summary.warning_codes)


@pytest.mark.parametrize(
    ("settings", "loads", "delays", "losses"),
    [
        ({"buffer": 50}, (8, 1), (28.4, 27.2), None),
        ({"buffer": 50}, (10, 1), (54.8, 53.6), (0.092, 0.093)),
        ({"buffer": 1000, "discipline": "codel"}, (9, 0.8), (37.3, 36.0), (0.011, 0.011)),
    ],
)
def test_against_ns3(settings, loads, delays, losses):
    summary = measured(dumbbell(*loads), duration="600 s", **settings)
    assert summary.slot_ms == 0.2
    assert [flow.delay_ms.mean for flow in summary.flows] == approx(delays, rel=0.03)
    if losses:
        assert [1 - flow.reliability for flow in summary.flows] == approx(losses, rel=0.1)
    else:
        assert abs(1 - summary.reliability - 0.0001) <= summary.ci95.reliability + 0.00005


def test_floating_in_bytes_keeps_the_cost_and_cuts_the_delay():
    sizes = {"values": [64, 576, 1500], "probabilities": [0.58, 0.33, 0.09]}
    flow = {"from": "a", "to": "b", "arrivals": {"poisson": "6 Mbit/s"}, "size": sizes}
    modes = [
        {"state": 1, "rate": "12 Mbit/s", "cost": 1},
        {"state": 0, "rate": "12 Mbit/s", "cost": 2},
    ]
    link = {"path": ["a", "m", "n", "b"], "channel": {"bernoulli": 0.7}, "modes": modes}
    scenario = {"slots": 300_000, "warmup": 100_000, "V": 100, "flows": [flow], "links": [link]}
    floating, endless = (
        measured(scenario, buffer="30 kB"),
        measured(scenario, discipline="infinite"),
    )
    assert floating.cost == approx(endless.cost, rel=2e-4)
    assert floating.cost == approx(floating.optimum, rel=0.02) and floating.optimum == approx(1.5)
    assert floating.delay_ms.mean < endless.delay_ms.mean / 15 and floating.reliability > 0.99


def test_a_link_is_the_md1_queue():
    flow = {"from": "a", "to": "b", "arrivals": {"poisson": "9.6 Mbit/s"}}
    link = {"from": "a", "to": "b", "rate": "12 Mbit/s", "delay": "5 ms"}
    summary = measured(
        {"duration": "300 s", "slot_ms": "50 us", "buffer": 999, "flows": [flow], "links": [link]}
    )
    assert summary.delay_ms.mean == approx(5 + 1 + 0.8 / (2 * 0.2), rel=0.015)
    assert summary.links[0].utilisation == approx(0.8, rel=0.01)


def test_loss_is_its_probability_and_independent_from_link_to_link():
    links = [{"path": ["a", "m", "b"], "loss": 0.1, "channel": 3}]
    summary = measured(one_hop(2, slots=100_000, links=links, model="practical"))
    assert summary.reliability == approx(0.81, abs=0.003)
    assert [link.lost for link in summary.links] == approx([20_000, 18_000], rel=0.025)
    assert summary.totals.dropped == sum(link.lost for link in summary.links)


def test_a_plain_rate_is_evenly_spaced():
    flow = {"from": "a", "to": "b", "arrivals": "3 Mbit/s", "size": "1000 B"}
    fqemu.run(one_hop(slots=800, flows=[flow]), capture=False)
    slots = [slot for (slot,) in fqemu.query("SELECT admitted FROM packets").rows]
    assert slots == [math.ceil((n + 1) * 8 / 3) - 1 for n in range(300)]
