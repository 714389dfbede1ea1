"""The summary's keys, its warnings, and the choice of warm-up."""

import json
import re

import pytest

import fqemu
from fqemu.support.display import with_margin
from tests.support import measured, one_hop, refusal, warning_of


def test_json_has_the_contracts_keys(cli):
    figures = cli("run", "throughput-line", "--slots", 3000, "--warmup", 500, "--json").json
    assert (figures["run"], figures["slots"], figures["warmup"]) == (1, 3000, 500)
    assert figures.keys() >= {
        "cost",
        "cost_with_drops",
        "admitted_rate",
        "drop_rate",
        "fingerprint",
    }
    assert list(figures["delay"]) == ["mean", "p50", "p95", "p99", "max"]
    assert list(figures["totals"]) == ["offered", "admitted", "delivered", "dropped", "in_flight"]
    assert list(figures["queues"][0]) == [
        "name",
        "backlog",
        "real_backlog",
        "drop_rate",
        "delay",
        "p99",
        "peak",
        "mean_packets",
        "peak_packets",
    ]
    assert cli("replay", "--json").json == figures
    assert json.loads(fqemu.query("SELECT summary FROM runs").rows[0][0]) == figures


def test_a_figure_with_nothing_behind_it_is_null():
    summary = measured(one_hop(0, slots=2000))
    assert (summary.run, summary.reliability, summary.reordering) == (None, None, None)
    assert summary.delay.mean is summary.queues[0].delay is summary.ci95.delay is None
    assert "NaN" not in json.dumps(summary.to_dict())


def test_no_drop_seen_is_an_upper_limit():
    summary = measured(one_hop({"bernoulli": 0.5}, slots=30_000))
    assert (summary.drop_rate, summary.ci95.drop_rate, summary.drop_rate_limit) == (0, None, 1e-4)
    assert "none seen (under 0.0001" in str(summary)


def test_reordering_counts_overtaken_packets():
    scenario = one_hop({"sequence": [4, 0, 0, 0, 0]}, slots=500)
    assert measured(scenario).reordering == 0
    assert measured(scenario, discipline="lifo").reordering == 0.75


def test_very_long_delays_are_exact():
    late = {"phases": [{"slots": 50_000, "constant": 0}, {"constant": 1}]}
    burst = {"phases": [{"slots": 1, "constant": 100}, {"constant": 0}]}
    delay = measured(one_hop(burst, late, slots=60_000, buffer=200)).delay
    assert list(vars(delay).values()) == [50_049.5, 50_049, 50_094, 50_098, 50_099]


@pytest.mark.parametrize(
    ("scenario", "settings", "code", "words"),
    [
        ("power-line", {"slots": 60_000, "warmup": 30_000}, "unsettled", "still climbing"),
        ("power-line", {"links.0.modes": [{"state": 1, "rate": 1}]}, "overloaded", "only 97.8%"),
        ("power-line", {"discipline": "tail-drop"}, "nothing-delivered", "without fake packets"),
        ("tandem", {"buffer": 3}, "small-buffer", "under twice the 2 packets"),
        ("power-line", {"slots": 500, "warmup": 0, "start": "warm"}, "too-short", "too short"),
        ("mesh", {"V": 0, "flows.video.utility": 1}, "starved", "Flow 'video' delivered nothing"),
        ("shift", {"warmup": 0}, "changing-inputs", "inputs change over time"),
        ("tandem", {}, "few-drops", "Drops are too few"),
        ("power-line", {"slots": 1000}, "warmup-cut", "was cut to 500"),
        ("power-line", {"slots": 20_000, "warmup": "auto"}, "long-warmup", "may not have settled"),
        ("power-line", {"slots": 20_000, "warmup": 15_500}, "unsettled", "under the optimum"),
    ],
)
def test_doubtful_figures_are_said_to_be_so(scenario, settings, code, words):
    summary = measured(scenario, **settings)
    assert words in warning_of(summary, code)


