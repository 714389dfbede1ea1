"""Settings for one place: a node's queues, a link's queue, a buffer as a time, and `[changes]`."""

from pathlib import Path

import pytest

import fqemu
from tests.support import (
    TRACES,
    assert_engines_agree,
    ignored_keys,
    measured,
    one_hop,
    plan_of,
    refusal,
)


def _fork(**settings):
    """Two overloaded links leave one node, and share nothing else."""
    return {
        "duration": "2 s",
        "control": "shortest-path",
        "buffer": 30,
        "flows": [
            {"name": "up", "from": "a", "to": "b", "tcp": "reno", "connections": 2},
            {"name": "down", "from": "a", "to": "c", "tcp": "reno", "connections": 2},
        ],
        "links": [
            {"from": "a", "to": "b", "rate": "6 Mbit/s", "delay": "5 ms"},
            {"from": "a", "to": "c", "rate": "12 Mbit/s", "delay": "5 ms"},
        ],
    } | settings


KEYS = [
    {"buffer": 8},
    {"buffer": "20 ms"},
    {"discipline": "codel", "target": "2 ms", "interval": "30 ms"},
    {"discipline": "fq-codel", "target": "1 ms", "interval": "20 ms", "ecn": True},
    {"discipline": "pie", "target": "1 ms"},
    {"discipline": "red", "red": {"weight": 0.2, "max": 0.5}, "ecn": True},
]


@pytest.mark.parametrize("keys", KEYS, ids=str)
def test_a_links_queue_runs_as_if_all_had_its_keys_and_the_other_as_if_none_had(keys):
    usual = {"discipline": keys.get("discipline", "tail-drop")}
    everywhere = measured(_fork(**keys))
    nowhere = measured(_fork(**usual))
    assert everywhere.flows[0] != nowhere.flows[0] and everywhere.flows[1] != nowhere.flows[1]
    on_the_link = {f"links.0.{key}": value for key, value in keys.items()}
    for own in (on_the_link, {"changes": {"a>b": keys}}):
        run = measured(_fork(**usual), **own)
        assert run.flows == [everywhere.flows[0], nowhere.flows[1]] and not ignored_keys(run)
    assert measured(_fork(**usual), nodes={"a": keys}).flows == everywhere.flows


def test_a_links_keys_beat_its_nodes_one_by_one():
    node = {"discipline": "codel", "target": "1 ms", "buffer": 9}
    run = measured(_fork(nodes={"a": node}), **{"links.0.buffer": 20})
    assert run.flows[0] == measured(_fork(**node | {"buffer": 20})).flows[0]
    assert run.flows[1] == measured(_fork(**node)).flows[1]


def test_own_queues_are_in_both_engines_the_log_the_capture_and_the_audit():
    changes = {"a>b": KEYS[3], "a>c": KEYS[5] | {"ecn": False, "buffer": "20 ms"}}
    run = assert_engines_agree(_fork(duration="0.6 s", changes=changes))
    assert run.flows[0].marked and not run.flows[1].marked and run.flows[1].drop_rate
    assert fqemu.replay() == run and fqemu.audit().passed
    heading = "ECN; at a>b: fq-codel, B = 30 packets; at a>c: red, B = 20 ms)"
    assert heading in " ".join(str(run).split())
    assert fqemu.replay(run.capture).link_queues == run.link_queues


def test_a_links_queue_keys_warn_where_the_queues_are_the_nodes():
    keys = {"links.0.discipline": "codel", "links.0.buffer": "9 kB"}
    run = measured(one_hop(2, slots=50), **keys)
    assert run.fingerprint == measured(one_hop(2, slots=50)).fingerprint
    assert "`links[0].discipline` has no effect" in ignored_keys(run)
    assert "`links[0].buffer` has no effect" in ignored_keys(run)


def test_a_disciplines_key_warns_even_if_it_is_empty():
    assert "`red` has no effect" in ignored_keys(measured(one_hop(slots=10), red={}))
    assert not ignored_keys(measured(one_hop(slots=10), V=0))


def test_a_key_that_its_queues_do_not_read_warns():
    assert "it is for codel or fq-codel" in ignored_keys(
        measured(_fork(), **{"links.1.interval": "9 ms"})
    )
    assert "cannot mark" in ignored_keys(measured(_fork(nodes={"a": {"ecn": True}})))
    hidden = _fork(discipline="pie", target="9 ms", nodes={"a": {"target": "3 ms"}})
    assert "`target` has no effect" in ignored_keys(measured(hidden))


