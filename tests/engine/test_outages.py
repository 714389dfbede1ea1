"""Outages, and how a router and shadow queues route around them."""

import sqlite3
from contextlib import closing

import pytest

import fqemu
from tests.examples.changes import (
    assert_is_whole,
    long_cases,
    random_outages,
    slots_of,
    triangle,
)
from tests.support import measured, one_hop, refusal, seeds, warning_of


def _dropped():
    return [
        row[0] for row in fqemu.query("SELECT admitted FROM packets WHERE fate = 'dropped'").rows
    ]


@pytest.mark.parametrize("seed", [*seeds(0, 6), *long_cases(range(100, 160))])
def test_the_engines_and_the_audit_agree_on_random_outages(seed):
    assert_is_whole(random_outages(seed))


@pytest.mark.parametrize("control", ["shortest-path", "shadow"])
@pytest.mark.parametrize("reroute", [0, 5, 50, 500])
def test_a_triangle_loses_only_what_came_before_the_router_knew(control, reroute):
    run = fqemu.run(triangle(control=control, reroute=reroute), capture=False)
    # The packet of slot 999 was waiting. That of slot 998 was on the wire, and lands.
    lost = _dropped()
    if control == "shortest-path":
        assert lost == list(range(999, 1000 + reroute))
        assert slots_of(run, "drop", "a>c") == [1000 + reroute] * len(lost)
        assert slots_of(run, "arrival", "a>b") == list(range(1000 + reroute, 2000 + reroute))
    else:  # whose counters see the outage at once, and deal some packets to the other way
        assert lost and set(lost) <= set(range(999, 1000 + reroute))
    assert not set(slots_of(run, "service", "a>c")) & set(range(1000, 2000))
    assert slots_of(run, "service", "a>c")[-1] == 2999
    assert run.totals.in_flight <= 8


def test_the_router_learns_after_50_ms_by_default():
    assert measured(triangle()).totals.dropped == 1 + 50
    assert measured(triangle(slot_ms=0.1)).totals.dropped == 1 + 500


def test_a_packet_on_its_way_to_the_router_takes_the_new_route():
    scenario = triangle(reroute=0)
    scenario["links"].append({"from": "s", "to": "a", "delay": 40})
    scenario["flows"][0]["from"] = "s"
    assert measured(scenario).totals.dropped == 1


def test_with_no_other_way_packets_wait():
    scenario = triangle(outages=[{"node": "c", "begin": 1000, "end": 1500}])
    run = measured(scenario)
    assert run.totals.dropped == 0 and run.totals.in_flight == 4
    assert run.delay.max == 1 + 500 + 3


def test_waiting_packets_are_dropped_once_another_way_opens():
    outages = [{"link": "a>c", "begin": 1000}, {"link": "b>c", "begin": 900, "end": 1200}]
    run = fqemu.run(triangle(outages=outages), capture=False)
    assert set(slots_of(run, "drop", "a>c")) == {1250}
    assert _dropped() == list(range(999, 1250))


def test_a_flow_keeps_to_its_path_and_only_the_others_are_dropped():
    scenario = triangle(discipline="fq-codel", buffer=5000, target="10 s")
    scenario["flows"].append({"name": "fixed", "path": ["a", "c"], "arrivals": {"bernoulli": 0.3}})
    free, fixed = measured(scenario).flows
    assert (free.totals.dropped, fixed.totals.dropped) == (51, 0)
    assert fixed.delay.max > 990 and fixed.hops == 1


def test_an_outage_takes_the_link_back_too_and_repeats():
    outages = [{"link": "c>a", "begin": "0.1 s", "end": "0.2 s", "every": "1 s"}]
    run = fqemu.run(triangle(outages=outages, control="backpressure"), capture=False)
    sql = "SELECT DISTINCT slot % 1000 FROM events WHERE kind = 'service' AND link = 'a>c'"
    sent = {slot for (slot,) in fqemu.query(sql).rows}
    assert not sent & set(range(100, 200)) and {99, 200} <= sent
    assert run.totals.dropped == 0


@pytest.mark.parametrize(
    "link",
    [
        {"channel": 3},
        {"channel": {"bernoulli": 0.5}},
        {"modes": [{"rate": 3}]},
        {"modes": [{"rate": 3}, {"rate": 5, "state": 1}], "channel": {"bernoulli": 0.5}},
        {"modes": [{"rate": 3, "state": 0}], "channel": {"bernoulli": 0.5}},
        {
            "channel": {
                "phases": [{"duration": "50 ms", "constant": 4}, {"slots": 50, "constant": 0}]
            }
        },
    ],
)
@pytest.mark.parametrize("control", ["backpressure", "shortest-path"])
def test_an_outage_stops_any_link_and_changes_no_other_slot(link, control):
    def sent(**settings):
        links = [{"from": "a", "to": "b", **link}]
        scenario = one_hop(9, slots=400, links=links, control=control, **settings)
        queue = "a" if control == "backpressure" else "a>b"
        return slots_of(fqemu.run(scenario, capture=False), "service", queue)

    outages = [{"link": "a>b", "begin": 120, "end": 230}]
    assert sent(outages=outages) == [slot for slot in sent() if not 120 <= slot < 230]


