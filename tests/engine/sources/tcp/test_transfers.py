"""Hosts, transfers with many ends, incast, and slowdown."""

import random
from collections import Counter

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import fqemu
from fqemu.reporting.run_data import read_run
from tests.examples.fabrics import between_hosts, fabric, queue_of, star
from tests.support import measured, seeds

FIRST_WINDOW = 10 * 1500
FIRST_HOP = """SELECT DISTINCT connection, events.queue
    FROM events JOIN packets USING (run, flow, seq)
    WHERE flow = 'f0' AND events.queue GLOB '{}' ORDER BY 1"""


def _incast(senders, size, gbits, **settings):
    """They are some 40 ms apart, so that two seldom meet."""
    flow = between_hosts(size, f"{senders * size / 5000:g} Mbit/s", fan_in=senders)
    keys = {"rate": f"{gbits} Gbit/s", "delay": "2 us", "duration": "1 s", **settings}
    return measured(star(senders + 1, flow, **keys)).flows[0]


@pytest.mark.parametrize(
    ("senders", "size", "gbits"),
    [(31, 64_000, 25), (31, 6_400, 25), (3, 640_000, 25), (31, 64_000, 2.5), (31, 64_000, 250)],
)
def test_an_incast_with_memory_to_spare_takes_its_handshake_and_its_bytes(senders, size, gbits):
    flow = _incast(senders, size, gbits, memory="8 MB", threshold="200 kB")
    least_ms = 4 * 0.002 + senders * size * 8 / gbits / 1e6
    assert least_ms < flow.completion_ms.p50 < 1.05 * least_ms + 0.02
    assert 1 <= flow.slowdown.p50 < 1.2 and flow.retransmissions == 0


@pytest.mark.parametrize(("senders", "gbits"), [(31, 25), (31, 2.5), (200, 25)])
def test_an_incast_with_a_quarter_of_its_first_windows_times_out(senders, gbits):
    flow = _incast(senders, 16_000, gbits, memory=f"{senders * FIRST_WINDOW // 4} B")
    assert flow.completion_ms.p50 > 5


@pytest.mark.parametrize(("memory", "ms"), [("4 MB", 0.68), ("512 kB", 0.68), ("256 kB", 2.2)])
def test_an_incast_is_as_in_an_independent_implementation(memory, ms):
    flow = _incast(31, 64_000, 25, memory=memory, threshold="100 kB")
    assert flow.completion_ms.p50 == approx(ms, rel=0.03)


@pytest.mark.parametrize("fan_in", [3, 5, 12])
def test_an_incasts_senders_differ_as_far_as_they_can(fan_in):
    fqemu.run(star(6, between_hosts("2 kB", "2%", fan_in)), capture=False)
    senders, receivers = (dict(fqemu.query(FIRST_HOP.format(q)).rows) for q in ("h*", "switch*"))
    ended = fqemu.query("SELECT connection, bytes FROM transfers WHERE ended IS NOT NULL").rows
    assert len(ended) > 5
    for first, size in ended:
        parts = range(first, first + fan_in)
        counts = Counter(senders[part].partition(">")[0] for part in parts)
        (receiver,) = {receivers[part].partition(">")[2] for part in parts}
        assert size == 2000 * fan_in and receiver not in counts
        assert len(counts) == min(fan_in, 5) and max(counts.values()) - min(counts.values()) <= 1


def test_each_pair_of_different_ends_is_as_likely_as_any_other():
    flow = between_hosts(100, "1%", **{"from": ["h1", "h2", "h3"], "to": "h[2-4]"})
    fqemu.run(star(4, flow, duration="50 ms"), capture=False)
    senders, receivers = (dict(fqemu.query(FIRST_HOP.format(q)).rows) for q in ("h*", "switch*"))
    pairs = Counter((senders[number][:2], last[-2:]) for number, last in receivers.items())
    assert len(pairs) == 7 and stats.chisquare(list(pairs.values())).pvalue > 0.001


@pytest.mark.parametrize(
    ("pattern", "numbers"),
    [
        ("h[9-12]", [9, 10, 11, 12]),
        ("h[1, 3-4,12]", [1, 3, 4, 12]),
        ("h[12]", [12]),
        ("*[1-2]", [1, 2]),
        ("[gh]1?", [10, 11, 12, 13]),
    ],
)
def test_digits_in_a_patterns_brackets_are_whole_numbers(pattern, numbers):
    run = measured(star(13, between_hosts("2 kB", to="switch", **{"from": pattern})))
    senders = [queue.name for queue in run.queues if queue.peak > 1000]
    assert senders == [f"h{number}>switch" for number in numbers]


def test_a_nodes_name_beats_a_pattern():
    links = [{"path": [node, "s"], "rate": "1 Gbit/s", "both_ways": True} for node in ("h*", "h1")]
    scenario = fabric(between_hosts("2 kB", to="s"), topology=None, links=links)
    assert [queue.name for queue in measured(scenario).queues if queue.peak > 1000] == ["h*>s"]


