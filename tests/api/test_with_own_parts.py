"""Own parts in sweeps, in `size`, in live runs, and in what reads a run afterwards."""

import json
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest

import fqemu
from tests.examples.own import EXAMPLES, line, written
from tests.hosting.support import needs_namespaces
from tests.support import FQEMU, measured, one_hop

SEEDS = 20
RANDOM = """
    seen = []  # which must not outlive a run

    class Queue:
        chance: float = 0.0
        def on_arrival(self, queue, packet):
            self.chance = 0.99 * self.chance + 0.00002 * queue.packets
            return fqemu.DROP if queue.random() < self.chance else fqemu.PASS

    class Tcp:
        losses: int = 0
        def on_loss(self, tcp):
            self.losses += 1
            tcp.window *= 0.5 + 0.4 * tcp.random() / self.losses

    class Slow:
        def on_loss(self, tcp):
            seen.append(tcp.random())
            tcp.window *= sum(seen) / len(seen)
"""
FIGURES = ("fingerprint", "flows", "queues", "ci95")


def _scenario(queue="mine.py:Queue", tcp="mine.py:Tcp", *others):
    flows = [{"tcp": each, "connections": 2} for each in (tcp, *others)]
    return line(*flows, discipline=queue, duration="3 s")


def _figures(runs):
    return [{key: run[key] for key in FIGURES} for run in runs]


def test_seeded_runs_in_one_process_do_not_depend_on_their_order():
    written(RANDOM)
    scenario = _scenario("mine.py:Queue", "mine.py:Tcp", "mine.py:Slow")
    swept = fqemu.sweep(scenario, seeds=SEEDS, jobs=1)
    backwards = [measured(scenario, seed=seed).to_dict() for seed in range(SEEDS, 0, -1)]
    assert _figures(swept.points) == _figures(reversed(backwards))
    assert len({point["fingerprint"] for point in swept.points}) == SEEDS


@pytest.mark.long
def test_each_of_20_seeded_runs_equals_the_same_run_made_alone(cluster):
    written(RANDOM)
    scenario = _scenario("mine.py:Queue", "mine.py:Tcp", "mine.py:Slow")
    Path("s.toml").write_text(fqemu.load_scenario(scenario).to_toml())
    alone = [_in_a_new_process(seed) for seed in range(1, SEEDS + 1)]
    address, _ = cluster
    for db, where in enumerate([{"jobs": 1}, {"jobs": 2}, {"scheduler": address}]):
        swept = fqemu.sweep(scenario, seeds=SEEDS, db=str(db), **where)
        assert _figures(swept.points) == _figures(alone)

    defined = runpy.run_path("mine.py")
    Path("mine.py").unlink()
    classes = _scenario(defined["Queue"], defined["Tcp"])
    far = fqemu.sweep(classes, {"discipline": [defined["Queue"]]}, seeds=4, scheduler=address)
    near = [measured(classes, seed=seed).to_dict() for seed in range(1, 5)]
    assert _figures(far.points) == _figures(near) and "not-compiled" not in far.warning_codes


def _in_a_new_process(seed):
    command = [*FQEMU, "run", "s.toml", "--no-record", "--json", f"--seed={seed}"]
    return json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))


@pytest.mark.parametrize("key", ["discipline", "links.0.discipline", "tcp"])
def test_a_sweep_notices_that_the_file_has_changed(key):
    grid = {key: [written(RANDOM, "Tcp" if key == "tcp" else "Queue")]}
    scenario = _scenario("codel", "reno")
    first = fqemu.sweep(scenario, grid)
    assert fqemu.sweep(scenario, grid).ran == 0
    written(RANDOM.replace("0.5 +", "0.3 +").replace("0.00002", "0.0002"))
    edited = fqemu.sweep(scenario, grid)
    assert edited.ran == 1 and edited.points[0]["fingerprint"] != first.points[0]["fingerprint"]


def test_a_sweep_mixes_no_two_versions_of_a_file():
    def edit(done, total):
        written(RANDOM.replace("0.00002", "0.0002"))

    written(RANDOM)
    swept = fqemu.sweep(_scenario(tcp="reno"), seeds=2, jobs=1, progress=edit)
    assert swept.failed == 1 and "mine.py: was changed while the sweep ran" in swept.warnings[0]


LIMIT = 3


class Short:
    def on_arrival(self, queue, packet):
        return fqemu.PASS if queue.packets < LIMIT else fqemu.DROP


def test_a_sweep_notices_that_a_classs_constant_has_changed(monkeypatch):
    scenario = one_hop({"poisson": 2}, slots=200)
    first = fqemu.sweep(scenario, {"discipline": [Short]})
    monkeypatch.setitem(globals(), "LIMIT", 9)
    second = fqemu.sweep(scenario, {"discipline": [Short]})
    assert [each.points[0]["queues"][0]["peak"] for each in (first, second)] == [3, 9]


def test_a_sweep_varies_a_setting_beside_a_built_in_that_has_none():
    shutil.copy(EXAMPLES / "blue.py", ".")
    grid = {"discipline": ["codel", "blue.py:Blue"], "settings.step_up": [0.01, 0.1]}
    swept = fqemu.sweep(line({"arrivals": "20 Mbit/s"}, duration="2 s"), grid)
    assert len({point["fingerprint"] for point in swept.points}) == len(swept.points) == 3
    assert "key-ignored" not in swept.warning_codes


def test_size_finds_the_same_buffer_for_a_class_that_passes_all():
    discipline = written("\nclass Mine:\n    def on_arrival(self, q, p): return fqemu.PASS")
    scenario = one_hop({"poisson": 0.7}, slots=20_000, control="shortest-path")
    ours, theirs = (fqemu.size(scenario, 0.99, discipline=d) for d in ("tail-drop", discipline))
    assert theirs.buffer == ours.buffer > 2


def test_what_reads_a_run_never_runs_the_file():
    written(RANDOM)
    run = fqemu.run(_scenario())
    Path("mine.py").write_text("open('ran', 'w')")
    assert fqemu.replay() == run and fqemu.audit().passed
    assert fqemu.replay(run.capture).goodput_bps == run.goodput_bps
    assert fqemu.report(output="backlog.svg") and fqemu.query("backlog-over-time").rows
    assert not Path("ran").exists()


def test_a_file_is_found_beside_the_scenario_or_for_an_option_here(cli):
    Path("study").mkdir()
    written(RANDOM, file="study/mine.py")
    written(RANDOM, file="here.py")
    Path("study/s.toml").write_text(fqemu.load_scenario(_scenario()).to_toml())
    options = ["--discipline", "here.py:Queue", "--tcp", "here.py:Tcp"]
    runs = [cli("run", "study/s.toml", "--no-record", "--json", *each) for each in ([], options)]
    assert runs[0].json["fingerprint"] == runs[1].json["fingerprint"]


@needs_namespaces
def test_a_discipline_judges_live_packets():
    discipline = written(
        """
        class Mine:
            def on_arrival(self, queue, packet):
                return fqemu.DROP if packet.size > 500 else fqemu.PASS
        """
    )
    pings = "ping -c 1 -W 1 -s 100 b > small; ping -c 1 -W 0.3 -s 900 b > large; true"
    run = fqemu.live("link", {"a": pings}, hosts=["b"], discipline=discipline)
    assert " 1 received" in Path("small").read_text() and " 0 received" in Path("large").read_text()
    assert run.totals.dropped == 1 and fqemu.audit().passed
