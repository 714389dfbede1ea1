"""Speeds, delays and demands from a topology's file."""

from pathlib import Path

import pytest

import fqemu
from fqemu.inputs.topologies.formats import read_matrix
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


@pytest.mark.parametrize(
    "table",
    [
        "delay_jitter_ms,delay_ms\na,c,1,20",
        "rtt_ms\na,c,40",
        "rtt_avg,rtt_max,rtt_min,rtt_mdev\na,c,40,90,10,2",
        "rtt (min)\na,c,40",
        "delay,delay_per_km,delay_sample_count\na,c,20,5,99",
        "delay_microsec\na,c,20000",
    ],
)
def test_the_delay_is_the_one_way_one(table):
    assert measured(_across(f"from,to,{table}\n", delay="file")).delay.mean == 21


def test_of_several_speeds_the_links_is_read_or_there_is_a_warning():
    used = fqemu.inspect(saved("from,to,bandwidth_mbps,bandwidth_used\na,c,100,2\n"))
    assert (used.facts["most_mbit_per_s"], used.warnings) == (100, [])
    assert "has both" in fqemu.inspect(saved("from,to,bw_up,bw_down\na,c,100,2\n")).warnings[0]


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


def _doubts(scenario):
    found = fqemu.bound(scenario)
    pairs = zip(found.warning_codes, found.warnings, strict=True)
    return " ".join(sentence for code, sentence in pairs if code == "format-guessed")


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (REPETITA.replace("1500", "7"), "ms"),
        ("from,to,latency\nOslo,Bergen,0.007\n", "s"),
        ("from,to,latency\nOslo,Bergen,7000\n", "us"),
    ],
)
def test_an_unlikely_delay_is_warned_of_and_a_key_settles_its_unit(text, unit):
    advice = f'delay_unit = "{unit}"'
    assert advice in _doubts(_across(text, "Oslo", "Bergen", delay="file"))
    assert advice in fqemu.inspect(saved(text)).warnings[0]
    assert not _doubts(_across(text, "Oslo", "Bergen"))  # which does not use the delays
    settled = _across(text, "Oslo", "Bergen", delay="file", delay_unit=unit)
    assert not _doubts(settled) and measured(settled).delay.mean == 1 + 7


def test_an_unlikely_speed_or_demand_is_warned_of_and_a_key_settles_its_unit():
    in_bits = SNDLIB.replace("40.00", "40000000").replace("9.00", "9000000")
    scenario = _across(in_bits, "Oslo", "Bergen", rate="file")
    assert "rate_unit" in fqemu.inspect("input").warnings[0]
    scenario["topology"]["rate_unit"] = "bit/s"
    found = fqemu.bound(scenario, flows=[], demands={})
    assert (found.load_bps, found.load_that_fits_bps) == pytest.approx((9e6, 40e6))
    demands = {"file": saved("Oslo,Bergen,0.004\n", "matrix")}
    assert "in [demands]" in _doubts(scenario | {"flows": [], "demands": demands})
    found = fqemu.bound(scenario, flows=[], demands=demands | {"unit": "Gbit/s"})
    assert found.load_bps == pytest.approx(4e6) and "format-guessed" not in found.warning_codes


@pytest.mark.parametrize(
    ("unit", "bits"), [("BITSPERSEC", 1), ("KBITPERSEC", 1e3), ("MBYTESPERSEC", 8e6), ("", 1e6)]
)
def test_sndlibs_units(unit, bits):
    native = SNDLIB.replace("NODES", f"# unit = GBITPERSEC\nMETA (\n unit = {unit}\n)\nNODES")
    xml = SNDLIB_XML.replace("<networkS", f"<meta><unit>{unit}</unit></meta><networkS")
    compact = SNDLIB.replace("NODES", f"META ( unit = {unit}\n)\nNODES")
    for text in (native, compact, xml):
        facts = fqemu.inspect(saved(text)).facts
        assert (facts["mbit_per_s"], facts["most_mbit_per_s"]) == (9 * bits / 1e6, 40 * bits / 1e6)


@pytest.mark.parametrize(
    ("text", "key", "words"),
    [
        (SNDLIB.replace("NODES", "META (\nunit = ERLANG\n)\nNODES"), "rate", "line 3: the unit"),
        ("from,to,capacity_Gb\na,c,4\n", "rate", "'capacity_Gb' is in a unit"),
        ("from,to,bw (kbit/ms)\na,c,4\n", "rate", "is in a unit"),
        ("from,to,delay_ticks\na,c,4\n", "delay", "'delay_ticks' is in a unit"),
        ("from,to,distance_miles\na,c,4\n", "delay", "is in a unit"),
    ],
)
def test_an_unknown_unit_is_refused(text, key, words):
    assert words in refusal(measured, _across(text, **{key: "file"}))


@pytest.mark.parametrize(
    ("oslo", "bergen", "is_drawn"),
    [
        ("10.75 59.91", "5.32 60.39", False),
        ("10.00 20.00", "15.00 25.00", True),
        ("1.5 2.5", "4.5 3.5", True),
        ("12.5 17.5", "80.5 66.5", True),
    ],
)
def test_coordinates_of_a_drawing_are_warned_of(oslo, bergen, is_drawn):
    text = SNDLIB.replace("10.75 59.91", oslo).replace("5.32 60.39", bergen)
    assert ("drawing" in _doubts(_across(text, "Oslo", "Bergen", delay="file"))) == is_drawn


def test_distances_in_metres_are_warned_of():
    assert "distance_km" in _doubts(_across("from,to,distance\na,c,305000\n", delay="file"))


@pytest.mark.parametrize(
    "text",
    [
        "kbit/s,a,b,c\na,0,4,5\nb,6,0,0\nc,7,0,0\n",
        "kbit/s,a,b,c\na,,4,5\nb,6,,\nc,7,,\n",
        "traffic (kbit/s);a;b;c\na;-;4;5\nb;6;;\nc;7;0\n",
    ],
)
def test_a_square_matrix_may_have_blanks_and_a_unit_in_its_corner(text):
    Path("m.csv").write_text(text)
    matrix = read_matrix(Path("m.csv"))
    assert matrix.demands == [("a", "b", 4), ("a", "c", 5), ("b", "a", 6), ("c", "a", 7)]
    assert matrix.bits == 1000


def test_a_corner_with_no_clear_unit_gives_none():
    for corner, warnings in (("from (rows)", 0), ("100 kbit/s", 1)):
        Path("m.csv").write_text(f"{corner},a,b,c\na,,4,5\nb,6,,\nc,7,,\n")
        matrix = read_matrix(Path("m.csv"))
        assert matrix.bits is None and len(matrix.reading.warnings) == warnings


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a,,4,5\nc,7,,\nb,6,,", "line 3: a square matrix needs the same names"),
        ("a,,4,5\nb,6,,", "they differ at 'c'"),
        ("a,,4,5\nb,6,,\nc,7,,\ntotal,13,4,5", "they differ at 'total'"),
        ("a,,4,5\nb,#REF!,,\nc,7,,", "line 3: '#REF!' is not a number"),
    ],
)
def test_a_broken_square_matrix_is_told_what_it_lacks(rows, cause):
    Path("m.csv").write_text(f",a,b,c\n{rows}\n")
    assert cause in refusal(read_matrix, Path("m.csv"))
