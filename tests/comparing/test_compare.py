"""`replay --sent A --received B`."""

import pytest
from scapy.layers.inet import IP, TCP, UDP, fragment
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import ARP, GRE, CookedLinux, Dot1Q, Ether

import fqemu
from tests.support import TRACES, refusal, write_pcap

ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
ENDS = {"src": "192.0.2.1", "dst": "192.0.2.2"}
RAW_IP, COOKED = 101, 113


def _udp(index, port=7, size=100, **changed):
    return IP(**ENDS, id=index, **changed) / UDP(sport=1, dport=port) / (bytes([index]) * size)


def _compare(sent, received, **options):
    files = (
        write_pcap("a", sent, RAW_IP),
        write_pcap("b", received, **{"link_type": RAW_IP} | options),
    )
    return fqemu.compare(*files)


def test_loss_duplicates_reordering_delay_and_jitter(cli):
    write_pcap(
        "a",
        [
            (0, ETHER / ARP(hwsrc=ETHER.src, psrc=ENDS["src"])),
            *((10_000 * n, ETHER / Dot1Q() / _udp(n)) for n in range(5)),
        ],
    )
    arrivals = [(5_000, 0), (27_000, 2), (30_000, 1), (31_000, 1), (45_000, 4)]
    routed = [(time, CookedLinux() / _udp(n, ttl=3, tos=3)) for time, n in arrivals]
    write_pcap("b", routed, COOKED, snap=60)
    found = cli("replay", "--sent", "a", "--received", "b", "--json").json
    counts = [
        found["totals"][key]
        for key in ("offered", "delivered", "dropped", "duplicates", "reordered")
    ]
    assert (counts, found["reliability"]) == ([5, 4, 1, 1, 1], 0.8)
    assert found["delay_ms"] == {"mean": 9.25, "p50": 5, "p95": 20, "p99": 20, "max": 20}
    assert found["jitter_ms"] == (2 + 13 + 15) / 3
    assert found["warnings"] == ["1 packets of a are not IP or have no time, and were left out."]


def test_each_five_tuple_has_its_own_figures():
    def six(index, **changed):
        return IPv6(src="2001:db8::1", dst="2001:db8::2", **changed) / TCP(
            seq=index, chksum=len(changed)
        )

    sent = [(0, _udp(0)), (0, six(0)), (1000, _udp(1)), (1000, six(1))]
    found = _compare(
        sent, [(2000, _udp(0)), (9000, six(0, hlim=1, tc=3)), (10_000, six(1, hlim=1))]
    )
    assert [(flow.name, flow.reliability, flow.delay_ms.mean) for flow in found.flows] == [
        ("udp 192.0.2.1:1 > 192.0.2.2:7", 0.5, 2),
        ("tcp [2001:db8::1]:20 > [2001:db8::2]:80", 1, 9),
    ]


def test_identical_packets_are_paired_by_time():
    found = _compare(
        [(10_000 * n, _udp(0)) for n in range(4)], [(3000, _udp(0)), (23_000, _udp(0))]
    )
    assert (found.totals.dropped, found.delay_ms.max) == (2, 3)
    assert any("identical" in warning for warning in found.warnings)


def test_traffic_fragmented_on_the_way_is_not_called_lost():
    whole = _udp(1, port=9, size=3000)
    pieces = fragment(whole, 1400)
    found = _compare([(0, _udp(0)), (1, whole)], [(9, packet) for packet in (_udp(0), *pieces)])
    assert (found.totals.unmatchable, found.totals.dropped, found.reliability) == (1, 0, 1)
    assert "cannot be matched" in found.warnings[0]


def test_negative_delays_are_warned_of():
    found = fqemu.compare(TRACES / "call-received.pcap", TRACES / "call.pcap")
    assert "490 delays are negative" in found.warnings[0] and found.totals.unexpected == 10


def test_nothing_received_and_nothing_sent():
    found = _compare([(0, _udp(0))], [])
    assert (found.reliability, found.delay_ms.mean, found.jitter_ms) == (0, None, None)
    assert "nothing to match" in refusal(_compare, [], [(0, _udp(0))])


def test_a_stray_segment_does_not_excuse_a_flows_losses():
    def segment(index):
        return 1000 * index, IP(**ENDS, id=index) / TCP(seq=100 * index) / bytes(100)

    found = _compare(map(segment, range(1, 11)), map(segment, range(0, 11, 2)))
    assert (found.reliability, found.totals.unmatchable, found.totals.unexpected) == (0.5, 0, 1)


def _series(count, make=_udp, delay=0, lost=()):
    return [(10_000 * n + delay, make(n)) for n in range(count) if n not in lost]


