import csv
import io
import multiprocessing
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import fqemu
from fqemu.sweeping.workers import run_task
from tests.engine.own.test_gains import MINE
from tests.support import TRACES, measured, one_hop, refusal

GRID = {"buffer": [2, 5], "flows.f.arrivals.bernoulli": [0.05, 0.1]}


def _points(sweep):
    return [
        {key: value for key, value in point.items() if key != "point"} for point in sweep.points
    ]


@pytest.fixture
def scenario():
    shutil.copy(TRACES / "cellular.trace", "link")
    return one_hop({"bernoulli": 0.1}, {"mahimahi": "link"}, slots=300_000)


@pytest.mark.long
def test_points_are_the_same_wherever_they_run(scenario, cluster):
    address, (scheduler, *workers) = cluster
    alone = fqemu.sweep(scenario, GRID, seeds=4, jobs=1, db="1")
    assert len(alone.points) == 16 and not alone.failed
    assert _points(fqemu.sweep(scenario, GRID, seeds=4, jobs=2, db="2")) == _points(alone)

    def hide_the_file(done, total):
        Path("link").unlink(missing_ok=True)  # so that only what travelled can be read

    assert _points(
        fqemu.sweep(scenario, GRID, seeds=4, scheduler=address, db="3", progress=hide_the_file)
    ) == _points(alone)
    shutil.copy(TRACES / "cellular.trace", "link")

    Path("mine.py").write_text(MINE)
    controls = {"control": ["backpressure", "mine.py:in_numpy"]}
    theirs, ours = fqemu.sweep("tandem", controls, slots=999, scheduler=address, db="3").points
    assert ours["fingerprint"] == theirs["fingerprint"]

    short = {"duration": "2 s", "warmup": 0}
    (far,) = fqemu.sweep("download", {"tcp": ["reno"]}, scheduler=address, db="3", **short).points
    assert far["fingerprint"] == measured("download", tcp="reno", **short).fingerprint

    Path("sizes.txt").write_text("0 0\n9000 60\n90000 100\n")
    short = {"duration": "2 ms", "warmup": 0, "flows.0.transfers.size": {"cdf": "sizes.txt"}}
    (far,) = fqemu.sweep("fabric", {"memory": ["90 kB"]}, scheduler=address, db="3", **short).points
    near = measured("fabric", memory="90 kB", **short).to_dict()
    assert all(far[key] == near[key] for key in ("fingerprint", "flows", "memories"))

    def kill_a_worker(done, total):
        if done == 3:
            workers[0].kill()

    survived = fqemu.sweep(
        scenario, GRID, seeds=4, scheduler=address, db="4", progress=kill_a_worker
    )
    assert workers[0].wait(10) == -9 and _points(survived) == _points(alone)

    def kill_the_scheduler(done, total):
        if done == 2:
            scheduler.kill()

    options = {"seeds": 4, "db": "5"}
    message = refusal(
        fqemu.sweep, scenario, GRID, scheduler=address, progress=kill_the_scheduler, **options
    )
    assert "scheduler was lost" in message and "the same command does the rest" in message
    kept = fqemu.query("SELECT status FROM points", db="5").rows
    resumed = fqemu.sweep(scenario, GRID, jobs=1, **options)
    assert set(kept) == {("finished",)} and resumed.ran == 16 - len(kept) <= 14
    assert _points(resumed) == _points(alone)


@pytest.mark.long
def test_a_local_process_that_dies_loses_no_point(scenario):
    def kill_a_worker(done, total):
        if done == 1:
            os.kill(multiprocessing.active_children()[0].pid, signal.SIGKILL)

    sweep = fqemu.sweep(scenario, GRID, seeds=2, jobs=2, progress=kill_a_worker)
    assert (len(sweep.points), sweep.failed) == (8, 0)


def test_means_have_student_intervals_and_points_share_their_streams():
    sweep = fqemu.sweep("power-line", {"buffer": [4, 8]}, seeds=5, jobs=1, slots=9000, start="warm")
    small, large = sweep.points[:5], sweep.points[5:]
    assert [point["cost"] for point in small] != [small[0]["cost"]] * 5
    assert [p["totals"]["offered"] for p in small] == [p["totals"]["offered"] for p in large]
    drops = [point["drop_rate"] for point in small]
    low, high = stats.ttest_1samp(drops, 0).confidence_interval()
    assert sweep.means[0]["drop_rate"] == pytest.approx(np.mean(drops))
    assert sweep.means[0]["ci95"]["drop_rate"] == pytest.approx((high - low) / 2)
    assert list(sweep.to_pandas()["drop_rate"][:5]) == drops


