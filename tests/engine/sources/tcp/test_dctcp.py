"""DCTCP and the discipline `step`, beside ns-3 and theory."""

import math

import pytest
from pytest import approx

import fqemu
from tests.examples.fabrics import queue_of, star, use_of
from tests.support import measured, needs_tshark, one_hop, refusal, tshark


def _into_one_port(gbits, microseconds, connections, threshold, tcp="dctcp"):
    """Each sender's link is four times as fast as the port. Returns its utilisation and packets."""
    senders = [f"h{number}" for number in range(connections)]
    wire = {"delay": f"{microseconds} us", "both_ways": True}
    scenario = {
        "duration": f"{round(1500 / gbits)} ms",
        "warmup": f"{round(500 / gbits)} ms",
        "control": "shortest-path",
        "discipline": "step",
        "threshold": threshold,
        "buffer": 1000,
        "nodes": {node: {"host": True} for node in (*senders, "out")},
        "flows": [{"from": sender, "to": "out", "tcp": tcp} for sender in senders],
        "links": [
            *(
                {"path": [each, "switch"], "rate": f"{4000 * gbits:g} Mbit/s"} | wire
                for each in senders
            ),
            {"path": ["switch", "out"], "rate": f"{1000 * gbits:g} Mbit/s"} | wire,
        ],
    }
    run = measured(scenario)
    assert run.warnings == [] and run.reliability == 1
    return use_of(run, "switch>out"), queue_of(run, "switch>out").real_backlog / 1500


@pytest.mark.parametrize(
    ("case", "utilisation", "packets"),
    [  # as measured in ns-3 3.37
        ((1, 50, 2, 20), 1.0, 17.9),
        ((1, 50, 10, 20), 1.0, 18.5),
        ((10, 25, 2, 65), 1.0, 61.2),
        ((10, 25, 2, 20), 1.0, 16.0),
        ((10, 25, 2, 10), 0.997, 6.3),
    ],
)
def test_dctcp_is_as_in_ns3(case, utilisation, packets):
    assert _into_one_port(*case) == (approx(utilisation, abs=0.02), approx(packets, abs=5))


def test_reno_cannot_fill_the_link_at_such_a_threshold():
    """ns-3 has 0.782, and 3.4 packets."""
    utilisation, packets = _into_one_port(10, 25, 2, 20, tcp="reno")
    assert 0.75 < utilisation < 0.9 and packets == approx(3.4, abs=5)


@pytest.mark.parametrize(
    ("gbits", "microseconds"), [(0.1, 2500), (1, 2500 / 10), (1, 1000), (10, 25)]
)
def test_a_threshold_of_a_quarter_of_the_path_fills_the_link_at_any_scale(gbits, microseconds):
    """Alizadeh and others (2010) need a seventh, and find the queue within N + sqrt(N W / 2)."""
    path = gbits * 1000 * 4 * microseconds / 8 / 1500
    threshold = round(path / 4)
    utilisation, packets = _into_one_port(gbits, microseconds, 2, threshold)
    assert utilisation > 0.99
    assert packets == approx(threshold, abs=2 + math.sqrt(path + threshold))


def test_step_drops_what_finds_more_than_the_threshold_and_cannot_be_marked():
    burst = {"sequence": [9, *[0] * 19]}
    run = measured(one_hop(burst, slots=20, buffer=50, discipline="step", threshold=3))
    assert (run.totals.delivered, run.totals.dropped, run.queues[0].peak) == (4, 5, 4)


def test_step_needs_a_threshold():
    assert "step needs a `threshold`" in refusal(measured, one_hop(slots=9, discipline="step"))


BULK = [{"from": host, "to": "h3", "tcp": "dctcp"} for host in ("h1", "h2")]


def test_dctcp_warns_where_no_queue_marks():
    run = measured(star(3, *BULK, discipline="tail-drop", threshold=None))
    assert "nothing-marked" in run.warning_codes


def test_step_at_one_link_marks_there_alone():
    own = {"changes": {"switch>h3": {"discipline": "step", "threshold": 9}}}
    run = fqemu.run(star(3, *BULK, discipline="codel", threshold=None, **own), capture=False)
    marking = fqemu.query("SELECT DISTINCT queue FROM events WHERE kind = 'mark'")
    assert marking.rows == [("switch>h3",)] and run.reliability == 1


@needs_tshark
@pytest.mark.parametrize(("tcp", "field"), [("dctcp", "2"), ("cubic", "0")])
def test_only_dctcps_acknowledgements_can_be_marked(tcp, field):
    fqemu.run(star(3, *(flow | {"tcp": tcp} for flow in BULK), duration="5 ms"))
    rows = tshark(fqemu.export(what="sent")["sent"], "tcp.len", "ip.dsfield.ecn")
    assert {ecn for length, ecn in rows if length == "0"} == {field}


@pytest.mark.parametrize(("tcp", "warns"), [("dctcp", False), ("cubic", True)])
def test_acknowledgements_that_step_drops_are_warned_of(tcp, warns):
    back = {"from": "h3", "to": "h4", "tcp": tcp}
    run = measured(star(4, *BULK, back, duration="100 ms"))
    assert ("cannot-mark" in run.warning_codes) == warns == (run.flows[2].acks.lost > 0)