@pytest.mark.parametrize("offset", [0, 3000])
def test_each_direction_has_its_own_figures(offset):
    def back(index):
        return IP(src=ENDS["dst"], dst=ENDS["src"], id=index) / UDP(sport=7, dport=1)

    near = _series(8) + _series(8, back, 9000, lost=[2, 5])
    far = _series(8, delay=4000 + offset, lost=[3]) + _series(8, back, 4000 + offset)
    found = _compare(near, far)
    ways = [(way.name, way.totals.dropped, way.delay_ms.mean) for way in found.directions]
    assert ways == [("forward", 1, 4 + offset / 1000), ("reverse", 2, 5 - offset / 1000)]
    assert (found.totals.offered, found.totals.dropped, found.warnings) == (16, 3, [])


@pytest.mark.parametrize(
    ("name", "rewritten"),
    [
        (
            "NAT",
            lambda n: (
                IP(src="203.0.113.9", dst=ENDS["dst"], id=n)
                / UDP(sport=999, dport=7)
                / _udp(n).load
            ),
        ),
        (
            "NAT",
            lambda n: (
                IP(src=ENDS["src"], dst="10.0.0.2", id=77 + n)
                / UDP(sport=1, dport=8)
                / _udp(n).load
            ),
        ),
        ("VXLAN", lambda n: IP(**ENDS) / UDP(dport=4789) / (b"\x08" + bytes(7)) / ETHER / _udp(n)),
        ("GRE", lambda n: IP(**ENDS) / GRE(key_present=1, key=5) / _udp(n)),
        ("IP in IP", lambda n: IP(**ENDS) / _udp(n)),
    ],
)
def test_packets_are_matched_through_nat_and_tunnels(name, rewritten):
    found = _compare(_series(6), _series(6, rewritten, 2000, lost=[2]))
    assert (found.totals.delivered, found.totals.dropped, found.delay_ms.mean) == (5, 1, 2)
    assert name in found.matched_through and not found.warnings


def test_a_lowered_mss():
    def syn(mss):
        return [(0, IP(**ENDS) / TCP(flags="S", options=[("MSS", mss)]))]

    assert _compare(syn(1460), syn(1380)).reliability == 1


def test_offloading_at_both_ends_over_the_wrap_of_sequence_numbers():
    def data(time, start, segments):
        return time, IP(**ENDS) / TCP(seq=(start * 1000 - 2500) % 2**32, flags="A") / bytes(
            1000 * segments
        )

    sent = [data(0, 0, 4), data(5000, 4, 4)]
    found = _compare(sent, [data(2000, 0, 2), data(2000, 3, 1), data(7000, 4, 3), data(7000, 7, 1)])
    assert (found.totals.offered, found.totals.dropped, found.delay_ms.mean) == (8, 1, 2)


def test_a_packet_seen_on_two_interfaces_counts_once():
    seen = [(time + way, CookedLinux(pkttype=way) / p) for time, p in _series(5) for way in (0, 4)]
    found = fqemu.compare(write_pcap("a", seen, COOKED), write_pcap("b", _series(5), RAW_IP))
    assert (found.totals.offered, found.reliability) == (5, 1)


def test_loss_is_judged_only_while_both_captures_ran():
    found = _compare(_series(20), _series(17, delay=900, lost=[0, 1, 2, 3, 9]))
    assert (found.totals.unjudged, found.totals.dropped, found.totals.delivered) == (7, 1, 12)
    assert found.warning_codes == ["partial-overlap"]


def test_where_nothing_matches_it_says_what_was_tried():
    found = _compare(_series(4), _series(4, lambda n: _udp(n, port=9, size=50)))
    assert found.warning_codes[0] == "no-match" and "compared by" in found.warnings[0]


def _local(index, port=9):
    ip = IP(src="127.0.0.1", dst="127.0.0.53") if index % 2 else IPv6(src="::1", dst="::1")
    return ip / UDP(sport=1, dport=port) / (bytes([index]) * port)


def test_each_machines_loopback_traffic_is_left_out():
    sent = sorted([*_series(8), *_series(4, _local)], key=lambda packet: packet[0])
    received = [*_series(8, delay=3000), *_series(3, lambda index: _local(index, 10))]
    found = _compare(sent, received)
    assert (found.totals.offered, found.reliability, found.warnings) == (8, 1, [])
    assert found.matched_through == ["loopback traffic, left out"]


def test_loopback_traffic_that_both_captures_hold_is_measured():
    sent = [*_series(8), *_series(4, _local)]
    found = _compare(sent, [*_series(8, delay=3000), *_series(4, _local, 3000, lost=[1])])
    assert (found.totals.offered, found.totals.dropped) == (12, 1)
