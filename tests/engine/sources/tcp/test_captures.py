"""A capture as the data of a TCP flow."""

import os
import random

import pytest
from scapy.contrib.gtp import GTP_U_Header
from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.l2 import GRE, Ether
from scapy.layers.vxlan import VXLAN

import fqemu
from fqemu.inputs.captures.pcap import Original
from fqemu.inputs.captures.streams import Streams
from tests.examples.tcp import over_a_link
from tests.support import DATA, assert_engines_agree, measured, needs_data, write_pcap


def _segment(sequence, length, port=5000, flags="A"):
    return (
        IP(src="1.1.1.1", dst="2.2.2.2")
        / TCP(sport=port, seq=sequence, flags=flags)
        / bytes(length)
    )


def test_a_captures_connections_and_what_it_resent():
    packets = [
        (_segment(2**32 - 101, 0, flags="S"), None),
        (_segment(2**32 - 100, 100), (0, 100)),
        (_segment(100, 100), (0, 100)),  # past a gap, and past the wrap
        (_segment(2**32 - 100, 100), None),
        (_segment(0, 100), (0, 100)),  # which fills the gap, and so was never seen
        (_segment(50, 100), None),
        (_segment(0, 100, port=6000), (1, 100)),
        (IP() / UDP() / bytes(100), (0, 0)),
        (_segment(49, 0, flags="S"), None),  # the port is used again
        (_segment(50, 100), (2, 100)),
    ]
    streams = Streams()
    for packet, expected in packets:
        assert streams.segment_of(Original(101, len(packet), bytes(packet)[:40])) == expected


def test_captured_packets_stay_themselves_and_the_others_do_not_wait():
    data = [_segment(1000 * n, 1000, port=5000 + n % 2) for n in range(60)]
    others = [IP() / UDP() / bytes(size) for size in (9, 99)]
    write_pcap("in.pcap", [(0, p) for p in data + data[:3]] + [(5000, p) for p in others], 101)
    scenario = over_a_link({"arrivals": {"capture": "in.pcap"}}, buffer=8, duration="1.5 s")
    run = assert_engines_agree(scenario)
    assert run.goodput_bps * 1.5 == pytest.approx(8 * 60_000) and run.retransmissions > 0
    sql = "SELECT seq, connection, offset, admitted FROM packets"
    for seq, connection, offset, admitted in fqemu.query(sql).rows[15:30]:
        frame = fqemu.packet("f0", seq).frame
        if connection is None:
            assert admitted == 5 and frame in map(bytes, others)
        else:
            assert frame == bytes(data[connection + offset // 500])


def test_a_capture_that_changes_between_runs_is_read_again():
    scenario = over_a_link({"arrivals": {"capture": "in.pcap"}}, duration="1 s")
    for sequences, new_bytes in (((0, 500), 1000), ((0, 0), 500)):
        write_pcap("in.pcap", [(0, _segment(sequence, 500)) for sequence in sequences], 101)
        os.utime("in.pcap", (0, 0))  # so that neither its time nor its size tells
        assert measured(scenario).goodput_bps == pytest.approx(8 * new_bytes)


def _run_of(packets, **settings):
    write_pcap("in.pcap", [(1000 * n, packet) for n, packet in enumerate(packets)], 101)
    scenario = over_a_link({"arrivals": {"capture": "in.pcap"}}, duration="1 s", buffer=100)
    return fqemu.run(scenario, **settings)


@pytest.mark.parametrize("seed", range(5))
def test_each_byte_counts_once_however_the_segments_overlap(seed):
    draw = random.Random(seed)
    streams = Streams()
    seen = set()
    for _ in range(60):
        start, length = draw.randrange(400), draw.randint(1, 30)
        new = set(range(start, start + length)) - seen
        seen |= new
        packet = bytes(_segment(start, length))
        expected = (0, len(new)) if new else None
        assert streams.segment_of(Original(101, len(packet), packet)) == expected


def test_a_segment_that_is_partly_resent_passes_the_audit():
    assert _run_of([_segment(0, 500), _segment(200, 500)]).goodput_bps == 8 * 700
    assert fqemu.audit().passed


def test_a_connection_may_begin_again_with_the_same_numbers():
    syn = _segment(0, 0, flags="S")
    run = _run_of([syn, syn, _segment(1, 500), _segment(501, 500)] * 2)
    assert run.goodput_bps == 8 * 2000 and "TCP connections: 2" in run.inputs[0]


@pytest.mark.parametrize(
    "tunnel",
    [
        IP() / UDP(dport=2152) / GTP_U_Header(gtp_type=255),
        IP() / UDP(dport=4789) / VXLAN(flags=8) / Ether(src="2:0:0:0:0:1", dst="2:0:0:0:0:2"),
        IP() / GRE(),
        IP() / GRE() / IP(),
    ],
)
def test_tcp_in_a_tunnel_is_tcp(tunnel):
    run = _run_of([tunnel / _segment(500 * n, 500) for n in (0, 1, 1, 2)])
    assert run.goodput_bps == 8 * 1500 and run.totals.offered == 3


def test_acknowledgements_and_handshakes_are_left_out_and_counted():
    answers = IP(src="2.2.2.2", dst="1.1.1.1") / TCP(dport=5000, flags="A")
    data = [_segment(1 + 500 * n, 500) for n in range(3)]
    run = _run_of([_segment(0, 0, flags="S"), *data, *[answers] * 9, _segment(1501, 0, flags="F")])
    assert run.totals.offered == 3
    assert "0 resent segments and 11 pure acknowledgements and handshakes" in run.inputs[0]


def test_a_capture_with_no_data_of_tcp_is_sent_as_it_is_and_says_so():
    run = _run_of([_segment(0, 0), _segment(0, 0), IP() / UDP()])
    assert run.totals.delivered == 3 and "key-ignored" in run.warning_codes


@needs_data
@pytest.mark.parametrize(
    ("name", "data"), [("sameisn", 144_800), ("overlap", 5400), ("tunneltcp", 195_000)]
)
def test_the_shared_captures(name, data):
    arrivals = {"capture": str(DATA / "ordinary" / f"{name}-a.pcap")}
    run = measured(over_a_link({"arrivals": arrivals}, duration="30 s"))
    assert run.goodput_bps * 30 / 8 == pytest.approx(data)
