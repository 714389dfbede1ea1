"""Other people's captures, as arrivals."""

import gzip
import re
import struct
import tomllib
from pathlib import Path

import pytest

import fqemu
from tests.support import (
    DATA,
    TRACES,
    arrivals_of,
    expected_rows,
    measured,
    needs_data,
    needs_tshark,
    one_hop,
    refusal,
    tshark,
    write_pcap,
)


def _block(kind, body, order):
    size = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + size + body + size


def _pcapng(ticks, resolution=6, offset=0, order="<"):
    """A tick of None makes a simple packet block, which has no time."""
    options = struct.pack(order + "HHB3xHHq4x", 9, 1, resolution, 14, 8, offset)
    blocks = [
        (0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1)),
        (1, struct.pack(order + "HHI", 147, 0, 0) + options),
    ]
    for tick in ticks:
        if tick is None:
            blocks.append((3, struct.pack(order + "I", 4) + b"data"))
        else:
            blocks.append((6, struct.pack(order + "5I", 0, *divmod(tick, 2**32), 4, 4) + b"data"))
    Path("made").write_bytes(b"".join(_block(kind, body, order) for kind, body in blocks))
    return "made"


@needs_data
@pytest.mark.parametrize("row", expected_rows("captures"))
def test_each_public_capture_is_read_right_and_runs_or_is_refused_truly(row):
    file = DATA / "captures" / row["file"]
    facts = fqemu.inspect(file).facts
    assert (facts["packets"], facts["bytes"]) == (
        int(row["packets"]),
        int(row["sum_original_lengths"]),
    )
    assert (facts["earliest"] or "", facts["latest"] or "") == (
        row["earliest_timestamp"],
        row["latest_timestamp"],
    )
    assert facts["format"] == row["format"].split("-")[0].split("+")[0]
    assert facts["link_types"] == sorted(map(int, re.findall(r"\d+", row["link_types"])))
    assert facts["in_time_order"] == (row["strict_time_order"] == "yes")
    assert facts["packets_without_time"] == int(row["packets_without_timestamp"])
    arrivals = {"capture": str(file)}
    scenario, offered = one_hop(arrivals, 50, slot_ms=100, buffer=500), facts["packets"]
    if not row["earliest_timestamp"]:
        assert ("has a time" if offered else "no packets") in refusal(measured, scenario)
        return
    if facts["duration_s"] > 3e7:
        message = refusal(measured, scenario)
        window, held = re.search(r"years.*(window = \[.*\]) holds ([\d,]+)", message).groups()
        arrivals |= tomllib.loads(window)
        offered = int(held.replace(",", ""))
    elif facts["duration_s"] > 1e4:
        scenario["slot_ms"] = 10_000
    summary = fqemu.run(scenario)
    assert summary.totals.offered == offered
    assert fqemu.replay(summary.capture).totals == summary.totals


@needs_data
@needs_tshark
@pytest.mark.parametrize(
    ("file", "ours", "theirs"),
    [
        ("KakaoTalk_talk.pcap", {"protocol": "udp"}, "udp && !icmp"),
        (
            "KakaoTalk_talk.pcap",
            {"src": "10.24.0.0/16", "protocol": 6},
            "ip.src#1 == 10.24.0.0/16 && tcp",
        ),
        ("four_ipv6_http_streams.pcap", {"dst_port": 80}, "tcp.dstport == 80"),
        ("vlan.pcap", {"port": 6000}, "tcp.port == 6000"),
        ("sll2.pcap", {"address": "0.0.0.0/0"}, "ip"),
        ("quic_handshake.pcap", {"src_port": 443}, "udp.srcport == 443"),
    ],
)
def test_filters_pick_what_tshark_picks(file, ours, theirs):
    path = DATA / "captures" / file
    offered = measured(one_hop({"capture": str(path), "filter": ours}, slot_ms=1000)).totals.offered
    assert offered == len(tshark(path, "frame.number", options=["-Y", theirs])) > 0


@needs_tshark
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("resolution", "offset"), [(0x8A, 0), (0x94, 1000), (3, 86_400), (9, 5)])
def test_resolution_and_offset_agree_with_tshark(resolution, offset, order):
    file = _pcapng([5 * 2**20 + 512, 2**32 + 2**19], resolution, offset, order)
    facts = fqemu.inspect(file).facts
    assert [[facts["earliest"]], [facts["latest"]]] == tshark(file, "frame.time_epoch")


def test_slots_come_from_integer_times():
    start = 1_700_000_000 * 10**9 + 1
    file = _pcapng([start, start + 999_999, start + 1_000_000, start + 3_000_000], resolution=9)
    assert arrivals_of({"capture": file}) == [2, 1, 0, 1]


def test_a_packet_without_a_time_takes_its_neighbours():
    file = _pcapng([None, 1000, 3000, None, 4000])
    assert arrivals_of({"capture": file}) == [2, 0, 2, 1]
    assert "2 packets of" in measured(one_hop({"capture": file})).warnings[0]


def test_packets_out_of_order_ride_in_time_order():
    write_pcap("in.pcap", [(3000, b"c"), (0, b"a"), (3500, b"d"), (1000, b"b")])
    assert arrivals_of({"capture": "in.pcap", "loop": True}, slots=6) == [1, 1, 0, 2, 1, 1]
    assert b"".join(fqemu.packet("f", seq).frame[-1:] for seq in range(6)) == b"abcdab"


def test_a_window_starts_at_slot_0():
    process = {"capture": str(TRACES / "call.pcap"), "window": [2, 3]}
    assert arrivals_of(process, slot_ms=200) == [10] * 5
    assert "widen" in refusal(arrivals_of, process | {"window": [60, 1e18]})
    assert "widen" in refusal(arrivals_of, process | {"filter": {"port": 9}})


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_cut_off_capture_is_read_up_to_the_cut(pack):
    data = pack((TRACES / "call.pcap").read_bytes())
    Path("cut").write_bytes(data[: len(data) // 2])
    summary = measured(one_hop({"capture": "cut"}))
    assert 230 < summary.totals.offered < 260
    assert f"cut off; the {summary.totals.offered} whole packets" in summary.warnings[0]


def test_a_large_capture_is_streamed_in_pieces():
    write_pcap("in.pcap", ((500 * index, index.to_bytes(4) * 350) for index in range(15_000)))
    summary = fqemu.run(one_hop({"capture": "in.pcap"}, 2))
    assert summary.totals.offered == 15_000 and fqemu.audit().passed
    assert fqemu.packet("f", 14_321).frame[72:] == (14_321).to_bytes(4) * 350
    assert fqemu.inspect(fqemu.export(what="delivered")["delivered"]).facts["packets"] == 14_998
