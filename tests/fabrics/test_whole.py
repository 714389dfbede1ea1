"""Data centres in both engines, the log, the capture and every command."""

import random
import sqlite3
from contextlib import closing

import pytest

import fqemu
from tests.fabrics.support import between_hosts, fabric
from tests.support import assert_engines_agree, measured, refusal, seeds

SMALL = {"cdf": [[100, 0], [3000, 0.6], [30_000, 1]]}
MIXED = fabric(between_hosts(SMALL), between_hosts("6 kB", "9%", fan_in=4), duration="3 ms")


@pytest.mark.parametrize("seed", seeds(0, 10))
def test_the_engines_and_the_audit_agree_on_a_random_fabric(seed):
    draw = random.Random(seed)
    shape = draw.choice([{"star": 4}, {"leaf_spine": [2, 3, 2]}, {"fat_tree": 2}])
    tcp = draw.choice(["dctcp", "dctcp", "cubic", "bbr"])
    keys = {"tcp": tcp, "min_rto": "300 us", "acks": draw.choice([None, None, "ideal"])}
    flows = between_hosts(SMALL, **keys), between_hosts("4 kB", "20%", draw.randint(2, 5), **keys)
    scenario = fabric(*flows, shape=shape, duration="2 ms", seed=seed, threshold="6 kB")
    scenario["memory"] = draw.choice(["20 kB", "200 kB"])
    scenario["control"] = ["shortest-path", "shadow", "shortest-path", "backpressure"][seed % 4]
    run = assert_engines_agree(scenario)
    assert run.totals.delivered and fqemu.audit().passed and fqemu.replay() == run


def test_a_capture_gives_the_same_figures_of_transfers():
    run = fqemu.run(MIXED)
    replayed = fqemu.replay(run.capture)
    for figure in ("slowdown", "by_size", "reordering"):
        ours, theirs = ([getattr(flow, figure) for flow in each.flows] for each in (run, replayed))
        assert ours == theirs
    assert replayed.warnings == run.warnings and replayed.reordering is None
    assert "B = 500 kB of 1,000 kB shared" in str(replayed)


def test_the_audit_finds_an_incast_that_ended_before_its_last_part():
    fqemu.run(MIXED, capture=False)
    with closing(sqlite3.connect("db/fqemu.sqlite")) as connection, connection:
        connection.execute("UPDATE _notes SET amount = 30000 WHERE kind = 3 AND flow = 1")
    failed = {each.name: each.detail for each in fqemu.audit().checks if each.status == "failed"}
    assert "24,000 of its 30,000" in failed["transfers"]


def test_a_sweep_shows_any_figure_with_its_interval(cli):
    path = "flows.f0.by_size.0.slowdown.p50"
    sweep = fqemu.sweep(MIXED, {"threshold": ["3 kB", "90 kB"]}, seeds=3, show=path)
    values = [point["flows"][0]["by_size"][0]["slowdown"]["p50"] for point in sweep.points]
    shown = sweep.means[1]["shown"][path]
    assert shown["value"] == pytest.approx(sum(values[3:]) / 3) and shown["ci95"] > 0
    assert path in str(sweep) and list(sweep.to_pandas()[path]) == values
    cause = refusal(fqemu.sweep, MIXED, show="flows.f0.slowdwn.p99")
    assert "the nearest are flows.f0.slowdown.p99" in cause


def test_the_report_draws_slowdowns_and_memories():
    fqemu.run(MIXED, capture=False)
    for figure, words in {"slowdown": "f1", "memory": "spine2"}.items():
        assert words in fqemu.report(figure=figure, output="plot.svg")[figure].read_text()


@pytest.mark.long
@pytest.mark.parametrize("name", ["rack", "fabric"])
def test_a_built_in_has_no_warning(name):
    assert measured(name).warnings == []
