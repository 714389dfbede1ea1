"""Acknowledgements and handshakes as packets. A slot is 1 ms, and each way takes 21."""

import sqlite3
from collections import Counter
from contextlib import closing
from dataclasses import replace

import pytest
from pytest import approx

import fqemu
from tests.examples.tcp import (
    TRANSFER,
    both_ways,
    over_a_link,
    ping,
    transfers,
    upward,
    with_outage,
    writes,
)
from tests.support import assert_engines_agree, measured, needs_tshark, refusal, tshark, warning_of

LOSSY = both_ways(
    transfers("30 kB", "2 Mbit/s"), upward(), back={"loss": 0.03}, loss=0.03, duration="8 s"
)


def _rows(scenario, sql, **settings):
    fqemu.run(scenario, capture=False, **settings)
    return fqemu.query(sql.replace("WHERE", "WHERE run = :run AND")).rows


def _acks(scenario, **settings):
    """When each sets out, and how many packets it acknowledges."""
    sql = "SELECT admitted, offset / 1448 FROM acks WHERE kind = 'ack' ORDER BY seq"
    return _rows(scenario, sql, **settings)


def _every(slots, count):
    return writes(*[1, *[0] * (slots - 1)] * count)


def test_the_first_sixteen_packets_are_acknowledged_at_once_and_then_every_second():
    acks = _acks(both_ways({"arrivals": _every(10, 21)}))
    assert acks[:16] == [(10 * n + 22, n + 1) for n in range(16)]
    assert acks[16:] == [(192, 18), (212, 20), (221 + 40, 21)]


@pytest.mark.parametrize(("min_rto", "wait"), [("20 ms", 4), ("2 s", 400)])
def test_a_lone_packet_waits_for_a_fifth_of_min_rto(min_rto, wait):
    acks = _acks(both_ways({"arrivals": _every(50, 17), "min_rto": min_rto}))
    assert acks[-1] == (16 * 50 + 21 + wait, 17)


def test_every_packet_is_acknowledged_while_data_is_missing_and_when_it_comes():
    scenario = both_ways({"arrivals": _every(5, 2000)}, loss=0.01, buffer=100)
    delivered = _rows(scenario, "SELECT ended, offset, size FROM packets WHERE fate = 'delivered'")
    acks = Counter(slot - 1 for (slot,) in fqemu.query("SELECT admitted FROM acks").rows)
    ends = {}
    expected = 0
    urgent = Counter()
    for slot, offset, size in sorted(delivered)[:-30]:
        urgent[slot] += bool(offset != expected or ends)
        ends[offset] = offset + size - 52
        while expected in ends:
            expected = ends.pop(expected)
    assert urgent.total() > 100 and urgent <= acks and acks.total() < 0.7 * len(delivered)


def test_a_transfers_last_packet_is_acknowledged_at_once():
    scenario = both_ways(transfers(17 * 1448, "20 kbit/s"), duration="60 s")
    ends = _rows(scenario, "SELECT ended + 1 FROM transfers WHERE ended")
    last = "SELECT max(admitted) FROM acks GROUP BY connection"
    assert len(ends) > 2 and fqemu.query(last).rows == ends


def test_a_change_of_marks_is_acknowledged_at_once():
    scenario = both_ways(discipline="codel", ecn=True, buffer=200, rate="5 Mbit/s")
    marked = "SELECT seq FROM events WHERE kind = 'mark'"
    fqemu.run(scenario, capture=False)
    slots = fqemu.query(f"SELECT ended + 1 FROM packets WHERE seq IN ({marked}) AND ended").rows
    assert len(slots) > 5 and set(slots) <= set(fqemu.query("SELECT admitted FROM acks").rows)


def test_losing_acknowledgements_costs_only_time():
    run = measured(both_ways(back={"loss": 0.3}, buffer=70), duration="60 s", warmup="10 s")
    (flow,) = run.flows
    assert flow.acks.lost == approx(0.3 * flow.acks.sent, rel=0.05)
    assert run.goodput_bps > 19e6 and run.retransmissions == approx(1 - run.reliability, rel=0.2)


def test_a_handshake_is_one_packet_each_way():
    scenario = both_ways(transfers(1000, "8 kbit/s"), back={"delay": "5 ms"})
    sql = "SELECT kind, size, admitted, ended, queue FROM acks WHERE connection = 0 ORDER BY seq"
    syn, syn_ack, _ = _rows(scenario, sql)
    began, ended = fqemu.query("SELECT began, ended FROM transfers").rows[0]
    assert syn == ("syn", 52, began, began + 21, "a>b")
    assert syn_ack == ("syn-ack", 52, began + 21, began + 27, "b>a")
    assert ended - began in (48, 49)  # the sender may hear a slot late


