"""Pings, and their answers."""

import pytest
from pytest import approx

import fqemu
from tests.examples.tcp import both_ways, over_a_link, ping
from tests.support import assert_engines_agree, measured, refusal


@pytest.mark.parametrize("control", ["shortest-path", "shadow", "backpressure"])
@pytest.mark.parametrize(("every", "count"), [("200 ms", 50), ("0.25 ms", 40_000)])
def test_on_an_idle_link_it_takes_both_delays_and_a_slot_each_way(control, every, count):
    run = measured(both_ways(ping(every), back={"delay": "5 ms"}, control=control))
    (flow,) = run.flows
    assert (flow.rtt_ms.mean, flow.rtt_ms.max, flow.totals.admitted) == (27, 27, count)
    assert flow.throughput_bps == approx(84 * 8 * count / 10, rel=0.03)
    assert (flow.goodput_bps, run.goodput_bps, run.rtt_ms) == (None, None, None)
    assert (flow.acks is None) == (control == "backpressure")


def test_it_waits_in_the_queue_of_the_way_back_as_theory_says():
    """M/D/1 at a load of 0.8: the work ahead is two packets' time, or 24 ms."""
    cross = {"from": "b", "to": "a", "tcp": None, "arrivals": {"poisson": "0.8 Mbit/s"}}
    scenario = both_ways(ping("1 s"), cross, rate="1 Mbit/s", slot_ms=0.1, buffer=999)
    pings, _ = measured(scenario, duration="3000 s").flows
    assert pings.rtt_ms.mean == approx(40 + 2 * 0.672 + 24, rel=0.04)
    assert pings.rtt_ms.mean == approx(pings.delay_ms.mean + pings.acks.delay_ms.mean, rel=0.001)


@pytest.mark.parametrize("control", ["shortest-path", "backpressure"])
def test_it_is_whole_beside_tcp(control):
    back = {"loss": 0.2, "jitter": 9, "reorder": True}
    scenario = both_ways(ping("5 ms"), {}, back=back, rate="2 Mbit/s", duration="1 s")
    run = assert_engines_agree(scenario, control=control)
    assert fqemu.replay() == run and fqemu.audit().passed
    assert fqemu.replay(run.capture).flows == run.flows
    assert "unanswered" in str(run) and run.flows[0].rtt_ms.max > 42


def test_its_answers_are_in_the_view():
    run = fqemu.run(both_ways(ping(), back={"loss": 0.5}))
    sql = "SELECT flow, kind, size, count(*), total(fate = 'dropped') FROM acks GROUP BY 1, 2, 3"
    acks = run.flows[0].acks
    assert fqemu.query(sql).rows == [("f0:acks", "answer", 84, acks.sent, acks.lost)]
    assert 10 < acks.lost < 40 and len(fqemu.packet("f0:acks", 0).frame) == 84
    assert "other pings would have been answered" in refusal(fqemu.replay, buffer=5)
    assert fqemu.report(output="page.html")
    assert fqemu.bound(both_ways(ping())).load_bps == approx(5 * 84 * 8)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (over_a_link(ping()), "flows[0].ping: no route leads back from 'b' to 'a'"),
        (over_a_link(ping(), control="backpressure"), "no route leads back"),
        (both_ways(ping(arrivals=1)), "flows[0].ping: stands in place of arrivals"),
        (both_ways(ping(tcp="reno")), "flows[0].tcp: a ping is no TCP"),
        (both_ways(ping(size=99)), "flows[0].size: a ping is 84 bytes long"),
        (both_ways(ping(utility=1)), "flows[0].utility: no ping is turned away"),
        (both_ways(ping(acks="ideal")), "flows[0].acks: goes with tcp"),
        (both_ways(ping(200)), "flows[0].ping: "),
        (both_ways(ping("0 s")), "flows[0].ping: "),
        (both_ways(ping(), mtu=60), "mtu: is less than a ping's 84 bytes"),
    ],
)
def test_bad_keys(scenario, message):
    assert message in refusal(measured, scenario)
