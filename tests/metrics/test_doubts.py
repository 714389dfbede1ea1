"""Runs whose figures would be wrong in silence: coarse slots, stalls, and slow shadow queues."""

import re

import pytest

import fqemu
from benchmarks.slow_cases import draining_queues, rare_stalls, unfound_paths
from tests.examples.tcp import over_a_link, transfers
from tests.support import measured, one_hop, warning_of


@pytest.mark.parametrize(("megabits", "buffer"), [(10, 4), (20, 4), (200, 5)])
def test_a_buffer_of_a_few_slots_names_a_slot_that_will_do(megabits, buffer):
    length = {"duration": f"{400 / megabits} s", "warmup": f"{100 / megabits} s"}
    link = {"rate": f"{megabits} Mbit/s", "delay": f"{100 / megabits} ms"}
    scenario = over_a_link(buffer=buffer, **link, **length)
    coarse = measured(scenario)
    slot_ms = float(re.search(r"--slot-ms (\S+) would do", warning_of(coarse, "slot-too-long"))[1])
    fine, finer = (measured(scenario, slot_ms=slot) for slot in (slot_ms, slot_ms / 4))
    assert "slot-too-long" not in fine.warning_codes
    assert fine.goodput_bps == pytest.approx(finer.goodput_bps, rel=0.04)
    assert coarse.goodput_bps < 0.9 * fine.goodput_bps


def test_each_buffer_is_set_against_its_own_link():
    scenario = over_a_link(duration="2 s", slot_ms=1, buffer=200, nodes={"m": {"buffer": 8}})
    fast = {"from": "a", "to": "m", "rate": "100 Mbit/s", "delay": "9 ms"}
    scenario["links"] = [fast, {"from": "m", "to": "b", "rate": "2 Mbit/s", "delay": "9 ms"}]
    assert "slot-too-long" not in measured(scenario).warning_codes
    assert "'a>m'" in warning_of(measured(scenario, buffer=30), "slot-too-long")


def test_size_warns_of_a_slot_that_is_too_long_for_its_answer():
    scenario = over_a_link(delay="10 ms", duration="30 s", warmup="5 s")
    assert "slot-too-long" in fqemu.size(scenario, utilisation=0.85).warning_codes


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (over_a_link(duration="2 ms"), "no TCP connection had started"),
        (over_a_link({"end": "1 s"}, duration="9 s", warmup="8 s"), "`begin` and `end`"),
        (over_a_link(loss=1, duration="7 s", warmup="6 s"), "waiting for a timeout"),
        (one_hop(0, slots=9), "no flow sent a packet"),
    ],
)
def test_a_run_in_which_nothing_was_sent_says_why(scenario, words):
    run = measured(scenario)
    assert words in warning_of(run, "nothing-delivered")
    assert not re.search("utility|slot-ms", " ".join(run.warnings))


def test_transfers_and_writes_are_not_pooled():
    writes = {"arrivals": "2 Mbit/s"}
    run = fqemu.run(over_a_link(transfers(), writes, buffer=100), capture=False)
    alone = measured(over_a_link(writes, buffer=100))
    assert run.completion_ms == run.flows[0].completion_ms != run.flows[1].completion_ms
    assert alone.completion_ms == alone.flows[0].completion_ms
    durations = fqemu.query("SELECT avg(ended - began) FROM transfers").rows
    assert durations == [(pytest.approx(run.completion_ms.mean),)]


def test_a_run_that_met_no_long_stall_is_warned_of_them():
    runs = [measured(rare_stalls(), seed=seed) for seed in range(6)]
    luckiest = max(runs, key=lambda run: run.goodput_bps)
    assert "TCP's stalls" in warning_of(luckiest, "too-short")
    assert measured(rare_stalls(), duration="3000 s").goodput_bps < luckiest.goodput_bps / 2


@pytest.mark.parametrize(
    "change",
    [
        {"links.0.loss.burst": 1.3},
        {"flows.0.connections": 64},
        {
            "flows": [
                *rare_stalls()["flows"],
                {"from": "a", "to": "b", "arrivals": "1M", "name": "u"},
            ]
        },
    ],
)
def test_short_bursts_or_other_traffic_make_no_long_stalls(change):
    assert "TCP's stalls" not in " ".join(measured(rare_stalls(), **change).warnings)


def test_real_queues_that_drain_are_warned_of_across_seeds_too():
    swept = fqemu.sweep(draining_queues(), seeds=3)
    assert "never ran empty" in warning_of(swept, "delay-drifts")
    steady = one_hop({"bernoulli": 0.8}, control="shadow", slots=20_000, warmup=2000)
    assert "delay-drifts" not in measured(steady, **{"links.0.cost": 1}).warning_codes


def test_shadow_queues_that_are_finding_their_paths_are_unsettled():
    early = measured(unfound_paths())
    late = measured(unfound_paths(), warmup="400 s", duration="460 s")
    assert "finding its paths" in warning_of(early, "unsettled")
    assert "unsettled" not in late.warning_codes
    assert early.goodput_bps < 0.9 * late.goodput_bps


def test_a_lone_path_is_not_taken_for_one_that_has_yet_to_be_found():
    run = measured(over_a_link({"tcp": "reno"}, control="shadow", discipline="codel", buffer=200))
    assert run.links[0].utilisation < 0.88 and "unsettled" not in run.warning_codes
