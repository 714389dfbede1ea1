"""What a run says of links that repeat, and of those that stay down."""

import pytest

import fqemu
from tests.examples.changes import ferry, radios, triangle
from tests.support import measured, one_hop, warning_of

ROUTER = {"control": "shortest-path", "discipline": "infinite"}


@pytest.mark.parametrize(
    ("window", "words"),
    [(9000, "holds 4.5 such periods"), (20_000, "Sound intervals take 20"), (41_000, "it ends")],
)
def test_a_window_of_few_or_broken_periods_is_too_short(window, words):
    run = measured(ferry(slots=2000 + window, warmup=2000, **ROUTER))
    sentence = warning_of(run, "too-short")
    assert words in sentence and "link ferry repeats every 2,000 slots" in sentence


def test_intervals_over_whole_periods_do_not_take_the_swing_for_noise():
    runs = [measured(ferry(slots=54_000, warmup=4000, **ROUTER), seed=seed) for seed in range(20)]
    margins = [run.ci95.throughput for run in runs]
    assert not any("too-short" in run.warning_codes for run in runs)
    assert sum(abs(run.throughput - 0.2) <= run.ci95.throughput for run in runs) >= 17
    assert max(margins) < 4 * 1.96 * (0.2 * 0.8 / 50_000) ** 0.5  # of the arrivals themselves


@pytest.mark.long
def test_size_runs_for_whole_periods():
    scenario = ferry(slots=9000, warmup=2000, control="shortest-path", nodes={})
    found = fqemu.size(scenario, 0.999)
    assert 380 <= found.buffer <= 430  # 0.2 a slot, for 1,900 slots
    assert all(trial.slots >= 42_000 for trial in found.evidence)


def test_a_router_warns_of_a_channel_at_0_only_while_another_way_is_open():
    down = {"phases": [{"slots": 1000, "constant": 2}, {"slots": 1000, "constant": 0}]}
    silent = triangle(outages=[])
    assert "Link a>c carries nothing for 1,000 slots" in warning_of(
        measured(silent, **{"links.0.channel": down}), "link-down"
    )
    both = measured(silent, **{"links.0.channel": down, "links.1.channel": down})
    assert "link-down" not in both.warning_codes + measured(triangle()).warning_codes


def test_wandering_advises_no_router_over_links_that_are_mostly_out():
    short = {"V": 0, "slots": 60_000, "warmup": 20_000}
    assert "try a higher bias." in warning_of(measured("ferry", **short), "wandering")
    steady = measured(radios(random=16, range=0.35), slots=20_000)
    assert "--control shortest-path" in warning_of(steady, "wandering")


def test_a_phase_may_last_for_a_time():
    def run(key, first, second):
        phases = [{key: first, "constant": 2}, {key: second, "constant": 0}]
        return measured(one_hop(channel={"phases": phases}, slots=99, slot_ms=2))

    assert run("duration", "10 ms", "6 ms").fingerprint == run("slots", 5, 3).fingerprint


@pytest.mark.parametrize(("deadline", "share"), [(1, 1 / 5), (3, 3 / 5), ("40 ms", 4 / 5)])
def test_on_time_counts_the_late_and_the_dropped(deadline, share):
    scenario = one_hop({"sequence": [5, 0, 0, 0, 0, 0]}, slots=60, buffer=4, **ROUTER)
    run = fqemu.run(scenario, discipline="tail-drop", **{"flows.0.deadline": deadline})
    assert run.flows[0].on_time == pytest.approx(share) == fqemu.replay().flows[0].on_time
