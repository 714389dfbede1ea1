"""Nodes in a plane, their links by range, and interference by range."""

import math
from itertools import combinations, permutations
from pathlib import Path

import networkx as nx
import pytest

import fqemu
from fqemu.api.load_scenario import checked
from fqemu.scenario.compiling.compile import compile_network
from tests.examples.changes import assert_is_whole, radios
from tests.support import measured, refusal

ROW = "node,x,y\na,0.1,0\nb,0.3,0\nc,0.5,0\nd,0.7,0\ne,0.9,0\n"


def in_a_row(text=ROW, **settings):
    Path("nodes.csv").write_text(text)
    return radios("a", "e", positions="nodes.csv", range=0.2) | settings


def _network(scenario, **settings):
    return compile_network(checked(scenario, **settings))


@pytest.mark.parametrize(("nodes", "reach"), [(2, 0.1), (12, 0.3), (120, 0.14)])
def test_random_nodes_are_connected_and_linked_within_their_range(nodes, reach):
    layout = _network(radios(random=nodes, range=reach)).layout
    at = layout.positions
    links = {(link.source, link.target) for link in layout.links.values()}
    assert len(at) == nodes and all(0 <= value < 1 for point in at.values() for value in point)
    assert links == {(a, b) for a, b in permutations(at, 2) if math.dist(at[a], at[b]) <= reach}
    assert len(nx.node_connected_component(nx.Graph(links), "n1")) == nodes


def test_only_the_topologys_own_seed_moves_the_nodes():
    scenario = radios(random=9, range=0.9)
    first = _network(scenario).layout.positions
    assert first["n1"] == pytest.approx((0.134364, 0.847434), abs=1e-6)  # Python's, from seed 1
    assert _network(scenario, seed=2).layout.positions == first
    assert _network(scenario, **{"topology.seed": 2}).layout.positions != first


@pytest.mark.parametrize("reach", [0.03, 0.3, 3])
def test_links_conflict_by_a_shared_node_or_a_sender_near_a_receiver(reach):
    network = _network(radios(random=10, range=0.4), interference={"range": reach})
    at = network.layout.positions
    members, starts, rivals, _ = network.conflicts
    for (one, a), (other, b) in combinations(enumerate(network.layout.links.values()), 2):
        gap = min(math.dist(at[a.source], at[b.target]), math.dist(at[b.source], at[a.target]))
        conflicts = gap <= reach or bool({a.source, a.target} & {b.source, b.target})
        assert (other in rivals[starts[one] : starts[one + 1]]) == conflicts
        assert (one in rivals[starts[other] : starts[other + 1]]) == conflicts
    assert len(members) == len(network.layout.links)


@pytest.mark.parametrize(("reach", "share"), [(0.1, 1 / 2), (0.2, 1 / 3), (0.4, 1 / 4)])
def test_a_chain_of_radios_sends_on_one_link_in_two_three_or_four(reach, share):
    scenario = in_a_row(interference={"range": reach})
    assert fqemu.bound(scenario).load_that_fits * 0.1 == pytest.approx(share)
    run = measured(
        scenario,
        slots=20_000,
        discipline="infinite",
        **{"flows.0.arrivals": {"bernoulli": 0.95 * share}},
    )
    assert run.throughput == pytest.approx(0.95 * share, rel=0.03)


@pytest.mark.long
@pytest.mark.parametrize("control", ["backpressure", "shortest-path", "shadow"])
def test_the_engines_and_the_audit_agree_on_radios(control):
    assert_is_whole(radios(random=8, range=0.4), control=control, interference={"range": 0.4})


def test_a_capture_keeps_the_file_of_positions():
    run = fqemu.run(in_a_row(control="shortest-path"))
    Path("nodes.csv").unlink()
    assert fqemu.replay(run.capture).flows == run.flows and run.hops == 4


@pytest.mark.parametrize(
    "text",
    [
        "a 0.1 0\nb 0.3 0\nc 0.5 0\nd 0.7 0\ne 0.9 0\n",
        "Y (m);X (m);Name\r\n0;0,1;a\r\n0;0,3;b\r\n0;0,5;c\r\n0;0,7;d\r\n0;0,9;e\r\n",
        "id,x,y\na,-0.4,-1\nb,-0.2,-1\nc,0,-1\nd,2e-1,-1\ne,0.4,-1\n",
    ],
)
def test_a_file_as_people_save_it_gives_the_same_run(text):
    assert measured(in_a_row(text)).fingerprint == measured(in_a_row()).fingerprint


def test_inspect_tells_the_range_that_connects_the_nodes():
    Path("nodes.csv").write_text("node,x,y,z\na,0,0,1\nb,30,40,1\nc,30,110.01,2\n")
    seen = fqemu.inspect("nodes.csv")
    assert (seen.kind, seen.facts["nodes"], seen.facts["least_range"]) == ("positions", 3, 70.1)
    assert "go unused: 'z'" in seen.warnings[0]


def test_a_link_may_join_groups_that_the_range_does_not():
    apart = ROW.replace("0.7", "1.7").replace("0.9", "1.9")
    assert "leaves d, e cut off from the other nodes; 1.2 would" in refusal(
        measured, in_a_row(apart)
    )
    assert measured(in_a_row(apart, links=[{"from": "c", "to": "d"}])).totals.delivered


def test_the_range_that_an_error_names_connects_random_nodes():
    words = refusal(measured, radios(random=30, range=0.05))
    assert "topology.range: 0.05 connected 30 nodes in none of 1,000 draws" in words
    assert measured(radios(random=30, range=float(words.split()[-4]))).totals.admitted


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (ROW + "a,1,1\n", {}, "nodes.csv, line 7: 'a' has a position already"),
        (ROW + "f,1,far\n", {}, "nodes.csv, line 7: 'far' is not a number"),
        (
            ROW.replace("a,0.1", "a,about 0.1"),
            {},
            "line 1: is the header, and the next row is no data",
        ),
        ("node,lat,lon\na,50,8\ne,51,9\n", {}, "has latitudes and longitudes"),
        ("0.5,1,2\n0.7,1,2\n", {}, "give it a header"),
        (ROW, {"topology.seed": 2}, "seed goes with random"),
        (ROW, {"topology": {"random": 5}}, "needs a range"),
        (ROW, {"topology": {"line": 5, "range": 1}}, "range goes with random or positions"),
        (ROW, {"topology": {"random": 900, "range": 2}}, "gives 809,100 links"),
        (ROW, {"interference": {"range": 0}}, "interference.range"),
        (ROW, {"interference": {"rang": 1}}, "range"),
        (ROW, {"interference": "sinr"}, "or a table such as { range = 0.3 }"),
        (
            ROW,
            {"interference.range": 1, "links": [{"from": "e", "to": "f"}]},
            "'f' has no position",
        ),
    ],
)
def test_bad_radios_are_refused(text, keys, words):
    assert words in refusal(measured, in_a_row(text), **keys)
