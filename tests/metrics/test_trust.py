"""A figure is right, or else it is warned of; and an easy case stays quiet."""

import numpy as np
import pytest
from pytest import approx

import fqemu
from benchmarks.calibration import BURSTY, judge_runs
from benchmarks.queues import Queue
from tests.examples.tcp import over_a_link
from tests.support import TRACES, measured, one_hop, plan_of, warning_of


def test_none_seen_allows_for_bursts():
    queue = Queue(0.475)
    assert queue.exact(60)["drop_rate"] == approx(6.2e-5, rel=0.01)
    exceeded = judge_runs(queue, 60, 100_000, range(1, 31))[2]
    assert len(exceeded) > 10 and not any(exceeded)


def test_a_capture_gives_its_runs_limit_and_intervals():
    ran = fqemu.run(
        one_hop(
            {"bernoulli": 0.2},
            slots=9000,
            links=[{"path": list("amb"), "channel": {"bernoulli": 0.5}}],
        )
    )
    played = fqemu.replay(ran.capture)
    assert played.drop_rate_limit == ran.drop_rate_limit > 6 / 9000
    assert played.ci95.delay == ran.ci95.delay


def test_a_short_run_at_high_load_is_told_how_long_would_do():
    """The backlog is a walk with a variance of 0.4994 and a drift of 0.025."""
    queue = Queue(0.475)
    assert queue.exact(None)["delay"] == approx(21)
    assert plan_of(queue.scenario(9)).setup.traffic.timescales.bottleneck == approx(
        0.499375 / 0.025**2
    )
    assert "--slots 64000 would do" in warning_of(
        measured(queue.scenario(20_000, None)), "too-short"
    )
    assert "too-short" not in measured(queue.scenario(64_000, None)).warning_codes
    assert "too-short" not in measured(queue.scenario(20_000, 20)).warning_codes


def test_bursty_arrivals_count_for_their_long_run_variance():
    on, switching = 2 / 7, 0.07
    variance = on * (1 - on) * (2 - switching) / switching + 0.25
    assert plan_of(BURSTY.scenario(9)).setup.traffic.timescales.variance == approx(variance)


@pytest.mark.long
def test_intervals_on_delay_cover_where_they_are_just_unwarned():
    warned, covered, _ = judge_runs(Queue(0.45), None, 17_000, range(1, 101))
    assert np.mean(warned) < 0.05 and np.mean(covered["delay"]) >= 0.9


@pytest.mark.parametrize(
    ("process", "slots"),
    [
        ({"markov": [[0.999995, 0.000005], [0.001, 0.999]], "states": [1, 0]}, 6_000_000),
        ({"markov": [[0.9999, 0.0001], [0, 1]], "states": [2, 1]}, 310_000),
        ({"markov": [[0.5, 0.25, 0.25], [0, 1, 0], [0, 0, 1]], "states": [1, 1, 2]}, None),
        ({"values": [1, 500], "probabilities": [0.99999, 0.00001]}, 3_000_000),
        ({"sequence": [1] * 49_999 + [0]}, 50_000),
    ],
)
def test_the_scenario_shows_what_the_run_never_met(process, slots):
    sentence = warning_of(measured(one_hop({"bernoulli": 0.5}, process, slots=9000)), "too-short")
    assert "link a>b" in sentence
    if slots:
        assert int(sentence.split("--slots ")[1].split()[0]) == approx(slots, rel=0.04)
    else:
        assert "no run is long enough" in sentence


@pytest.mark.parametrize(
    "channel", [{"bernoulli": 0.99999}, {"markov": [[1 - 1e-9, 1e-9], [1, 0]], "states": [1, 0]}]
)
def test_a_rare_state_that_can_do_no_harm_is_not_warned_of(channel):
    assert measured(one_hop({"bernoulli": 0.5}, channel, slots=9000)).warnings == []


@pytest.mark.parametrize(
    ("scenario", "settings"), [("mesh", {}), ("wireless", {}), ("power-line", {"buffer": 40})]
)
def test_a_real_backlog_that_the_climb_left_behind(scenario, settings):
    assert "delay-drifts" in measured(scenario, **settings).warning_codes


@pytest.mark.parametrize("settings", [{"discipline": "infinite"}, {"buffer": 10**6}])
def test_a_standing_queue_without_fake_packets_does_not_drift(settings):
    assert measured("power-line", **settings).warnings == []


@pytest.mark.long
def test_sweeps_and_sizing_keep_a_bias_that_seeds_share():
    sweep = fqemu.sweep("power-line", {"buffer": [20, 40]}, seeds=4, jobs=1)
    assert warning_of(sweep, "delay-drifts").startswith("With buffer = 40: ")
    assert "delay-drifts" in fqemu.size("mesh", 0.999).warning_codes


@pytest.mark.long
def test_auto_warmup_waits_for_the_real_backlog():
    """The total backlog settles by slot 120,000."""
    summary = measured("power-line", buffer=30, slots=4_000_000, warmup="auto")
    assert summary.warmup > 150_000 and summary.delay.mean == approx(62, abs=4)


def test_a_flow_that_is_nearly_starved():
    """Its first packets pass at once, and the rest are still waiting at the end."""
    flows = [
        {"name": "thin", "from": "c", "to": "b", "arrivals": {"bernoulli": 0.001}},
        {"name": "thick", "from": "a", "to": "b", "arrivals": {"bernoulli": 0.5}},
    ]
    closing = {"phases": [{"slots": 90_000, "constant": 1}, {"constant": 0}]}
    links = [{"from": "a", "to": "b"}, {"from": "c", "to": "b", "channel": closing}]
    summary = measured({"slots": 100_000, "flows": flows, "links": links})
    assert (summary.flows[0].delay.mean, summary.flows[0].reliability) == (1, 1)
    assert "Flow 'thin' ended with packets in flight" in warning_of(summary, "starved")


def test_packets_that_lifo_strands_or_that_are_many():
    assert "starved" in measured("power-line", discipline="lifo").warning_codes
    late = {"discipline": "infinite", "slots": 140_000}
    assert "starved" in measured("power-line", **late).warning_codes


def test_intervals_allow_for_a_sawtooth_that_keeps_time_with_the_batches():
    """One Reno connection here has a period of about 2 s, and each batch lasts 6 s."""
    scenario = over_a_link({"tcp": "reno"}, buffer=17, warmup="10 s")
    truth = measured(scenario, duration="610 s").goodput_bps
    runs = [measured(scenario, duration="70 s", seed=seed) for seed in range(2, 10)]
    assert all(abs(run.goodput_bps - truth) < run.ci95.goodput_bps < 0.01 * truth for run in runs)


def test_a_run_without_chance_shows_no_margins_but_keeps_its_intervals():
    ran = fqemu.run("link", arrivals=TRACES / "call.pcap")
    swept = fqemu.sweep("link", {"buffer": [5, 9]}, arrivals=TRACES / "call.pcap", jobs=1)
    page = fqemu.report(ran.run)["page"].read_text().partition("<h2>")[0]
    assert ran.exact and ran.ci95.throughput_bps and swept.means[0]["ci95"]["throughput_bps"]
    for text in (str(ran), str(fqemu.replay()), str(fqemu.replay(ran.capture)), str(swept), page):
        assert "±" not in text and "under" not in text
    assert "±" in str(measured("link", arrivals=TRACES / "call.pcap", **{"links.0.loss": 0.1}))
