"""Runs side by side."""

import json
from html import unescape
from pathlib import Path

import pytest

import fqemu
from benchmarks.diffs import share_different, verdicts
from benchmarks.queues import Queue
from tests.examples.own import line, written
from tests.reporting.test_report import NAMED, NAMES, _svg_text
from tests.support import ROOT, measured, one_hop, refusal, unpack_database


def _run(scenario, **settings):
    return fqemu.run(scenario, capture=False, **settings)


def _figure(diff, flow, path):
    (found,) = (each for each in diff.figures if (each.flow, each.figure) == (flow, path))
    return found


@pytest.mark.long
def test_home_before_and_after_fq_codel(cli):
    short = {"duration": "40 s", "warmup": "10 s"}
    runs = [_run("home", discipline=name, **short) for name in ("tail-drop", "fq-codel")]
    diff = fqemu.diff(*runs, output="diff.html")
    assert [vars(each) for each in diff.settings] == [
        {"key": "discipline", "values": ["tail-drop", "fq-codel"]}
    ]
    call = _figure(diff, "call", "delay_ms.mean")
    assert call.values == [run.flows[3].delay_ms.mean for run in runs]
    assert call.different == [None, True] and call.difference[1] < -200
    assert _figure(diff, "pages", "completion_ms.mean").difference[1] < -500
    assert _figure(diff, "download", "goodput_bps").difference[1] > 1e7
    assert _figure(diff, "call", "throughput_bps").different == [None, False]
    assert _figure(diff, "call", "delay_ms.p99").different == [None, None]  # it has no interval
    whole = _figure(diff, None, "delay_ms.mean")
    assert whole.ci95 == pytest.approx([run.ci95.delay_ms for run in runs])

    cards = Path("diff.html").read_text().partition("<h2>")[0]
    assert all(word in cards for word in ("call", "pages", "download", "→", "% lower"))
    printed = cli("diff", "1", "latest", "--json").json
    assert printed == json.loads(json.dumps(diff.to_dict() | {"files": {}}))
    assert len(diff.to_pandas()) == 2 * len(diff.figures)


@pytest.mark.parametrize("load", [0.05, 0.3, 0.4])
@pytest.mark.long
def test_two_seeds_differ_in_about_one_figure_of_twenty(load):
    counts = verdicts(Queue(load).scenario(100_000, buffer=6), seeds=50)
    assert 0.02 < share_different(counts) < 0.08


@pytest.mark.long
@pytest.mark.parametrize("discipline", ["tail-drop", "fq-codel"])
def test_and_so_do_two_seeds_of_home(discipline):
    assert 0.015 < share_different(verdicts("home", seeds=16, discipline=discipline)) < 0.09


@pytest.mark.long
def test_the_interval_of_a_difference_covers_the_exact_one():
    queue = Queue(0.4)
    truth = queue.exact(6)["delay"] - queue.exact(5)["delay"]
    covered = 0
    for seed in range(20):
        runs = [_run(queue.scenario(20_000, buffer), seed=seed) for buffer in (5, 6)]
        delay = _figure(fqemu.diff(runs), "a>b", "delay.mean")
        covered += abs(delay.difference[1] - truth) <= delay.difference_ci95[1]
        assert delay.different[1]
    assert covered >= 17


def test_exact_runs_need_no_interval_and_a_run_equals_itself():
    for delay in (1, 2):
        _run(one_hop(slots=50), **{"links.0.delay": delay})
    exact = _figure(fqemu.diff(1, 2, 1), "f", "delay.p99")
    assert exact.different == [None, True, False] and exact.difference == [None, 1, 0]
    _run(one_hop({"poisson": 1}, slots=5000))
    same = fqemu.diff(3, 3)
    assert not same.settings and not any(each.different[1] for each in same.figures)


def test_runs_with_other_flows_units_and_slots():
    _run(one_hop({"poisson": 0.5}, slots=3000))
    _run("dumbbell", duration="3 s", warmup=0)
    _run(one_hop({"poisson": 0.5}, slots=3000, slot_ms=2))
    diff = fqemu.diff(1, 2, 3, output="all.svg", figure="all")
    first, absent, slower = _figure(diff, "f", "delay_ms.mean").values
    assert absent is None and slower == 2 * first
    assert not any(each.figure == "throughput" for each in diff.figures)  # which is per slot
    assert set(diff.files) == {"flows", "delay", "throughput"} and "voice" in str(diff)


def test_a_changed_file_is_a_difference():
    for limit in (3, 9):
        body = f"return fqemu.DROP if queue.packets > {limit} else fqemu.PASS"
        discipline = written(f"\nclass Mine:\n    def on_arrival(self, queue, packet): {body}")
        _run(one_hop({"poisson": 1}, slots=500), discipline=discipline)
    Path("mine.py").unlink()
    assert [each.key for each in fqemu.diff(1, 2).settings] == ["the code of mine.py:Mine"]
    for trace in ("1\n", "2\n"):
        Path("link").write_text(trace)
        _run(one_hop({"poisson": 0.3}, {"mahimahi": "link"}, slots=500))
    assert "input-changed" in fqemu.diff(3, 4).warning_codes


@pytest.mark.long
def test_runs_of_an_earlier_release():
    db = unpack_database(ROOT / "tests/format-3", "db.sqlite")
    _run(ROOT / "tests/format-3/scenario.toml", db=db)
    diff = fqemu.diff(1, 5, db=db, output="diff.html")
    assert "the version of fqemu" in [each.key for each in diff.settings]
    assert diff.warning_codes.count("corrected") == 1
    live = fqemu.diff(2, 2, db=db)
    assert all(each.different == [None, None] for each in live.figures)


def test_names_stay_text(cli):
    for seed in (1, 2):
        _run(NAMED, seed=seed)
    names = ["<b>[red]$x$", "_hidden"]
    diff = fqemu.diff(1, 2, names=names, output="diff.html")
    page = Path("diff.html").read_text()
    assert "<script>" not in page + diff._repr_html_() and "<b>[red]" not in page
    printed = cli("diff", 1, 2, "--name", names[0], "--name", names[1], "-o", "f.svg").out
    for text in (unescape(page), printed, _svg_text("f.svg")):
        assert all(name in text for name in names)
        assert sum(name in text for name in NAMES) >= min(len(NAMES), 6)


def test_refusals():
    run = _run(one_hop(slots=9))
    assert "two runs or more" in refusal(fqemu.diff, 1)
    assert "holds no run 2" in refusal(fqemu.diff, 1, 2)
    assert "not recorded" in refusal(fqemu.diff, run, measured(one_hop(slots=9)))
    assert "is not a run" in refusal(fqemu.diff, 1, 2.5)
    assert "one name for each" in refusal(fqemu.diff, 1, 1, names=["a"])
    assert "are for a figure" in refusal(fqemu.diff, 1, 1, size="3x2")


def test_marks_that_a_discipline_implies_are_a_difference():
    scenario = line({"tcp": "reno"}, duration="1 s")
    _run(scenario, discipline="codel")
    _run(scenario, discipline="step", threshold=5)
    assert {"key": "ecn", "values": [False, True]} in fqemu.diff(1, 2).to_dict()["settings"]


def test_runs_in_which_nothing_arrives():
    _run(line({"ping": "5 ms"}, duration="8 ms"))
    diff = fqemu.diff(1, 1, output="diff.html")
    assert not diff.figures and "nothing-delivered" in diff.warning_codes
