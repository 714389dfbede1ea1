import pytest

import fqemu
from benchmarks.queues import Queue
from benchmarks.tcp import one_link
from fqemu.model import limits
from fqemu.sizing import stages
from tests.support import measured, one_hop, refusal

BURSTS = one_hop({"sequence": [11, *[0] * 19]}, slots=2000, discipline="tail-drop")
RANDOM = one_hop({"poisson": 0.7}, slots=5000, discipline="tail-drop")


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr(stages, "_MOST_WORK", 10**7)


def transfers(**keys):
    """Each sends its 40 packets at once, and a lost handshake waits for five times `min_rto`."""
    flow = {"name": "web", "from": "a", "to": "b", "tcp": "cubic", "initial_window": 40}
    flow |= {"transfers": {"load": "6 Mbit/s", "size": "57 kB"}, **keys}
    return one_link("cubic", 1, delay="2 ms", duration="15 s") | {"flows": [flow]}


def test_a_requirement_without_chance_is_exact(cli, tmp_path):
    (tmp_path / "bursts.toml").write_text(fqemu.load_scenario(BURSTS).to_toml())
    words = ["--require", "flows.f.throughput > 0.46", "--require", "links.a>b.utilisation > 0.1"]
    found = cli("size", tmp_path / "bursts.toml", *words, "--json").json
    assert (found["key"], found["value"], found["buffer"]) == ("buffer", 10, 10)
    assert found["required"][0] == {
        "requirement": "flows.f.throughput > 0.46",
        "verdict": "meets",
        **dict.fromkeys(("value", "low", "high"), 0.5),
    }


def test_a_requirement_combines_with_a_reliability():
    assert fqemu.size(BURSTS, 1, require="throughput > 0.3").value == 11
    assert fqemu.size(BURSTS, 0.5, require="throughput > 0.42").value == 9


def test_a_required_figure_holds_in_the_long_run():
    queue = Queue(0.4)
    found = fqemu.size(queue.scenario(20_000), require="reliability > 0.99")
    assert 0 <= found.value - queue.smallest_buffer(0.99) <= 2


@pytest.mark.long
def test_a_percentile_of_completion_is_sized_past_values_at_which_tcp_does_badly():
    scenario = transfers()
    found = fqemu.size(scenario, require="flows.web.completion_ms.p99 < 190", key="links.0.buffer")
    assert found.evidence[0].required[0].value > 400 and found.evidence[0].seeds == 4
    assert found.required[0].high < 190 and found.value_unit == "bytes"
    long = measured(scenario, duration="300 s", **{"links.0.buffer": f"{found.value} B"})
    assert long.completion_ms.p99 < 190


@pytest.mark.long
def test_transfers_whose_timeout_outlasts_the_run_do_not_pass_for_quick():
    scenario = transfers(min_rto="60 s") | {"buffer": 64}
    run = measured(scenario)
    assert run.completion_ms.p99 < 500 and "data-waiting" not in run.warning_codes
    found = fqemu.size(scenario, require="completion_ms.p99 < 500")
    (trial,) = (trial for trial in found.evidence if trial.value == 64)
    assert trial.verdict == "unclear" and trial.required[0].high is None
    assert found.value > 64


@pytest.mark.long
def test_runs_that_saw_no_drop_do_not_show_that_there_are_none():
    for requirement in ("drop_rate < 1e-9", "flows.f.reliability > 0.999999999"):
        found = fqemu.size(RANDOM, require=requirement)
        assert found.value is None and "can be shown" in found.answer
        assert "too-short" in found.warning_codes


def test_a_count_is_of_the_scenarios_own_length():
    found = fqemu.size(RANDOM, require="totals.dropped < 20")
    assert found.value and {trial.slots for trial in found.evidence} == {5000}


@pytest.mark.parametrize("key", ["nodes.a.buffer", "links[0].buffer", "changes.a>b.buffer"])
def test_another_key_is_sized_and_is_not_called_the_buffer(key):
    found = fqemu.size(BURSTS, 1, key=key, control="shortest-path")
    assert (found.key, found.value, found.value_unit) == (key, 11, "packets")
    assert found.buffer is None and {trial.buffer for trial in found.evidence} == {None}
    assert f"{key} = 11 is" in found.answer and f"{key}, packets" in str(found)


def test_a_key_has_the_unit_of_its_value_or_else_of_the_run():
    scenario = BURSTS | {"unit": "bytes"}
    assert fqemu.size(scenario, 1, key="nodes.a.buffer").value == 11 * 1500
    assert fqemu.size(scenario, 1, key="nodes.a.buffer", nodes={"a": {"buffer": 3}}).value == 11


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"key": "seed"}, "is no size"),
        ({"key": "name"}, "is no size"),
        ({"key": "bufer"}, "buffer"),
        ({"key": "nodes.b.buffer"}, "has no effect"),
        ({"key": "links.0.buffer"}, "the queues are the nodes'"),
        ({"key": "nodes.a.buffer", "discipline": "infinite"}, "have no limit"),
        ({"key": "nodes.a.buffer", "nodes.a.buffer": "5 ms"}, "is a time"),
        ({"require": "delay.p99<2"}, "with spaces around it"),
        ({"require": "delay.p99 < 2ms"}, "is not a number"),
        ({"require": "delay.p99 < nan"}, "is not a number"),
        ({"require": "flows.f.delay.p98 < 2"}, "flows.f.delay.p99"),
        ({"require": "completion_ms.p99 < 2"}, "have no 'completion_ms'"),
    ],
)
def test_what_cannot_be_sized_is_refused_before_the_search(keys, words):
    tried = []
    assert words in refusal(fqemu.size, BURSTS, 1, progress=lambda *_: tried.append(1), **keys)
    assert not tried


def test_the_search_ends_where_nothing_is_dropped():
    found = fqemu.size(BURSTS, require="throughput > 0.9")
    assert found.value is None and "throughput is 0.55 with B = 16" in found.answer


def test_the_search_ends_where_the_drops_are_another_queues():
    scenario = BURSTS | {"links": [{"path": ["a", "m", "b"]}], "buffer": 5}
    found = fqemu.size(scenario, 1, key="nodes.m.buffer")
    assert found.value is None and [trial.value for trial in found.evidence] == [8, 16]


def test_a_larger_value_that_hurts_is_warned_of():
    found = fqemu.size(BURSTS, require=["throughput > 0.42", "delay.max < 10"])
    assert found.value is None and "larger-is-worse" in found.warning_codes
    assert "larger-is-worse" not in fqemu.size(BURSTS, 1, require="delay.max < 99").warning_codes


def test_the_search_ends_where_a_download_only_fills_the_buffer():
    found = fqemu.size(one_link("reno", 1, duration="60 s"), require="delay_ms.p99 < 10")
    assert found.value is None and found.evidence[-1].value == 64
    assert "larger-is-worse" in found.warning_codes


def test_a_run_that_a_limit_stops_is_a_miss(monkeypatch):
    monkeypatch.setattr(limits, "CONNECTIONS", 40)
    scenario = transfers(min_rto="60 s") | {"duration": "30 s"}
    found = fqemu.size(scenario, require="completion_ms.p50 < 100")
    assert "open connections" in found.evidence[0].stopped and found.value > 8
    assert found.evidence[0].verdict == "misses"