@pytest.mark.parametrize(
    ("control", "expected"),
    [("shortest-path", [15_000, 30_000]), ("backpressure", [30_000, 30_000])],
)
def test_a_time_is_what_the_link_carries_or_the_nodes_fastest(control, expected):
    setup = plan_of(_fork(control=control, buffer="20 ms")).setup
    assert setup.limits()[1:] == [(size, True) for size in expected]


def test_a_time_goes_by_the_mean_rate_and_may_be_in_packets():
    scenario = one_hop(2, channel={"sequence": [3, 0]}, slots=400, discipline="tail-drop")
    by_time = fqemu.run(scenario, buffer="10 ms")
    assert by_time.fingerprint == measured(scenario, buffer=15).fingerprint
    assert "B = 10 ms" in str(by_time) and "10 ms" in str(fqemu.runs())
    fqemu.run(scenario, discipline="floating")
    what_if = fqemu.replay(buffer="10 ms")
    assert what_if.fingerprint == measured(scenario, discipline="floating", buffer=15).fingerprint


def test_size_finds_the_links_own_buffers_and_says_why_it_takes_no_time():
    scenario = one_hop({"poisson": 0.8}, slots=4000, control="shortest-path")
    own = fqemu.size(scenario, reliability=0.9, changes={"a>b": {"buffer": 50}})
    assert own.buffer == fqemu.size(scenario, reliability=0.9).buffer
    assert "changes.a>b.buffer, so that is what was sized" in ignored_keys(own)
    assert "is a time" in refusal(fqemu.size, scenario, reliability=0.9, buffer="9 ms")
    timed = fqemu.size(scenario, reliability=0.9, changes={"a>b": {"buffer": "50 ms"}})
    assert (timed.buffer, timed.buffer_unit) == (own.buffer, "packets")


@pytest.mark.parametrize("key", ["links.0.buffer", "links[0].buffer", "changes.a>b.buffer"])
def test_the_optimum_warns_of_a_queues_key_however_it_is_written(key):
    found = fqemu.bound(one_hop(slots=100), **{key: 3})
    assert "the optimum does not depend on it" in ignored_keys(found)


def _line(**settings):
    flows = [{"from": "n1", "to": "n3", "arrivals": {"poisson": "4 Mbit/s"}}]
    return {"duration": "1 s", "control": "shortest-path", "flows": flows} | settings


@pytest.mark.parametrize(
    "change",
    [
        {"rate": "2 Mbit/s", "delay": "7 ms", "loss": "5%"},
        {"modes": [{"rate": "3 Mbit/s", "cost": 1}]},
        {"channel": {"bandwidth": str(TRACES / "train.csv")}},
    ],
    ids=["rate", "modes", "log"],
)
def test_a_change_gives_the_run_of_a_link_that_was_written_so(change):
    usual = {"rate": "10 Mbit/s", "delay": "1 ms"}
    topology = {"line": 3, "both_ways": False} | usual
    changed = measured(_line(topology=topology, changes={"n2>n3": change}))
    links = [{"path": ["n1", "n2"]} | usual, {"path": ["n2", "n3"], "delay": "1 ms"} | change]
    assert changed.fingerprint == measured(_line(links=links)).fingerprint
    assert changed.fingerprint != measured(_line(topology=topology)).fingerprint


def test_a_change_reaches_the_optimum_and_one_direction_only():
    scenario = _line(topology={"line": 3, "rate": "10 Mbit/s"})
    for name, fits in (("n2>n3", 1.25), ("n3>n2", 2.5)):
        found = fqemu.bound(scenario, changes={name: {"rate": "5 Mbit/s"}})
        assert found.load_that_fits == pytest.approx(fits)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[changes."n1>n3"]\ncost = 1', "changes.n1>n3: no link has that name; did you mean"),
        ('[changes."n1>n2"]', "changes.n1>n2: is empty"),
        ('[changes."n1>n2"]\nboth_ways = true', "changes one direction"),
        ('[changes."n1>n2"]\nto = "n3"', "changes.n1>n2.to"),
        ('[changes."n1>n2"]\njitter = 5', "changes.n1>n2.jitter: is 5 ms"),
        ('[nodes.n1]\nbuffer = "0 ms"', "nodes.n1.buffer: is 0"),
        ("[nodes.n1]\ntarget = 5", "nodes.n1.target: 5 has no unit"),
        ("[nodes.n1]\nred = { wieght = 0.1 }", "did you mean 'weight'"),
    ],
)
def test_a_mistake_is_refused_with_its_place(text, words):
    flow = '[[flows]]\nfrom = "n1"\nto = "n3"\narrivals = 1'
    Path("net.toml").write_text(f"slots = 9\n[topology]\nline = 3\n{flow}\n{text}\n")
    message = refusal(measured, "net.toml")
    assert message.startswith("net.toml: ") and words in message