@pytest.mark.parametrize("link", [0, 1])
@pytest.mark.parametrize(("min_rto", "wait"), [(None, 1000), ("10 ms", 50)])
def test_a_lost_handshake_is_resent_after_ever_longer_waits(link, min_rto, wait):
    scenario = both_ways(transfers(1000, "8 kbit/s", min_rto=min_rto), duration="30 s")
    scenario["links"][link]["loss"] = 1
    sql = "SELECT admitted FROM acks WHERE connection = 0 AND kind = 'syn' ORDER BY seq LIMIT 5"
    first, *later = (slot for (slot,) in _rows(scenario, sql))
    assert [slot - first for slot in later] == [wait, 3 * wait, 7 * wait, 15 * wait]


def test_figures_and_packets_count_data_and_the_rest_counts_everything():
    run = fqemu.run(LOSSY)
    assert [flow.name for flow in run.flows] == ["f0", "f1"]
    counts = "SELECT flow, count(*), total(fate = 'dropped'), avg(delay) FROM {} GROUP BY 1"
    assert fqemu.query(counts.format("packets")).rows == [
        (flow.name, flow.totals.admitted, flow.totals.dropped, approx(flow.delay_ms.mean))
        for flow in run.flows
    ]
    assert fqemu.query(counts.format("acks")).rows == [
        (f"{flow.name}:acks", flow.acks.sent, flow.acks.lost, approx(flow.acks.delay_ms.mean))
        for flow in run.flows
    ]
    assert run.totals.admitted == sum(flow.totals.admitted for flow in run.flows)
    assert len(fqemu.dataframe("packets")) == run.totals.admitted
    dropped = run.totals.dropped + sum(flow.acks.lost for flow in run.flows)
    at_queues = sum(drops for _, drops, _ in fqemu.query("drops-by-queue").rows)
    assert at_queues + sum(link.lost for link in run.links) == dropped
    assert fqemu.replay() == run and fqemu.audit().passed
    assert fqemu.replay(run.capture).flows == run.flows
    assert "query the view `acks`" in refusal(fqemu.export, what="packets", flow="f0:acks")
    assert "up to byte" in str(fqemu.packet("f1:acks", 3))


def test_a_name_that_is_taken_gets_a_number():
    scenario = both_ways({"name": "f"}, {"name": "f:acks"}, duration="2 s")
    names = _rows(scenario, "SELECT DISTINCT flow FROM acks WHERE 1")
    assert names == [("f:acks#2",), ("f:acks:acks",)]


def _triangle(flow, **settings):
    link = {"rate": "5 Mbit/s", "delay": "3 ms", "both_ways": True}
    links = [link | {"path": list(path)} for path in ("abc", "ac")]
    return over_a_link(flow | {"to": "c"}, duration="1 s", **settings) | {"links": links}


def _links_of_acks(scenario):
    sql = "SELECT DISTINCT link FROM events WHERE flow = 'f0:acks' AND kind = 'service' ORDER BY 1"
    return [link for (link,) in _rows(scenario, sql)]


@pytest.mark.parametrize("control", ["shortest-path", "shadow"])
def test_they_take_the_routers_path_or_go_back_along_the_flows(control):
    heavy = transfers("20 kB", "8 Mbit/s")
    assert _links_of_acks(_triangle(heavy, control=control)) == ["a>c", "c>a"]
    round_about = _triangle(heavy | {"path": list("abc")}, control=control)
    assert _links_of_acks(round_about) == ["a>b", "b>a", "b>c", "c>b"]
    round_about["links"][0]["both_ways"] = False
    assert _links_of_acks(round_about) == ["a>b", "b>c", "c>a"]


def test_under_shadow_queues_they_add_to_no_counter_and_rename_none():
    run = assert_engines_agree(_triangle(transfers("9 kB", "1 Mbit/s"), control="shadow"))
    assert run.flows[0].acks.sent and fqemu.audit().passed
    assert fqemu.query("SELECT DISTINCT counter FROM counters").rows == [("a",), ("b",)]


@pytest.mark.parametrize(
    "scenario",
    [
        over_a_link(),
        both_ways({"acks": "ideal"}),
        both_ways(control="backpressure"),
        both_ways(control="shadow", interference="node-exclusive"),
    ],
)
def test_ideal_ones_take_no_capacity(scenario):
    run = measured(scenario, buffer=50)
    assert run.flows[0].acks is None and run.goodput_bps > 15e6
    assert not any(link.utilisation for link in run.links[1:])
    assert run.rtt_ms.mean - run.delay_ms.mean == approx(21)
    assert "acks-ideal" not in run.warning_codes


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (both_ways({"acks": "ideal"}, upward(), buffer=200), "most of it for link b>a"),
        (both_ways({}, upward(), buffer=200, control="backpressure"), "waited"),
        (both_ways(ping(), upward(), buffer=200, control="backpressure"), "waited"),
        (with_outage(both_ways({"acks": "ideal"}), 3000, 2000, link=1), "waited 200 ms"),
        (both_ways({"acks": "ideal"}, back={"rate": "200 kbit/s"}), "taken much of link b>a"),
    ],
)
def test_ideal_ones_warn_of_what_they_were_spared(scenario, words):
    run = measured(scenario)
    assert words in warning_of(run, "acks-ideal")


