"""Jitter, bursts of loss, and delays that follow a log."""

import sqlite3
from contextlib import closing
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import fqemu
from tests.examples.tcp import over_a_link
from tests.support import assert_engines_agree, measured, one_hop, refusal

STEPS = "time (s),delay (ms)\n0,30\n0.1,5\n0.15,12\n0.2,12\n"  # and 12 until 0.25 s


def _link(arrivals=1, slots=20_000, **wire):
    scenario = one_hop(arrivals, channel=9, slots=slots, discipline="tail-drop")
    scenario["links"][0] |= wire
    return scenario


def _column(name, where="1"):
    sql = f"SELECT {name} FROM packets WHERE run = :run AND {where} ORDER BY seq"
    return np.array([value for (value,) in fqemu.query(sql).rows])


def _trace(text=STEPS):
    Path("delays.csv").write_text(text)
    return {"trace": "delays.csv"}


def test_jitter_is_even_and_reorders_on_request():
    scenario = _link(3, 10_000, delay="20 ms", jitter="5 ms", reorder=True)
    run = fqemu.run(scenario, capture=False)
    added = _column("delay", "admitted < 9900") - 21
    shares = np.array([0.5, *[1] * 9, 0.5]) / 10  # of -5 to 5, since times are rounded to slots
    assert stats.chisquare(np.bincount(added + 5), shares * len(added)).pvalue > 0.01
    assert abs(np.corrcoef(added[1:], added[:-1])[0, 1]) < 3 / np.sqrt(len(added))
    assert "reordering" in str(run) and run.reordering > 0.5 and fqemu.audit().passed


def test_without_reorder_a_packet_waits_for_the_one_ahead():
    wire = {"delay": "20 ms", "jitter": "5 ms"}
    fqemu.run(_link({"bernoulli": 0.3}, **wire, reorder=True), capture=False)
    on_its_own = _column("ended", "admitted < 19900")
    run = fqemu.run(_link({"bernoulli": 0.3}, **wire), capture=False)
    assert (_column("ended", "admitted < 19900") == np.maximum.accumulate(on_its_own)).all()
    assert run.reordering == 0 and fqemu.audit().passed


@pytest.mark.parametrize(("rate", "burst"), [(0.01, 5), (0.3, 1.5), (0.2, 1), (0.3, None)])
def test_losses_come_at_their_rate_and_in_their_bursts(rate, burst):
    fqemu.run(_link(5, 30_000, loss={"rate": rate, "burst": burst}), capture=False)
    is_lost = _column("fate = 'dropped'")
    runs = np.array([len(list(run)) for lost, run in groupby(is_lost) if lost])
    mean = burst or 1 / (1 - rate)
    assert runs.mean() == approx(mean, abs=3 * np.sqrt(mean * (mean - 1) / len(runs)))
    assert is_lost.mean() == approx(rate, rel=3 * np.sqrt(2 / len(runs)))


def test_a_run_that_met_no_burst_allows_for_one():
    run = measured(_link(loss={"rate": 0.01, "burst": 5000}))
    assert run.drop_rate == 0 and run.drop_rate_limit > 0.01


def test_each_kind_of_chance_leaves_the_others_as_they_were():
    def facts(discipline="tail-drop", **wire):
        scenario = _link({"poisson": 2}, 2000, delay=5, **wire)
        fqemu.run(scenario, discipline=discipline, capture=False)
        return _column("admitted").tolist(), _column("seq", "fate = 'dropped'").tolist()

    bursts = {"rate": "5%", "burst": 3}
    assert facts(loss=bursts) == facts(loss=bursts, jitter=3) == facts("pie", loss=bursts)
    assert facts()[0] == facts(loss=bursts)[0]


@pytest.mark.parametrize(("reorder", "discipline"), [(False, "floating"), (True, "tail-drop")])
def test_a_delay_follows_its_log_and_loops(reorder, discipline):
    scenario = _link(1, 420, delay=_trace(), reorder=reorder) | {"discipline": discipline}
    run = assert_engines_agree(scenario)
    sent = np.arange(1, 381)
    lands = sent + np.select([sent % 250 < 100, sent % 250 < 150], [30, 5], 12)
    assert (_column("ended")[:380] == (lands if reorder else np.maximum.accumulate(lands))).all()
    Path("delays.csv").unlink()  # the database has all that is needed
    assert fqemu.replay() == run and fqemu.audit().passed


