"""Fabrics, and how the router spreads streams over their equal paths."""

from collections import Counter

import numpy as np
import pytest
from pytest import approx
from scapy.layers.inet import IP, UDP
from scipy import stats

import fqemu
from tests.examples.fabrics import between_hosts, fabric, use_of
from tests.support import assert_engines_agree, measured, refusal, write_pcap


def _streams(count, spines, **settings):
    """Each sends one packet from h1 to h2."""
    once = {"phases": [{"slots": 1, "constant": 1}, {"constant": 0}]}
    flows = [{"name": f"f{n}", "from": "h1", "to": "h2", "arrivals": once} for n in range(count)]
    keys = {"slots": 3 * count, "control": "shortest-path", "buffer": count, **settings}
    return {"topology": {"leaf_spine": [2, spines, 1]}, "flows": flows, **keys}


@pytest.mark.parametrize(
    ("count", "spines"),
    [(8, 2), *(pytest.param(*case, marks=pytest.mark.long) for case in [(12, 3), (40, 8)])],
)
def test_the_streams_on_a_path_are_binomial(count, spines):
    runs = [measured(_streams(count, spines, seed=seed)) for seed in range(60)]
    taken = [
        [round(use_of(run, f"leaf1>spine{n + 1}") * run.slots) for n in range(spines)]
        for run in runs
    ]
    assert {sum(row) for row in taken} == {count}
    law = stats.binom(count, 1 / spines)
    assert np.var(taken) == approx(law.var(), rel=0.35)
    firsts = np.array(taken)[:, 0]
    assert max(abs((firsts <= n).mean() - law.cdf(n)) for n in range(count)) < 0.17
    assert stats.chisquare(np.sum(taken, axis=0)).pvalue > 0.001


def test_each_node_has_a_hash_of_its_own_so_all_of_a_fat_trees_cores_are_used():
    flow = between_hosts("3 kB", **{"from": "h1", "to": "h16"})
    run = measured(fabric(flow, shape={"fat_tree": 4}, duration="100 ms"))
    uses = [link.utilisation for link in run.links if link.name.startswith("core")]
    assert sorted(uses)[-4:] == approx([run.throughput_bps / 4e9] * 4, rel=0.25)
    assert run.hops == 6


def test_a_connection_keeps_to_one_path():
    fqemu.run(fabric(between_hosts("20 kB")), capture=False)
    sql = """SELECT DISTINCT connection, substr(events.queue, 1, 6)
        FROM events JOIN packets USING (run, flow, seq)
        WHERE flow = 'f0' AND events.queue LIKE 'spine%'"""
    rows = fqemu.query(sql).rows
    assert set(Counter(connection for connection, _ in rows).values()) == {1}
    assert {spine for _, spine in rows} == {"spine1", "spine2"}


ACROSS = between_hosts("20 kB", load="60%", **{"from": "h[1-3]", "to": ["h4", "h5", "h6"]})


@pytest.mark.parametrize(("ecmp", "fits"), [(True, 2e9), (False, 1e9)])
def test_the_bound_splits_evenly_and_an_idle_equal_path_is_warned_of(ecmp, fits):
    scenario = fabric(ACROSS, ecmp=ecmp, duration="50 ms")
    best = fqemu.bound(scenario)
    assert best.load_that_fits_bps == approx(fits)
    assert best.load_bps == approx(1.8e9 * (20_000 + 14 * 52) / 20_000)
    assert ("equal-paths" in measured(scenario).warning_codes) == (not ecmp)


def test_the_bound_counts_all_of_a_load_whose_senders_also_receive():
    best = fqemu.bound(fabric(between_hosts(1448)))
    assert best.load_bps == approx(0.3 * 6e9 * 1500 / 1448)
    # Three fifths of a leaf's traffic leaves it, over two links. So the hosts' links fill first.
    assert best.load_that_fits_bps == approx(6e9)


@pytest.mark.parametrize(
    ("shape", "hosts", "switches", "links"),
    [
        ({"star": 5}, 5, {"switch"}, 5),
        ({"leaf_spine": [3, 2, 4]}, 12, {"leaf1", "leaf2", "leaf3", "spine1", "spine2"}, 18),
        ({"fat_tree": 2}, 2, {"edge1", "edge2", "agg1", "agg2", "core1"}, 6),
    ],
)
def test_a_fabrics_nodes_and_links(shape, hosts, switches, links):
    run = measured(fabric(shape=shape, duration="1 ms"))
    nodes = {link.name.partition(">")[0] for link in run.links}
    assert nodes == {f"h{number + 1}" for number in range(hosts)} | switches
    assert len(run.links) == 2 * links
    assert {memory.node for memory in run.memories} == switches


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (fabric(shape={"fat_tree": 5}), "make it 4 or 6"),
        (fabric(shape={"fat_tree": 22}), "has 2,662 hosts, and the limit is 2,048"),
        (fabric(shape={"leaf_spine": [2, 2]}), "[leaves, spines, hosts on each leaf]"),
        (fabric(between_hosts(to="host*")), "flows[0].to: the pattern 'host*' matches no node"),
        (fabric(between_hosts(load=0.3)), 'or a share, as in "30%"'),
        (fabric(between_hosts(fan_in=10_001)), "flows[0].transfers.fan_in"),
        (fabric({"from": "h*", "to": "h1", "tcp": "dctcp"}), "only `transfers` can have many"),
        (fabric(between_hosts(**{"from": "h1", "to": "h[1]"})), "the same node"),
    ],
)
def test_a_faulty_fabric_is_refused(scenario, words):
    assert words in refusal(measured, scenario)


@pytest.mark.parametrize("unit", ["packets", "bytes"])
def test_both_engines_spread_a_captures_streams_alike(unit):
    frames = [(90 * n, IP(src="1.1.1.1", dst="2.2.2.2") / UDP(sport=n % 20)) for n in range(60)]
    arrivals = {"capture": str(write_pcap("in.pcap", frames, link_type=101))}
    scenario = _streams(1, 3, unit=unit, slots=90, buffer=99)
    scenario["flows"][0]["arrivals"] = arrivals
    run = assert_engines_agree(scenario)
    assert all(use_of(run, f"leaf1>spine{number}") for number in (1, 2, 3))