def test_an_interrupted_sweep_does_only_what_is_missing(scenario):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    options = {"jobs": 1, "slots": 500}
    with pytest.raises(KeyboardInterrupt):
        fqemu.sweep(scenario, GRID, seeds=2, progress=interrupt, **options)
    assert len(fqemu.query("SELECT * FROM points")) == 3
    assert "Only 3 of its 8 points" in fqemu.report(sweep=1)["page"].read_text()
    resumed = fqemu.sweep(scenario, GRID, seeds=2, **options)
    assert (resumed.sweep, resumed.ran) == (1, 5)
    assert resumed.points == fqemu.sweep(scenario, GRID, seeds=2, db="fresh", **options).points
    assert fqemu.sweep(scenario, GRID, seeds=3, **options).ran == 4
    assert not any("has changed" in text for text in measured(fqemu.load_point(1)).warnings)
    Path("link").write_text("7\n")
    assert "has changed" in measured(fqemu.load_point(1)).warnings[0]
    assert fqemu.sweep(scenario, GRID, seeds=2, **options).sweep == 2


def test_a_failed_point_is_reported_and_the_rest_stand(cli):
    command = ["sweep", "mesh", "--slots", 400, "--vary", "buffer=0,4", "--jobs", 1]
    code, out, err = cli(*command, "--csv")
    failed, finished = csv.DictReader(io.StringIO(out))
    assert code == 1 and "failed" in err and "at least 1" in failed["error"] and not failed["cost"]
    assert float(finished["cost"]) == measured("mesh", slots=400, buffer=4).cost
    assert "Point 1 (buffer = 0) failed" in cli(*command).out
    assert fqemu.query("SELECT status FROM points").rows == [("failed",), ("finished",)]


def test_a_point_can_be_run_again_fully_recorded(cli):
    options = ["--vary", "discipline=lifo,floating", "--seeds", 2, "--jobs", 1, "--json"]
    point = cli("sweep", "mesh", "--slots", 400, *options).json["points"][1]
    again = cli("run", "--point", point["point"], "--json").json
    assert (again["discipline"], again["seed"], again["run"]) == ("lifo", 2, 1)
    assert again["fingerprint"] == point["fingerprint"]


def test_a_sweep_that_cannot_work_is_refused_before_it_starts():
    assert "did you mean 'buffer'" in refusal(fqemu.sweep, "mesh", {"bufer": [1, 2]})
    assert "the limit is 100,000" in refusal(
        fqemu.sweep, "mesh", {"buffer": range(1, 999)}, seeds=999
    )
    assert "--seeds" in refusal(fqemu.sweep, "mesh", {"seed": [1, 2]})
    assert not Path("db").exists()


def _dies_on_buffer_3(job, task):
    if task.settings["buffer"] == 3:
        os._exit(1)
    return run_task(job, task)


@pytest.mark.long
def test_a_point_that_kills_its_process_fails_alone(monkeypatch):
    monkeypatch.setattr("fqemu.sweeping.workers.run_task", _dies_on_buffer_3)
    sweep = fqemu.sweep("mesh", {"buffer": range(2, 5)}, jobs=2, slots=100)
    assert [point["settings"] for point in sweep.points if point["error"]] == [{"buffer": 3}]


def test_deleting_a_sweep_leaves_the_others_and_the_runs(cli):
    options = {"slots": 50, "jobs": 1, "seeds": 2}
    fqemu.run("mesh", slots=50)
    fqemu.sweep("mesh", **options)
    fqemu.sweep("tandem", **options)
    assert cli("delete", "--sweep", 1).out == "Deleted sweep 1.\n"
    assert (
        fqemu.query("SELECT DISTINCT sweep FROM points").rows == [(2,)] and len(fqemu.runs()) == 1
    )
    assert "no sweep 1" in refusal(fqemu.delete, sweep=1)
    assert cli("delete").code == cli("delete", 1, "--sweep", 2).code == 2
    options["progress"] = lambda *_: fqemu.delete(sweep="latest")
    assert "deleted while it ran" in refusal(fqemu.sweep, "mesh", **options)