def test_the_optimum_counts_the_time_that_a_link_is_out():
    every_fourth = [{"link": "a>b", "begin": 0, "end": 25, "every": 100}]
    assert fqemu.bound(one_hop(slots=1000, outages=every_fourth)).load_that_fits == 0.75
    half = {"phases": [{"slots": 50, "constant": 0}, {"slots": 50, "constant": 1}]}
    assert fqemu.bound(one_hop(1, half, slots=1000, outages=every_fourth)).load_that_fits == 0.5


def test_the_routers_optimum_has_its_detours_and_is_an_estimate():
    scenario = triangle(outages=[{"link": "a>c", "begin": 100}])
    best = fqemu.bound(scenario)
    assert best.feasible and best.estimate and "detours" in warning_of(best, "estimate")
    assert "overloaded" not in measured(scenario).warning_codes


def test_ecmp_spreads_over_the_spines_that_are_left():
    transfers = {"load": "30%", "size": "20 kB"}
    scenario = {
        "duration": "200 ms",
        "control": "shortest-path",
        "buffer": 200,
        "reroute": "1 ms",
        "topology": {"leaf_spine": [2, 3, 2], "rate": "1 Gbit/s", "delay": "10 us"},
        "flows": [{"from": "h[1-2]", "to": "h[3-4]", "tcp": "reno", "transfers": transfers}],
        "outages": [{"node": "spine2", "begin": "10 ms"}],
        "warmup": "20 ms",
    }
    uses = {link.name: link.utilisation for link in measured(scenario).links}
    assert uses["leaf1>spine2"] is None
    assert uses["leaf1>spine1"] == pytest.approx(0.31, rel=0.2)
    assert uses["leaf1>spine3"] == pytest.approx(0.31, rel=0.2)


@pytest.mark.parametrize(
    ("outage", "words"),
    [
        ({"link": "a>d"}, "outages[0].link: no link is named 'a>d'; the nearest are a>"),
        ({"link": "c > a"}, "the nearest are a>c, c>a"),
        ({"node": "B"}, "outages[0].node: no link touches 'B'; did you mean 'b'?"),
        ({"link": "a>c", "node": "a"}, "either a link"),
        ({"link": "a>c", "begin": "2 s", "end": "1 s"}, "end: is not a slot or more after"),
        ({"link": "a>c", "end": 10, "every": 10}, "every: is no longer than the outage"),
        ({"link": "a>c", "every": 10}, "needs an `end`"),
    ],
)
def test_a_bad_outage_is_refused(outage, words):
    assert words in refusal(measured, triangle(outages=[outage]))


def test_too_many_outages_are_refused():
    scenario = triangle(outages=[{"link": "a>c", "end": 1, "every": 2}], slots=10**9)
    assert "the limit is 10,000,000" in refusal(measured, scenario)


def test_what_has_no_effect_warns():
    assert "`outages[0]`" in warning_of(measured(triangle(slots=900)), "key-ignored")
    for scenario in (triangle(control="backpressure"), triangle(outages=[])):
        assert "`reroute`" in warning_of(measured(scenario, reroute=0), "key-ignored")


@pytest.mark.parametrize(
    ("stored", "slot", "words"),
    [
        ("$.layout.outages[0][1]", 990, "link a>c sends while it is out"),
        ("$.reroute", 1050, "knows of no outage"),
    ],
)
def test_the_audit_finds_what_an_outage_does_not_allow(stored, slot, words):
    fqemu.run(triangle(), capture=False)
    with closing(sqlite3.connect("db/fqemu.sqlite")) as connection, connection:
        connection.execute("UPDATE _documents SET setup = json_set(setup, ?, 990)", (stored,))
    (failed,) = (check for check in fqemu.audit().checks if check.status == "failed")
    assert (failed.name, failed.slot, failed.queue) == ("outages", slot, "a>c")
    assert words in failed.detail


@pytest.mark.parametrize("end", ["0.5 s", "5 s"])
def test_an_outage_changes_neither_a_buffer_in_time_nor_the_slowdown(end):
    transfers = {"load": "4 Mbit/s", "size": "200 kB"}
    scenario = {
        "duration": "9 s",
        "control": "shortest-path",
        "buffer": "12 ms",
        "flows": [{"from": "a", "to": "b", "tcp": "reno", "transfers": transfers, "begin": "6 s"}],
        "links": [{"from": "a", "to": "b", "rate": "10 Mbit/s", "delay": "5 ms"}],
    }
    out = measured(scenario, outages=[{"link": "a>b", "end": end}])
    assert out.flows == measured(scenario).flows and out.queues[0].peak == 15_000


def test_the_optimum_warns_of_an_outage_that_does_not_repeat():
    assert "changing-inputs" in fqemu.bound(triangle()).warning_codes


def test_packets_behind_a_link_that_stays_out_warn_of_on_time_too():
    cut = triangle(outages=[{"node": "c", "begin": 1000}])
    sentence = warning_of(measured(cut, **{"flows.0.deadline": 9}), "starved")
    assert "delay, reliability and on_time leave out" in sentence and "an outage" in sentence


@pytest.mark.parametrize("key", ["duration", "start"])
def test_an_outage_with_a_key_of_the_run_is_told_its_own_keys(key):
    words = refusal(measured, triangle(outages=[{"link": "a>c", key: "1 s"}]))
    assert "give this table a `begin` and an `end`" in words