@pytest.mark.parametrize(("slot_ms", "packets"), [(0.01, 8), (0.12, 20)])
def test_a_connection_keeps_little_in_its_hosts_queue_and_still_fills_its_link(slot_ms, packets):
    flow = {"from": "h1", "to": "h2", "tcp": "cubic"}
    keys = {"duration": "400 ms", "warmup": "100 ms", "slot_ms": slot_ms, "threshold": "300 kB"}
    run = measured(star(2, flow, **keys))
    assert packets / 2 <= queue_of(run, "h1>switch").peak / 1500 <= packets
    assert run.throughput_bps == approx(1e9, rel=0.01) and run.marked == 0
    assert "too-short" not in run.warning_codes


def test_a_hosts_queue_has_no_limit():
    flow = {"from": "h1", "to": "h2", "arrivals": "2 Gbit/s"}
    run = measured(star(2, flow, buffer=9, memory="20 kB", threshold=9))
    assert run.totals.dropped == 0 and queue_of(run, "h1>switch").peak == approx(2.5e6, rel=0.01)


@pytest.mark.parametrize("seed", seeds(0, 12))
def test_a_lone_transfer_in_one_window_has_a_slowdown_near_1_and_none_has_less(seed):
    draw = random.Random(seed)
    shape = draw.choice([{"star": 3}, {"leaf_spine": [2, 2, 2]}, {"fat_tree": 4}])
    shape["host_rate"] = draw.choice(["300 Mbit/s", "1 Gbit/s", "4 Gbit/s"])
    flow = between_hosts({"cdf": [[1, 0], [14_000, 1]]}, "20 Mbit/s", fan_in=draw.choice([1, 1, 2]))
    keys = {"delay": draw.choice(["10 us", "100 us"]), "duration": "1 s", "seed": seed}
    fqemu.run(fabric(flow, shape=shape, **keys), capture=False)
    (steps,) = read_run("latest", None, None).slowdowns
    slowdowns = np.concatenate([np.repeat(*step) for step in steps])
    assert slowdowns.min() >= 0.97 and np.median(slowdowns) < 1.25


def test_the_figures_by_size_are_those_of_the_logs_transfers():
    run = fqemu.run(fabric(duration="60 ms", warmup="10 ms"), capture=False)
    sql = "SELECT bytes, ended - began FROM transfers WHERE ended >= :warmup"
    sizes, slots = np.array(fqemu.query(sql, {"warmup": run.warmup}).rows).T
    by_size = run.flows[0].by_size
    assert [each.up_to for each in by_size] == [10_000, 100_000, 1_000_000, None]
    for above, each in zip((0, 10_000, 100_000), by_size, strict=False):
        times = slots[(above < sizes) & (sizes <= each.up_to)] * run.slot_ms
        assert each.count == len(times) > 0
        assert each.completion_ms.p99 == approx(np.percentile(times, 99, method="inverted_cdf"))
    assert by_size[-1].count == 0 and by_size[-1].slowdown.p50 is None
    assert run.flows[0].slowdown.max == max(each.slowdown.max for each in by_size[:-1])
    assert run.reordering is None


def test_few_transfers_are_warned_of_and_the_remedy_will_do():
    (sentence,) = [text for text in measured(fabric()).warnings if "too few transfers" in text]
    assert "of 100 to 1,000 kB" in sentence
    longer = measured(fabric(duration=sentence.split("--duration ")[1].split()[0]))
    assert "few-transfers" not in longer.warning_codes


def test_a_load_that_was_not_drawn_is_warned_of():
    rare = {"values": [1000, 10**8], "probabilities": [1 - 1e-5, 1e-5]}
    assert "off-load" in measured(fabric(between_hosts(rare))).warning_codes
    assert "off-load" not in measured(fabric(between_hosts(2000, end="9 ms"))).warning_codes


def test_timeouts_that_outlast_the_run_are_warned_of():
    """The p99 reads under 3 ms in such a run, and is over 200 in a long one."""
    flow = between_hosts("20 kB", "3 Gbit/s", fan_in=8, to="h1", min_rto=None)
    keys = {"rate": "10 Gbit/s", "delay": "2 us", "memory": "200 kB", "threshold": "60 kB"}
    run = measured(star(16, flow, duration="150 ms", **keys))
    assert any("has a `min_rto` of 200 ms" in sentence for sentence in run.warnings)


def test_a_few_stalled_transfers_are_warned_of():
    """Those of its last 3% never end, since the receiver's link goes down."""
    down = {"phases": [{"slots": 9700, "constant": 1}, {"constant": 0}]}
    scenario = star(3, between_hosts(3000, "4%", to="h1"), duration=None, slots=10_000, buffer=3)
    run = measured(scenario, slot_ms=0.01, changes={"switch>h1": {"channel": down}})
    assert "data-waiting" in run.warning_codes