def test_codes_stand_beside_the_sentences_in_every_result(cli):
    ran = cli("run", "tandem", "--buffer", 3, "--slots", 900, "--json").json
    assert ran["warning_codes"][:2] == ["warmup-cut", "small-buffer"]
    for source in (1, ran["capture"]):
        assert cli("replay", source, "--json").json["warning_codes"] == ran["warning_codes"]
    swept = cli("sweep", "tandem", "--vary", "buffer=2,3", "--slots", 900, "--jobs", 1, "--json")
    assert swept.json["warning_codes"].count("small-buffer") == 1
    assert "small-buffer" in swept.json["points"][0]["warning_codes"]
    assert cli("bound", "throughput-line", "--json").json["warning_codes"] == ["not-unique"]
    assert cli("inspect", ran["capture"], "--json").json["warning_codes"] == []
    assert "overloaded" in fqemu.size(one_hop(2, slots=50), 0.9).warning_codes


@pytest.mark.parametrize("scenario", ["power-line", "throughput-line"])
def test_a_sound_run_has_no_warning(scenario):
    assert measured(scenario).warnings == []


def test_auto_warmup_finds_the_climb_and_equals_its_number():
    chosen = measured("power-line", warmup="auto")
    assert 70_000 < chosen.warmup < 140_000
    assert chosen == measured("power-line", warmup=chosen.warmup)


def test_a_warm_start_is_half_a_buffer_under_the_multipliers():
    fqemu.run("power-line", start="warm", slots=1, warmup=0)
    assert fqemu.query("SELECT start FROM queues").rows == [(1590,), (1190,), (790,), (390,)]
    assert "overloaded" in refusal(measured, one_hop(2, slots=10, start="warm"))


def test_results_go_into_pandas_and_notebooks():
    summary = fqemu.run("mesh", slots=2000, warmup=0)
    assert summary.to_pandas()["delay.mean"][0] == summary.delay.mean
    assert fqemu.query("SELECT * FROM packets").to_pandas().shape == (summary.totals.admitted, 11)
    assert "<td" in summary._repr_html_() and "west/north" in summary._repr_html_()


def test_a_buffer_of_just_twice_a_slots_moves_is_enough():
    assert "small-buffer" not in measured("tandem", buffer=4, slots=9).warning_codes


def _queue_headings(run):
    (line,) = (line for line in str(run).splitlines() if line.startswith("queue "))
    return re.split(r"  +", line)[1:-2]


@pytest.mark.parametrize(
    ("scenario", "settings", "headings"),
    [
        ("download", {}, ["backlog, packets", "peak, packets"]),
        ("download", {"buffer": "100 kB"}, ["backlog, kB", "peak, kB"]),
        ("download", {"discipline": "infinite"}, ["backlog, kB", "peak, kB"]),
        ("link", {"buffer": 4}, ["backlog, kB", "real, packets", "peak, packets"]),
        ("power-line", {}, ["backlog", "real"]),
        ("power-line", {"control": "shortest-path"}, ["backlog"]),
    ],
)
def test_queues_are_shown_once_and_in_the_unit_of_their_buffer(scenario, settings, headings):
    assert _queue_headings(measured(scenario, slots=3000, warmup=0, **settings)) == headings


def test_a_queues_packets_are_counted_whatever_their_sizes():
    queue = measured("link", buffer=6, control="shortest-path", duration="30 s").queues[0]
    assert queue.peak_packets == 6
    assert queue.peak / 1500 <= 6
    run = measured("link", buffer=1000, control="shortest-path", duration="30 s")
    queue = run.queues[0]
    assert queue.mean_packets == pytest.approx(run.throughput * queue.delay, rel=0.002)  # Little


@pytest.mark.parametrize(
    ("value", "margin", "text"),
    [
        (19.9999, 0.0004, "20.00 ± 0.01"),
        (9.99993, 0.0004, "10.00 ± 0.01"),
        (3.757, 0.012, "3.757 ± 0.012"),
        (170848.2, 0.04, "170,848 ± 1"),
        (0.999987, 0.000004, "0.999987 ± 0.000004"),
    ],
)
def test_a_tiny_margin_adds_no_digits_that_nobody_reads(value, margin, text):
    assert with_margin(value, margin) == text
