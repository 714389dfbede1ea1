"""Speeds, delays and demands from a topology's file."""

import pytest

import fqemu
from tests.inputs.samples import GRAPHML, REPETITA, SAMPLES, SNDLIB, SNDLIB_XML
from tests.inputs.test_text import saved
from tests.support import measured, plan_of, refusal


def _across(text, source="a", target="c", **keys):
    flows = [{"from": source, "to": target, "arrivals": 1}]
    return {"slots": 1000, "topology": {"file": saved(text), **keys}, "flows": flows}


def test_speeds_are_used_or_warned_of():
    assert measured(_across(GRAPHML)).warning_codes[0] == "speeds-ignored"
    assert "default_rate" in refusal(measured, _across(GRAPHML, rate="file"))
    for default, carried in (("30 Mbit/s", 30e6), ("1 Gbit/s", 48e6)):
        scenario = _across(GRAPHML, rate="file", default_rate=default)
        assert fqemu.bound(scenario).load_that_fits_bps == pytest.approx(carried)
    assert measured(scenario).slot_ms == 0.02


@pytest.mark.parametrize(
    "text",
    [
        "a b\nb a\nb c\nc b\n",
        "a b\nb a\nb c\n",
        GRAPHML.replace(
            "</graph>", '<edge source="b" target="a"/><edge source="c" target="b"/></graph>'
        ),
    ],
)
def test_an_edge_listed_both_ways_is_one_link_each_way(text):
    for both_ways in (None, True):
        assert fqemu.bound(_across(text, both_ways=both_ways)).load_that_fits == 1


@pytest.mark.parametrize(("text", "slots"), [(SNDLIB, 153), (SNDLIB_XML, 153), (REPETITA, 150)])
def test_delays_are_the_files_or_those_of_fibre(text, slots):
    """Oslo and Bergen are 305 km apart."""
    layout = plan_of(_across(text, "Oslo", "Bergen", delay="file"), slot_ms=0.01).setup.layout
    assert [link.delay for link in layout.links.values()] == [slots, slots]


@pytest.mark.parametrize("table", ["delay_jitter_ms,delay_ms\na,c,1,20", "rtt_ms\na,c,40"])
def test_the_delay_is_the_one_way_one(table):
    assert measured(_across(f"from,to,{table}\n", delay="file")).delay.mean == 21


def test_missing_delays_are_said():
    assert "has no delays" in refusal(measured, _across(GRAPHML, delay="file"))
    text = SAMPLES["networkx.txt"][0]
    assert "delays-guessed" in measured(_across(text, "x", "z", delay="file")).warning_codes


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        (SNDLIB, None),
        (REPETITA, SAMPLES["repetita.demands"][0]),
        (SNDLIB_XML, "src,dst,demand (kbit/s)\nOslo,Bergen,9000\n"),
        (REPETITA, ",Oslo,Bergen\nOslo,0,9\nBergen,0,0\n"),
    ],
)
def test_demands_by_scale_and_by_load(text, matrix):
    demands = {"file": matrix and saved(matrix, "matrix")}
    scenario = {"duration": "20 s", "topology": {"file": saved(text), "rate": "file"}}
    for keys, offered in (({}, 9e6), ({"scale": 2}, 18e6), ({"load": 0.5}, 20e6)):
        assert fqemu.bound(scenario, demands=demands | keys).load_bps == pytest.approx(offered)
    summary = measured(scenario, demands=demands | keys, control="shortest-path")
    assert summary.throughput_bps == pytest.approx(20e6, rel=0.03)
    assert [flow.name for flow in summary.flows] == ["Oslo>Bergen"]


def test_demands_in_packets_and_a_node_that_is_missing():
    scenario = {"slots": 9, "links": [{"path": ["a", "b", "c"]}], "demands": {"file": "matrix"}}
    saved(SAMPLES["demands.csv"][0], "matrix")
    assert fqemu.bound(scenario).load_that_fits == pytest.approx(1 / 0.75)
    saved("from,to,traffic\na,cc,1\n", "matrix")
    assert "did you mean 'c'" in refusal(measured, scenario)


# The slow link from a to c is the way with the fewest hops, and the weights say to go round it.
_DETOUR = [("a", "c", 9, 10), ("a", "b", 1, 80), ("b", "c", 2, 80)]  # a weight, and Mbit/s


def _lines(template):
    return "".join(
        template.format(u=u, v=v, i="abc".index(u), j="abc".index(v), w=weight, r=rate)
        for u, v, weight, rate in _DETOUR
    )


_WEIGHTED = {
    "repetita": "NODES 3\nlabel x y\na 0 0\nb 0 0\nc 0 0\nEDGES 3\nlabel src dest weight bw delay\n"
    + _lines("e {i} {j} {w} {r}000 900\n"),
    "bare": _lines("{u} {v} {w}\n"),
    "weights.intra": _lines("{u} {v} {w}.5\n"),
    "header": "from,to,cost,IGP metric\n" + _lines("{u},{v},1,{w}\n"),
    "networkx": _lines("{u} {v} {{'weight': {w}}}\n"),
    "matrix": ",a,b,c\na,0,1,9\nb,1,0,2\nc,9,2,0\n",
    "gml": 'graph [\nnode [ id 0 label "a" ]\nnode [ id 1 label "b" ]\nnode [ id 2 label "c" ]\n'
    + _lines("edge [ source {i} target {j} weight {w} ]\n")
    + "]",
    "graphml": GRAPHML.replace("LinkSpeedRaw", "weight").split("<edge ")[0]
    + _lines('<edge source="{u}" target="{v}"><data key="s">{w}</data></edge>')
    + "</graph></graphml>",
    "node-link": '{"nodes": ["a", "b", "c"], "links": ['
    + _lines('{{"source": "{u}", "target": "{v}", "weight": {w}}},')[:-1]
    + "]}",
    "sndlib": "NODES (\na\nb\nc\n)\nLINKS (\n" + _lines("L ( {u} {v} ) {r} 0 {w} 0 ( )\n") + ")",
    "sndlib xml": '<network><networkStructure><nodes><node id="a"/><node id="b"/><node id="c"/>'
    + "</nodes><links>"
    + _lines("<link><source>{u}</source><target>{v}</target><routingCost>{w}</routingCost></link>")
    + "</links></networkStructure></network>",
}


@pytest.mark.parametrize("name", _WEIGHTED)
def test_weights_are_used_or_warned_of(name):
    def routed(control="shortest-path", **keys):
        scenario = _across("", **keys)
        scenario["topology"]["file"] = saved(_WEIGHTED[name], name)
        summary = measured(scenario, control=control)
        return summary.hops, "metrics-ignored" in summary.warning_codes

    assert routed(metric="file") == (2, False)
    assert routed() == (1, True)
    assert routed(metric=1) == (1, False)
    assert not routed("backpressure")[1]


def test_the_load_that_fits_follows_the_weights():
    def bound(**keys):
        scenario = _across(_WEIGHTED["repetita"], rate="file", **keys)
        return fqemu.bound(scenario, control="shortest-path")

    assert bound(metric="file").load_that_fits_bps == pytest.approx(80e6)
    assert bound().load_that_fits_bps == pytest.approx(10e6)
    assert "metrics-ignored" in bound().warning_codes


def test_a_missing_weight_is_refused_and_equal_ones_need_no_warning():
    assert "such as b>c" in refusal(measured, _across("a b 3\nb c 0\n", metric="file"))
    even = measured(_across("a b 3\nb c 3\n"), control="shortest-path")
    assert "metrics-ignored" not in even.warning_codes
