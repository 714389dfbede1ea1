"""Shadow queues in the other commands: their start, their warnings and what they refuse."""

import sqlite3
from pathlib import Path

import pytest

import fqemu
from benchmarks.shadow import two_paths
from tests.support import assert_engines_agree, measured, one_hop, refusal

LINE = {"control": "shadow", "slots": 20_000, "warmup": 0}
SHORT = {"duration": "0.3 s", "warmup": 0}


def _levels():
    """Each counter's first reading and its last."""
    rows = fqemu.query("SELECT counter, level FROM counters WHERE run = :run ORDER BY slot").rows
    return dict(reversed(rows)), dict(rows)


def test_tcp_has_the_same_events_and_capture_in_both_engines():
    run = assert_engines_agree("backbone-tcp", duration="0.12 s", warmup=0, shadow={"detour": 1})
    assert run.reordering and fqemu.replay() == run and fqemu.audit().passed


def test_a_warm_start_sets_the_counters_where_they_would_settle():
    cold = measured("power-line", **LINE)
    assert "unsettled" in cold.warning_codes and "counters of flow 'data'" in cold.warnings[0]
    warm = fqemu.run("power-line", start="warm", capture=False, **LINE)
    assert "unsettled" not in warm.warning_codes and not warm.drop_rate
    for levels in _levels():
        assert list(levels.values()) == pytest.approx(
            [400 * (5 - int(name[1])) for name in levels], abs=15
        )
    assert measured("power-line", **LINE | {"slots": 100_000, "warmup": "auto"}).warmup > 25_000


def test_a_warm_start_allows_for_the_detour():
    """The short path is full, so the source's counter stands at the long path's price."""
    scenario = one_hop({"sequence": [1, 2]}, V=10, start="warm", **LINE)
    scenario["links"] = [{"path": ["a", "m", "b"], "cost": 2}, {"path": ["a", "b"], "cost": 1}]
    fqemu.run(scenario, capture=False)
    for levels in _levels():
        assert levels == pytest.approx({"a": 10 * 4 + 20, "m": 10 * 2}, abs=4)


def test_a_table_sets_the_counters_too():
    fqemu.run("power-line", control="shadow", slots=9, warmup=0, start={"q4": 70}, capture=False)
    assert _levels()[0]["q4"] == 70
    assert "did you mean 'q4'" in refusal(measured, "power-line", start={"q4x": 1}, **LINE)


def test_a_thin_flow_that_has_yet_to_find_its_route_is_warned_of():
    run = measured("backbone-tcp", duration="25 s", **{"flows.thin.to": "berlin"})
    assert run.flows[3].hops > 5 and run.warning_codes == ["unsettled"]
    assert "flow 'thin'" in run.warnings[0]


def test_tcp_on_paths_of_unlike_delay_does_worse_than_under_the_router_and_is_warned_of():
    alike, unlike = (measured(two_paths(delay)) for delay in ("6 ms", "40 ms"))
    assert alike.goodput_bps == pytest.approx(14.2e6, rel=0.05) and not alike.warnings  # as Linux's
    assert unlike.goodput_bps == pytest.approx(9.2e6, rel=0.05)
    assert "tcp-reordered" in unlike.warning_codes


def test_a_load_that_fits_only_without_epsilon_is_warned_of():
    keys = LINE | {"shadow": {"epsilon": 0.1}}
    run = measured("power-line", **keys)
    assert run.warning_codes[0] == "overloaded" and "under 0.087" in run.warnings[0]  # 1 / 0.92
    assert "counters are overloaded" in refusal(measured, "power-line", start="warm", **keys)
    assert "overloaded" not in measured("power-line", V=0, **keys).warning_codes


def test_the_other_controls_epsilon_is_not_passed_over_in_silence():
    assert "key-ignored" in measured("power-line", epsilon=0.01, **LINE).warning_codes


