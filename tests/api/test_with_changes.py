"""The scenarios `failure` and `ferry`, a buffer for each node, and the reports."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import fqemu
from fqemu.reporting.run_data import read_run
from fqemu.reporting.run_plots import run_plots
from tests.examples.changes import MISSED, burst, planned, radios, triangle
from tests.hosting.support import needs_namespaces
from tests.support import measured, refusal

GATEWAYS = {"north-a", "north-b", "south-a", "south-b"}


def test_the_ferrys_traffic_needs_both_ferries_and_a_scale():
    run = measured("ferry")
    assert run.reliability > 0.998 and not run.warnings and set(run.scales) == GATEWAYS
    alone = fqemu.bound("ferry", **{"links.2.channel": 0})
    assert not alone.feasible and alone.load_that_fits == pytest.approx(0.3 / 0.4)


@pytest.mark.long
@pytest.mark.parametrize("control", ["shortest-path", "shadow"])
def test_tcp_fills_what_is_left_during_the_failure(control):
    run = measured("failure", control=control, warmup="21 s", duration="30 s")
    used = {link.name: link.utilisation for link in run.links}
    assert run.goodput_bps > 0.95 * 50e6 * 1448 / 1500  # two links of 25 Mbit/s lead east
    assert used["paris>frankfurt"] is None and used["london>berlin"] > 0.95


@pytest.mark.long
@needs_namespaces
@pytest.mark.parametrize(("reroute", "recovers"), [("50 ms", True), ("9 s", False)])
def test_linuxs_tcp_recovers_while_the_link_is_out_if_the_router_reroutes(reroute, recovers):
    on = {
        "warsaw": "iperf3 -s -1 -J > /dev/null",
        "paris": "iperf3 -c warsaw -t 8 --get-server-output -J > out",
    }
    times = {"outages.0.begin": "2 s", "outages.0.end": "7 s", "reroute": reroute}
    fqemu.live("failure", on, record=False, duration="60 s", **times)
    seconds = json.loads(Path("out").read_text())["server_output_json"]["intervals"]
    during = [second["sum"]["bits_per_second"] for second in seconds[3:5]]
    assert min(during) > 12e6 if recovers else max(during) == 0


@pytest.mark.long
def test_only_the_ferrys_gateways_need_large_buffers():
    found = fqemu.size("ferry", 0.995, each_node=True)
    assert {node for node, size in found.buffers.items() if size > 30} == GATEWAYS
    assert len(found.buffers) == 7 and max(found.buffers.values()) <= found.buffer
    pasted = tomllib.loads(found.answer[found.answer.index("[nodes.") :])
    run = measured("ferry", nodes=pasted["nodes"], seed=99, slots=4_100_000)
    assert run.reliability >= 0.995


def _bursts(**settings):
    """Bursts of 9 at a. At b, 3 arrive in a slot that began with 3, so it needs 6 places."""
    return {
        "slots": 100,
        "control": "shortest-path",
        "flows": [{"from": "a", "to": "c", "arrivals": {"sequence": [9, 0, 0, 0]}}],
        "links": [{"path": ["a", "b", "c"], "channel": 3}],
        **settings,
    }


def test_each_node_gets_the_least_that_it_needs(cli):
    nodes = {"a": {"buffer": 1}, "b": {"buffer": 99, "discipline": "tail-drop"}}
    found = fqemu.size(_bursts(nodes=nodes), 1, each_node=True)
    assert (found.buffer, found.buffers, found.reliability) == (9, {"a": 9, "b": 6}, 1)
    pasted = tomllib.loads(found.answer[found.answer.index("[nodes.") :])["nodes"]
    assert pasted == {"a": {"buffer": 9}, "b": {"buffer": 6, "discipline": "tail-drop"}}
    Path("bursts.toml").write_text(fqemu.load_scenario(_bursts(buffer="9 kB")).to_toml())
    printed = cli("size", "bursts.toml", "--reliability", 1, "--each-node").out
    assert '[nodes.a]\nbuffer = "13500 B"\n[nodes.b]\nbuffer = "9000 B"' in printed


def test_each_node_has_no_buffers_without_an_answer_and_takes_no_other_key():
    assert fqemu.size(_bursts(), 1).buffers is None
    assert fqemu.size(_bursts(), 1, each_node=True, **{"links.0.loss": 0.5}).buffers is None
    assert "no other key" in refusal(fqemu.size, _bursts(), 1, each_node=True, key="memory")


def _plots(scenario):
    return run_plots(read_run(fqemu.run(scenario, capture=False).run, None, None))


def _spans(collection):
    return [(min(xs), max(xs)) for xs in (path.vertices[:, 0] for path in collection.get_paths())]


def test_the_report_marks_outages_on_each_plot_over_time():
    plots = _plots(triangle(unit="bytes"))
    for name in ("backlog", "throughput", "delay-over-time", "outages"):
        assert _spans(plots[name].draw().axes[0].collections[-1]) == [(1, 2)]  # seconds
    often = _plots(triangle(outages=[{"link": "a>c", "end": 5, "every": 10}]))
    assert "too often" in often["outages"].caption and "stripe" not in often["backlog"].caption
    assert len(_spans(often["outages"].draw().axes[0].collections[0])) == 5


def test_the_report_draws_a_plans_contacts():
    contacts = [*MISSED, (70, 80, "a", "c", 99, 0)]
    axes = _plots(planned(contacts, [burst("a", "c", 0)]))["contacts"].draw().axes[0]
    assert list(map(_spans, axes.collections)) == [[(10, 20), (70, 80)], [(30, 40)], [(50, 60)]]


def test_the_report_puts_nodes_at_their_positions():
    Path("nodes.csv").write_text("x,y\n0,0\n40,0\n40,30\n")
    axes = _plots(radios(positions="nodes.csv", range=45))["network"].draw().axes[0]
    drawn = np.array(axes.collections[0].get_offsets())
    offsets = sorted((drawn - drawn.min(axis=0)).tolist())
    assert np.allclose(offsets, [(0, 0), (2, 0), (2, 1.5)]) and axes.get_aspect() == 1


def test_the_bound_warns_of_a_passing_outage_and_not_of_a_lasting_one():
    assert "changing-inputs" in fqemu.bound(triangle()).warning_codes
    lasting = fqemu.bound(triangle(outages=[{"link": "a>c"}]))
    assert not lasting.warnings and lasting.load_that_fits == pytest.approx(2)


def test_the_bound_of_a_lasting_outage_is_that_of_the_network_without_the_link():
    """The router's old way through b still leads there, by c, but is now too long."""
    paths = [["a", "b"], ["a", "e", "d"], ["b", "c", "d"]]
    links = [{"path": path, "channel": 2} for path in paths]
    flows = [{"from": "a", "to": "d", "arrivals": 1}]
    without = {"slots": 100, "control": "shortest-path", "flows": flows, "links": links}
    with_link = {"links": [{"from": "b", "to": "d"}, *links], "outages": [{"link": "b>d"}]}
    assert fqemu.bound(without | with_link).load_that_fits == pytest.approx(2)
    assert fqemu.bound(without).load_that_fits == pytest.approx(2)


def test_waiting_for_a_link_is_no_wandering():
    links = [{"path": ["a", "b"], "channel": 20}, {"path": ["b", "c"], "channel": 20}]
    scenario = {"slots": 50_000, "model": "practical", "buffer": 500, "links": links}
    flows = [{"from": "a", "to": "c", "arrivals": {"bernoulli": 0.01}}]
    outages = [{"link": "a>b", "begin": 100, "end": 2000, "every": 2000}]
    run = measured(scenario | {"flows": flows, "outages": outages})
    assert run.delay.mean > 500 and "wandering" not in run.warning_codes