def test_the_optimum_says_where_it_matters_that_it_leaves_them_out():
    assert "would take 17% of link up" in fqemu.bound("home").warnings[0]
    assert fqemu.bound("download").warnings == []


def test_size_goes_by_the_buffers_that_data_meets():
    scenario = both_ways(duration="60 s", warmup="10 s", nodes={"a": {"buffer": 90}})
    sizing = fqemu.size(scenario, utilisation=0.95)
    assert 10 < sizing.buffer < 20 and "follows nodes.a.buffer" in sizing.warnings[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("offset = offset + 1448 WHERE kind = 10", "the last of them was delivered in slot"),
        ("offset = offset + 1448 WHERE kind = 9", "the last of them was delivered in slot"),
        ("offset = 31000 WHERE kind = 10 AND offset = 30000", "only 30,000 of them were ever"),
        ("slot = slot - 2, part = -seq - 9999 * flow WHERE kind = 10", "was delivered in slot"),
    ],
)
def test_the_audit_finds_data_that_was_acknowledged_too_soon(change, words):
    fqemu.run(LOSSY, capture=False, duration="2 s")
    with closing(sqlite3.connect("db/fqemu.sqlite")) as connection, connection:
        connection.execute(f"UPDATE _notes SET {change}")
    (check,) = (each for each in fqemu.audit().checks if each.name == "acknowledgements")
    assert check.status == "failed" and words in check.detail


@needs_tshark
def test_wireshark_sees_both_directions():
    """Wireshark 4.0 calls a resend out of order if it is within a round trip of new data."""
    web, _ = fqemu.run(LOSSY, capture=False).flows
    (file,) = fqemu.export(what="sent", flow="f0").values()

    def streams(shown):
        return Counter(int(n) for (n,) in tshark(file, "tcp.stream", options=("-Y", shown)))

    ended = "SELECT connection FROM transfers WHERE ended < 7999"
    ended = {connection for (connection,) in fqemu.query(ended).rows}
    assert len(ended) > 40 and streams("tcp").total() == web.totals.admitted + web.acks.sent
    assert ended <= set(streams("tcp.flags == 0x02")) & set(streams("tcp.flags == 0x12"))
    assert ended <= set(streams("tcp.nxtseq == 30001")) & set(streams("tcp.ack == 30001"))
    assert not streams("tcp.analysis.ack_lost_segment || tcp.analysis.lost_segment")
    resent = streams("tcp.len > 0 && (tcp.analysis.retransmission || tcp.analysis.out_of_order)")
    assert resent.total() == round(web.retransmissions * web.totals.admitted) > 20
    checking = ("-o", "tcp.check_checksum:TRUE", "-Y", "tcp.len == 0")
    assert {status for (status,) in tshark(file, "tcp.checksum.status", options=checking)} == {"1"}


def test_a_captured_connection_is_acknowledged_too():
    flow = {"arrivals": {"capture": str(TRANSFER)}}
    scenario = both_ways(flow, rate="2 Mbit/s", discipline="fq-codel", ecn=True, duration="1 s")
    run = assert_engines_agree(scenario, buffer=100)
    assert run.flows[0].acks.sent > 50 and fqemu.audit().passed
    again = fqemu.replay(fqemu.export(what="capture")["capture"])
    assert replace(again, capture=None) == replace(fqemu.replay(run.capture), capture=None)
    assert fqemu.inspect(fqemu.export(what="delivered")["delivered"]).to_dict()["packets"] == (
        run.totals.delivered
    )


@pytest.mark.long
def test_one_option_cures_the_home():
    before, after = measured("home"), measured("home", discipline="fq-codel")
    assert before.warnings == after.warnings == []
    for run, is_cured in ((before, False), (after, True)):
        download, _, pages, call, pings = run.flows
        assert (download.goodput_bps > 42e6) == is_cured
        assert pages.completion_ms.p50 < 120 if is_cured else pages.completion_ms.p50 > 800
        assert call.delay_ms.p50 < 15 if is_cured else call.delay_ms.p50 > 250
        assert pings.rtt_ms.p50 < 25 if is_cured else pings.rtt_ms.p50 > 250