def test_warnings_of_stalls_name_shadow_queues_which_have_them_only_on_scheduled_links():
    keys = {"control": "backpressure", "discipline": "floating", "V": 1, "links.0.cost": 1}
    run = measured("backbone-tcp", **SHORT, **keys)
    assert run.warning_codes[:3] == ["tcp-stalls", "tcp-stalls", "wandering"]
    assert all("--control shadow" in sentence for sentence in run.warnings[:3])
    assert "tcp-stalls" not in measured("backbone-tcp", **SHORT).warning_codes
    assert "tcp-stalls" in measured("backbone-tcp", **SHORT, **{"links.0.cost": 1}).warning_codes


@pytest.mark.parametrize(
    ("scenario", "keys", "words"),
    [
        ("backbone-tcp", {"V": 1, "links.0.cost": 1}, "flows[0].tcp: V or a budget puts a price"),
        (
            "backbone-tcp",
            {"budgets": [{"node": "paris", "limit": 1}], "links.0.cost": 1},
            "no sender's window",
        ),
        ("power-line", {"shadow.ceiling": 50}, "shadow.ceiling: V or a budget"),
        ("power-line", {"shadow.epsilon": -1}, "shadow.epsilon"),
        ("power-line", {"shadow.epsilom": 0}, "did you mean 'epsilon'"),
        ("power-line", {"discipline": "placeholder"}, "needs fake packets"),
        ("power-line", {"model": "paper"}, "needs the practical model"),
        ("power-line", {"queues": ["x"]}, "are for backpressure's tables"),
        ("power-line", {"policy": lambda seen: None}, "a policy overrules backpressure"),
    ],
)
def test_what_cannot_run_is_refused_with_the_reason(scenario, keys, words):
    assert words in refusal(measured, scenario, control="shadow", **keys)


def test_live_traffic_is_refused_where_links_have_a_price():
    assert "no sender's window" in refusal(fqemu.live, "power-line", "q1=true", control="shadow")


def test_bound_size_sweep_and_what_if():
    best = fqemu.bound("backbone-tcp")
    assert sum(best.rates_bps.values()) == pytest.approx(75e6, rel=1e-3)
    assert best.multipliers is None and not best.warnings
    warm = LINE | {"start": "warm"}
    floating = fqemu.size("power-line", 0.99, **warm | {"control": "backpressure"})
    assert fqemu.size("power-line", 0.99, **warm).buffer < floating.buffer
    vary = {"control": ["shadow", "backpressure"], "shadow.epsilon": [0.01, 0.05], "bias": [0, 1]}
    sweep = fqemu.sweep("power-line", vary, slots=2000, warmup=0, model="practical")
    assert len(sweep.points) == 4 and "merged" in sweep.warning_codes
    fqemu.run("backbone", control="shadow", capture=False, **SHORT)
    assert "shadow keeps no fake packets" in refusal(fqemu.replay, buffer="9 kB")


def test_the_report_has_the_counters_and_each_flows_routes():
    fqemu.run("backbone-tcp", duration="1.5 s", warmup=0, capture=False)
    counters = Path(fqemu.report(output="c.svg", figure="counters")["counters"]).read_text()
    assert all(f">{name}<" in counters for name in ("lisbon/vienna", "lisbon&gt;madrid"))
    routes = Path(fqemu.report(output="r.svg", figure="routes")["routes"]).read_text()
    assert routes.count(">frankfurt<") == 4 and ">thin, in Mbit/s<" in routes


@pytest.mark.parametrize("change", ["counter = counter + 4", "level = 'x'", "level = NULL"])
def test_a_damaged_reading_is_refused(change):
    fqemu.run("power-line", control="shadow", slots=9, warmup=0, capture=False, db="db")
    with sqlite3.connect("db") as connection:
        connection.execute(f"UPDATE _levels SET {change} WHERE slot = 5")
    connection.close()
    assert "holds what fqemu never writes" in refusal(fqemu.replay, db="db")
