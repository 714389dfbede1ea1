"""Data centres in both engines, the log, the capture and every command."""

import random
import sqlite3
from contextlib import closing

import pytest

import fqemu
from tests.examples.fabrics import between_hosts, fabric, star
from tests.support import assert_engines_agree, measured, refusal, seeds

SMALL = {"cdf": [[100, 0], [3000, 0.6], [30_000, 1]]}
MIXED = fabric(between_hosts(SMALL), between_hosts("6 kB", "9%", fan_in=4), duration="3 ms")


@pytest.mark.long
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


def test_both_engines_the_log_and_the_capture_give_the_same_figures():
    run = assert_engines_agree(MIXED)
    assert fqemu.audit().passed and fqemu.replay() == run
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


def test_a_percentage_for_a_share_is_refused():
    assert "write 0.999" in refusal(fqemu.size, MIXED, require="flows.f0.reliability > 99.9")


def test_the_report_draws_slowdowns_and_memories():
    fqemu.run(MIXED, capture=False)
    for figure, words in {"slowdown": "f1", "memory": "spine2"}.items():
        assert words in fqemu.report(figure=figure, output="plot.svg")[figure].read_text()


@pytest.mark.long
@pytest.mark.parametrize("name", ["rack", "fabric"])
def test_a_built_in_has_no_warning(name):
    assert measured(name).warnings == []


@pytest.mark.long
def test_size_finds_the_memory_at_which_an_incast_stops_timing_out():
    scenario = star(9, between_hosts("15 kB", "0.5%", fan_in=8), duration="3 s", threshold="90 kB")
    found = fqemu.size(scenario, key="memory", require="flows.f0.completion_ms.p95 < 2.5")
    enough, half = (
        measured(scenario, memory=f"{value} B", seed=99, duration="30 s").completion_ms.p95
        for value in (found.value, found.value // 2)
    )
    assert enough < 2.5 < half


@pytest.mark.long
def test_a_higher_threshold_helps_long_transfers_and_slows_short_ones():
    short, long = "flows.0.by_size.0.completion_ms.p50", "flows.0.by_size.2.slowdown.p50"
    grid = {"threshold": ["3 kB", "300 kB"], "flows.0.transfers.load": ["50%"]}
    low, high = (mean["shown"] for mean in fqemu.sweep("rack", grid, show=[short, long]).means)
    assert high[short]["value"] > 1.5 * low[short]["value"]
    assert high[long]["value"] < 0.6 * low[long]["value"]


@pytest.mark.long
def test_completion_times_on_a_leaf_spine_are_as_in_ns3_with_the_same_hosts():
    """ns-3 3.37's p50 and p99 in ms, by `python -m benchmarks.fabric_results`."""
    theirs = [(0.0838, 0.381), (0.229, 1.74), (1.34, 6.41)]  # with a least window of 2
    fair = {"host": False, "discipline": "fq-codel", "target": "1000 s", "buffer": 10**6}
    nodes = {f"h{number + 1}": fair for number in range(32)}
    sizes = [[1000, 0], [10_000, 0.5], [100_000, 0.85], [1_000_000, 0.98], [3_000_000, 1]]
    keys = {"flows.0.transfers": {"load": "50%", "size": {"cdf": sizes}}, "nodes": nodes}
    run = measured("fabric", duration="500 ms", **keys)
    for ours, (p50, p99) in zip(run.flows[0].by_size, theirs, strict=False):
        assert ours.completion_ms.p50 == pytest.approx(p50, rel=0.1)
        assert ours.completion_ms.p99 == pytest.approx(p99, rel=0.25)