def test_a_what_if_replay_follows_a_log_and_refuses_jitter():
    scenario = _link({"poisson": 8}, 600, delay=_trace(), loss={"rate": 0.1, "burst": 4})
    scenario |= {"discipline": "floating"}
    fqemu.run(scenario, capture=False)
    assert fqemu.replay(buffer=9) == measured(scenario, buffer=9)
    fqemu.run(scenario, capture=False, **{"links.0.jitter": 2})
    assert "jitter moves the fake packets" in refusal(fqemu.replay, buffer=9)


def test_a_log_gives_a_run_its_length_and_one_pass_is_needed():
    scenario = _link(slots=None, delay=_trace("time,delay_ms\n0,5\n4,9\n"))
    assert measured(scenario).slots == 8000
    assert "too-short" in measured(scenario, slots=4000).warning_codes


@pytest.mark.parametrize("both_ways", [False, True])
def test_tcps_round_trip_follows_a_log_of_round_trips(both_ways):
    delay = _trace("time,rtt_ms\n0,20\n5,100\n10,20\n15,20\n")
    scenario = over_a_link({"arrivals": "1 Mbit/s"}, delay=delay, duration="20 s")
    run = fqemu.run(scenario, capture=False, **{"links.0.both_ways": both_ways})
    assert (run.rtt_ms.p50, run.rtt_ms.p95) == approx((20 + 2, 100 + 2), abs=1)  # a slot each way
    assert fqemu.replay() == run and fqemu.audit().passed


@pytest.mark.parametrize(
    ("wire", "said"),
    [
        ({"jitter": 4}, ", 0, 3.0, false"),
        ({"jitter": 4, "reorder": True}, ", 0, 4.0, false"),
        ({"jitter": 4, "reorder": True}, ", 0, 3.0, true"),
    ],
)
def test_the_audit_finds_a_delay_that_the_link_cannot_have(wire, said):
    fqemu.run(_link(1, 200, delay=9, **wire), capture=False)
    stored = f", 0, 4.0, {str(wire.get('reorder', False)).lower()}"
    with closing(sqlite3.connect("db/fqemu.sqlite")) as connection, connection:
        connection.execute("UPDATE _documents SET setup = replace(setup, ?, ?)", (stored, said))
    assert [each.name for each in fqemu.audit().checks if each.status == "failed"] == ["link delay"]


@pytest.mark.parametrize(
    ("wire", "words"),
    [
        (
            {"delay": "4 ms", "jitter": "5 ms"},
            "jitter: is 5 ms, and the delay of a>b can be as low as 4",
        ),
        ({"jitter": 1}, "can be as low as 0 ms"),
        ({"delay": {"trace": "delays.csv"}, "jitter": "6 ms"}, "can be as low as 5 ms"),
        ({"loss": {"rate": 0.1, "burst": 0.5}}, "links[0].loss.burst: is 0.5; make it at least 1"),
        ({"loss": {"rate": 0.9, "burst": 2}}, "can lose at most 0.667"),
        ({"loss": {"rate": 0.1, "bursts": 2}}, "loss.bursts: unknown key; did you mean 'burst'"),
        ({"loss": {"burst": 2}}, "loss.rate: is missing"),
        ({"loss": 2}, "links[0].loss: is 2; make it at most 1"),
        ({"delay": {"file": "delays.csv"}}, "delay.file: unknown key"),
        ({"delay": {"trace": "absent.csv"}}, "links[0].delay: "),
    ],
)
def test_bad_values_are_named(wire, words):
    _trace()
    assert words in refusal(measured, _link(**wire))


def test_a_topology_takes_the_same_keys():
    wire = {"delay": _trace(), "jitter": 2, "loss": {"rate": 0.1, "burst": 2}}
    flows = [{"from": "n1", "to": "n3", "arrivals": 1}]
    scenario = {"topology": {"line": 3, **wire}, "flows": flows, "control": "shortest-path"}
    assert len(measured(scenario).inputs) == 1
    assert "delay.file: unknown key" in refusal(measured, scenario, **{"topology.delay.file": "x"})


def test_jitter_under_a_slot_is_warned_of():
    assert "slot-too-long" in measured(_link(delay="20 ms", jitter="0.4 ms")).warning_codes


def test_a_burst_can_be_set_beside_a_plain_loss():
    table = measured(_link(loss={"rate": 0.01, "burst": 5}))
    assert measured(_link(loss="1%"), **{"links.0.loss.burst": 5}) == table
