"""ECN: who is marked, and where the marks show."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from itertools import cycle

import pytest
from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Dot1Q, Ether

import fqemu
from fqemu.inputs.captures.ecn import marked
from fqemu.inputs.captures.pcap import Original
from fqemu.model.parts.disciplines import DISCIPLINES
from tests.examples.tcp import TRANSFER, over_a_link
from tests.support import (
    assert_engines_agree,
    measured,
    needs_tshark,
    one_hop,
    refusal,
    tshark,
    write_pcap,
)

MARKERS = [name for name, row in DISCIPLINES.items() if row.rule.marks]
ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")


def _count(kind):
    sql = "SELECT count(*) FROM events WHERE run = :run AND kind = :kind"
    return fqemu.query(sql, {"kind": kind}).rows[0][0]


@pytest.mark.parametrize("discipline", [m for m in MARKERS if not DISCIPLINES[m].implies_ecn])
def test_tcp_slows_down_for_marks_as_it_does_for_drops(discipline):
    scenario = over_a_link({"connections": 4}, discipline=discipline, buffer=200)
    dropping = measured(scenario, duration="60 s", warmup="10 s")
    marking = measured(scenario, duration="60 s", warmup="10 s", ecn=True)
    assert dropping.marked == 0 and dropping.retransmissions > 0.0005
    assert marking.retransmissions == 0 and marking.reliability == 1
    assert marking.marked == pytest.approx(1 - dropping.reliability, rel=0.3)
    assert marking.delay_ms.mean == pytest.approx(dropping.delay_ms.mean, rel=0.1)
    assert marking.goodput_bps == pytest.approx(dropping.goodput_bps, rel=0.05)


def _four_kinds():
    """Port 0 is IPv4 without ECN, and 1 with it. Ports 2 and 3 are the same in IPv6."""
    headers = [IP(tos=0xB8), IP(tos=0xB8 | 1), IPv6(tc=0xB8), IPv6(tc=0xB8 | 2)]
    ends = [{"src": "1.1.1.1", "dst": "2.2.2.2"}] * 2 + [{"src": "fd::1", "dst": "fd::2"}] * 2
    frames = []
    for port, (header, addresses) in enumerate(zip(headers, ends, strict=True)):
        header.src, header.dst = addresses.values()
        frames.append(bytes(ETHER / Dot1Q() / header / UDP(sport=port, dport=9) / bytes(900)))
    return write_pcap("in.pcap", [(600 * n, frames[n % 4]) for n in range(400)])


@pytest.mark.parametrize(("discipline", "unit"), list(zip(MARKERS, cycle(["packets", "bytes"]))))
def test_a_captured_packet_is_marked_if_its_header_allows_and_else_dropped(discipline, unit):
    scenario = one_hop({"capture": str(_four_kinds())}, discipline=discipline, unit=unit, mtu=1000)
    keys = {"ecn": True, "slots": 450, "buffer": 400, "target": "2 ms", "interval": "10 ms"}
    run = assert_engines_agree(
        scenario | keys, threshold=9, red={"min": 0, "max": 0.1, "weight": 0.1}
    )
    sql = "SELECT DISTINCT kind, seq % 2 FROM events WHERE kind IN ('mark', 'drop')"
    too_many_to_mark = {("drop", 1)} if discipline == "pie" else set()
    assert set(fqemu.query(sql).rows) - too_many_to_mark == {("drop", 0), ("mark", 1)}
    assert fqemu.replay() == run and fqemu.audit().passed
    assert fqemu.replay(run.capture).marked == run.marked > 0
    stored = fqemu.query("SELECT slot, kind, seq FROM events").rows
    assert list(map(tuple, fqemu.dataframe("events")[["slot", "kind", "seq"]].values)) == stored


@needs_tshark
def test_wireshark_finds_ce_and_sound_checksums_on_the_marked_packets_alone():
    scenario = one_hop({"capture": str(_four_kinds())}, discipline="codel", slots=900, buffer=400)
    run = fqemu.run(scenario, ecn=True, interval="10 ms")
    fields = ("ip.dsfield", "ipv6.tclass", "ip.checksum.status", "udp.checksum.status")
    options = ("-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE")
    rows = tshark(fqemu.export(what="delivered")["delivered"], *fields, options=options)
    classes = [int(row[0] or row[1], 16) for row in rows]
    assert {(*row[2:],) for row in rows} == {("1", "1"), ("", "1")}
    assert {each & 0xFC for each in classes} == {0xB8}
    assert classes.count(0xB8 | 3) == _count("mark") == round(run.marked * 400) > 20


def test_setting_ce_keeps_every_checksum_valid():
    for identification in range(0, 2**16, 257):
        header = IP(src="10.0.0.1", dst="10.0.0.2", id=identification, tos=1 + identification % 2)
        data = marked(Original(101, 20, bytes(header))).data
        header.tos = 3
        assert data == bytes(header)


@pytest.mark.parametrize("traffic", [{}, {"arrivals": {"capture": str(TRANSFER)}}])
def test_tcps_packets_carry_their_marks_into_the_capture(traffic):
    scenario = over_a_link(traffic, rate="2 Mbit/s", discipline="codel", ecn=True, duration="1.5 s")
    run = assert_engines_agree(scenario, all_links=True, buffer=200)
    assert run.marked > 0 and fqemu.audit().passed
    exported = fqemu.export(what="capture", all_links=True)["capture"]
    assert replace(fqemu.replay(exported), capture=None) == replace(
        fqemu.replay(run.capture), capture=None
    )
    (seq,), *_ = fqemu.query("SELECT seq FROM events WHERE kind = 'mark'").rows
    journey = fqemu.packet("f0", seq)
    assert [event["kind"] for event in journey.events][:3] == ["arrival", "mark", "service"]
    assert "marked" in str(journey) and "marked" in str(run)


def test_a_mark_on_arrival_follows_the_arrival():
    fqemu.run(over_a_link(discipline="red", ecn=True, red={"weight": 0.2}, duration="2 s"))
    (seq,), *_ = fqemu.query("SELECT seq FROM events WHERE kind = 'mark'").rows
    arrival, mark, _, *_ = fqemu.packet("f0", seq).events
    assert (arrival["kind"], mark["kind"], mark["slot"]) == ("arrival", "mark", arrival["slot"])


def test_the_audit_finds_a_mark_on_a_packet_that_cannot_have_one():
    scenario = one_hop({"capture": str(_four_kinds())}, discipline="codel", buffer=400, ecn=True)
    fqemu.run(scenario, interval="10 ms")
    with closing(sqlite3.connect("db/fqemu.sqlite")) as connection, connection:
        connection.execute("UPDATE _payloads SET data = (SELECT data FROM _payloads WHERE seq = 0)")
    assert [check.name for check in fqemu.audit().checks if check.status == "failed"] == ["marks"]


def test_ecn_needs_a_discipline_that_marks():
    assert "ecn: tail-drop cannot mark a packet; use one of codel" in refusal(
        measured, "download", ecn=True
    )
    nodes = {"server": {"discipline": "codel"}}
    assert measured("download", ecn=True, nodes=nodes, duration="30 s").marked > 0


@pytest.mark.long
def test_sweeps_sizing_and_reports_know_the_new_disciplines_and_marks():
    keys = {"ecn": True, "duration": "30 s", "warmup": "5 s"}
    grid = {"discipline": ["tail-drop", "fq-codel", "pie"], "buffer": [10, 100]}
    sweep = fqemu.sweep("download", grid, **keys)
    assert len(sweep.points) == 4 and "tail-drop cannot mark" in sweep.warnings[0]
    assert "marked, %" in str(sweep) and "Delay against throughput" in _page(sweep=1)
    fqemu.run("download", discipline="fq-codel", capture=False, **keys | {"duration": "6 s"})
    assert "Marked, in %" in _page()
    answer = fqemu.size("download", utilisation=0.9, discipline="fq-codel", **keys)
    used = [
        measured("download", discipline="fq-codel", buffer=buffer, **keys).links[0].utilisation
        for buffer in (answer.buffer - 2, answer.buffer + 1)
    ]
    assert used[0] < 0.9 < used[1]


def _page(**which):
    return fqemu.report(**which)["page"].read_text()


def test_marks_that_are_never_made_or_never_heeded_are_warned_of():
    keys = {"discipline": "codel", "ecn": True, "buffer": 999}
    assert "nothing-marked" in measured(one_hop(2, slots=500), **keys).warning_codes
    assert "nothing-marked" not in measured(one_hop(1, slots=500), **keys).warning_codes
    segment = bytes(IP(src="1.1.1.1", dst="2.2.2.2", tos=2) / TCP() / bytes(1400))
    write_pcap("in.pcap", [(1000 * max(n - 12, 0), segment) for n in range(900)], 101)
    (warning,) = (
        w for w in measured(one_hop({"capture": "in.pcap"}), **keys).warnings if "TCP" in w
    )
    assert "of its packets marked" in warning


def test_the_command_line_sets_ecn_for_disciplines_that_it_varies(cli):
    options = "--set ecn=true --vary discipline=tail-drop,codel --duration 1s --warmup 0 --json"
    swept = cli("sweep", "download", *options.split()).json
    assert [point["settings"] for point in swept["points"]] == [{"discipline": "codel"}]
