"""Each format is known by what it holds, and read right or refused with the true cause."""

import bz2
import gzip
import lzma
import random
import struct
import subprocess
from contextlib import suppress
from pathlib import Path

import lz4.frame
import pytest
from scapy.layers.inet import IP, TCP, UDP, fragment
from scapy.layers.l2 import CookedLinux

import fqemu
from fqemu.inputs.compression import zstd
from fqemu.inputs.text import read_bytes
from tests.inputs.samples import GRAPHML, SAMPLES
from tests.inputs.test_damage import ODD_WORDS, mangled
from tests.inputs.test_text import SAVINGS, saved
from tests.support import (
    DATA,
    FQEMU,
    TRACES,
    arrivals_of,
    measured,
    needs_data,
    one_hop,
    refusal,
    write_pcap,
)

PACKERS = [gzip.compress, bz2.compress, lzma.compress, zstd.compress, lz4.frame.compress]
ENDS = {"src": "192.0.2.1", "dst": "192.0.2.2"}


def _found(file, keys, **options):
    facts = fqemu.inspect(file, **options).facts
    return {key: facts[key] for key in keys}


@pytest.mark.parametrize("name", SAMPLES)
def test_each_sample_however_it_was_saved(name):
    text, right = SAMPLES[name]
    for how, save in SAVINGS.items():
        if how != "comments" or "<" not in text:
            data = save(text.replace("# time", "time") if how == "comments" else text)
            assert _found(saved(data, name), right) == pytest.approx(right), how


@pytest.mark.parametrize("name", ["fields.csv", "graph.csv", "rates.csv", "uv.csv", "demands.csv"])
@pytest.mark.parametrize("delimiter", ";\t|")
def test_other_separators_a_title_and_empty_rows(name, delimiter):
    text, right = SAMPLES[name]
    text = "Measured in May\n,,\n" + text.replace("\n", "\n,,\n", 2)
    facts = fqemu.inspect(saved(text.replace(",", delimiter), name)).facts
    assert right.items() <= facts.items() and "title: line 1" in facts["reading"]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_fuzz_gives_a_result_or_our_error(name):
    draw, read = random.Random(name), 0
    for _ in range(60):
        with suppress(fqemu.FqemuError):
            kind = draw.choice([None, None, "csv", "bandwidth", "topology", "demands"])
            read += bool(
                fqemu.inspect(mangled(SAMPLES[name][0].encode(), draw, ODD_WORDS), kind=kind)
            )
    assert read < 60


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0 40\n1 55\n2 31\n", "`bandwidth` (a time and a bit rate) or `topology`"),
        ("0.0000\n0.0200\n0.0200\n0.0200\n", "gaps between packets"),
        ("Zeit\n0\n3\n8\n", "'Zeit' does not say"),
        ("time,Durchsatz\n0,5\n1,7\n2,6\n", "'Durchsatz' does not say"),
        ("time,rx_kbps,tx_kbps\n0,5,1\n1,7,1\n", "which of 'rx_kbps', 'tx_kbps'"),
        ("time,throughput (MBPS)\n0,5\n1,7\n", "ambiguous"),
        ("time;kbit/s\n0;1\n1;5.000\n", "may be thousands"),
        ("Date,Time\n2024-01-01,10:00:01\n2024-01-02,10:00:02\n", "line 3: has another date"),
        ("time\n24-01-30 23:59:59\n24-01-31 00:00:00\n", "the day or the year"),
        ("time (days)\n1\n2\n", "no unit of time"),
        ("time_ticks,Mbit/s\n1,5\n2,5\n", "no unit of time"),
        ("time,throughput_kB\n1,5\n2,5\n", "names no bit rate"),
        ("time,bandwidth in gigabytes\n1,5\n2,5\n", "names no bit rate"),
        ("time,kbit/ms\n1,5\n2,5\n", "names no bit rate"),
        ("time,bytes/min\n1,500000\n2,500000\n", "names no bit rate"),
        ("time,bandwidth (100 kbit/s)\n1,5\n2,5\n", "names no bit rate"),
        ("from,to,demand_Gb\na,b,5\n", "names no bit rate"),
        ("time (s);kbit/s\n0.5;2,400\n1.0;2,400\n", "line 2: '2,400' may be thousands"),
        ("time (10 ms)\n1\n2\n", "a multiple of a unit"),
        ("time,bitrate\n2,5\n1,7\n", "line 3: its time is before"),
        ("time\n01/02/2024 10:00:00\n02/02/2024 10:00:00\n", "day cannot be told from the month"),
        ("0 2.5 1\n3 0 1\n2 2 0\n", "a square matrix"),
        ("[ ID] Interval           Transfer     Bitrate\n", "run iperf3 with -J"),
        (
            '{"start": {"connected": []}, "intervals": [], "error": "refused"}',
            "iperf3 said: refused",
        ),
        ("digraph G {\n a -> b\n}\n", "Graphviz"),
        ('{"a": 1}', "is JSON, but neither"),
        ("snoop\0\0\0\0\0\0\2", "editcap"),
        ('<!DOCTYPE x [<!ENTITY a "aaaa">]>' + GRAPHML, "entities, which are not expanded"),
        ("NODES 3\nlabel x y\na 0 0\n", "cut off after 1 of its 3"),
    ],
)
def test_what_cannot_be_told_is_refused_with_the_cause(text, words):
    assert words in refusal(fqemu.inspect, saved(text))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("# rates in MBps\n0 1.5\n1 2.5\n", "names no unit"),
        ("time,throughput\n0,0.004\n1,0.005\n", "names no unit"),
        ("time,throughput\n0,4000\n1,5000\n", "names no unit"),
        ("time,Mbit/s\n0,4\n20,5\n40,5\n", 'time_unit = "ms"'),
        ("time,length\n0,60\n20,60\n40,60\n", 'add unit = "ms"'),
    ],
)
def test_an_assumed_unit_with_an_unlikely_result_is_warned_of(text, words):
    assert words in fqemu.inspect(saved(text)).warnings[0]


def test_a_mahimahi_trace_in_another_unit_is_refused():
    assert "not in milliseconds" in refusal(fqemu.inspect, saved("time (us)\n1\n"), kind="mahimahi")


def test_a_kind_or_a_key_settles_it(cli):
    saved("0 40\n1 55\n2 31\n")
    assert cli("inspect", "input", "--as", "bandwidth", "--json").json["mbit_per_s"] == 43
    assert arrivals_of({"csv": saved("0.000\n0.001\n0.002\n"), "gap": 1}) == [1, 1, 0, 1]
    sparse = saved("0.000\tx\t\t42\n0.001\tx\t80\t64\n0.003\tx\t\t42\n")
    assert arrivals_of({"csv": sparse, "time": 1}) == [1, 1, 0, 1]
    assert "give it as `bandwidth`" in refusal(arrivals_of, {"csv": saved(SAMPLES["rates.csv"][0])})


@pytest.mark.parametrize(
    ("text", "words"),
    [("1000\n1004\n1004\n2000\n", "Mahimahi"), ("Last\n3\n0\n2\n", "'Last' does not confirm")],
)
def test_doubtful_counts_are_warned_of(text, words):
    assert words in measured(one_hop({"csv": saved(text)})).warnings[0]
    assert "format-guessed" not in measured(one_hop({"csv": "input", "column": 1})).warning_codes


@pytest.mark.parametrize(
    "table", ['capacity (Mbit/s)\na,b,"1,000"', "capacity (Gb)\na,b,10", "distance (m)\na,b,9"]
)
def test_an_unclear_attribute_is_warned_of(table):
    assert "unclear" in fqemu.inspect(saved(f"from,to,{table}\n")).warnings[0]


def test_names_that_differ_in_case_are_warned_of():
    assert fqemu.inspect(saved("Oslo Bergen\nbergen Voss\n")).warning_codes == ["similar-names"]


def test_counts_are_spread_until_the_next_row():
    table = saved("time,packets\n0,2\n0.004,0\n0.006,4\n")
    for keys in ({}, {"time": 1}, {"column": "packets"}):
        assert arrivals_of({"csv": table, **keys}) == [1, 0, 1, 0, 0, 0, 2, 2]


def test_a_length_column_gives_sizes():
    scenario = one_hop({"csv": saved("time,length\n0.002,300\n0,100\n")})
    assert "sizes-ignored" in measured(scenario).warning_codes
    summary = fqemu.run(scenario, unit="bytes")
    assert fqemu.query("SELECT size FROM packets ORDER BY seq").rows == [(100,), (300,)]
    assert summary.inputs == [
        "input: a time per packet, by 'time' in s, with sizes from 'length'; 2 packets"
    ]


def test_a_bandwidth_log_as_a_channel_loops_and_as_arrivals_ends():
    log = {"bandwidth": saved(SAMPLES["rates.csv"][0])}
    full = one_hop("20 Mbit/s", log, duration="6 s", buffer="30 kB")
    summary = fqemu.run(full)
    assert summary.throughput_bps == pytest.approx(5e6, rel=1e-3) and fqemu.audit().passed
    assert fqemu.bound(full).load_that_fits_bps == pytest.approx(5e6)
    assert measured(full, duration="0.1 s", engine="frames") == measured(full, duration="0.1 s")
    offered = measured(one_hop(log, 9), **{"flows.0.size": 1000})
    assert (offered.slots, offered.totals.offered) == (2000, 1250)


@pytest.mark.parametrize("pack", PACKERS)
def test_each_packing_whole_cut_and_damaged(pack):
    data = pack((TRACES / "call.pcap").read_bytes())
    assert fqemu.inspect(saved(data)).facts["packets"] == 500
    with suppress(fqemu.FqemuError):  # which some give, as their one block is lost
        assert fqemu.inspect(saved(data[:-30])).warning_codes == ["capture-cut"]
    assert "input" in refusal(fqemu.inspect, saved(data[:12] + bytes([255]) * 99))


@pytest.mark.parametrize("pack", PACKERS)
def test_every_stream_of_a_file_is_read_or_the_damage_is_said(pack):
    first, second = (pack(b"%d\n" % time * 400_000) for time in (1, 2))
    for padding in (b"", bytes(8), bytes(100_000)):
        file = saved(first + padding + second + padding)
        assert read_bytes(Path(file)) == b"1\n" * 400_000 + b"2\n" * 400_000
    assert "damaged" in refusal(fqemu.inspect, saved(first + b"?" + second[1:]))
    assert "cut off" in refusal(read_bytes, Path(saved(first + second[:-9])))


@pytest.mark.parametrize("pack", [zstd.compress, lz4.frame.compress])
def test_skippable_frames(pack):
    note = struct.pack("<II", 0x184D2A53, 5) + b"hello"
    file = saved(note + note + pack(b"1\n2\n") + note + pack(b"4\n") + note)
    assert _found(file, ["opportunities", "period_ms"]) == {"opportunities": 3, "period_ms": 4}


def test_the_longest_window_of_zstd():
    """From a pipe, `zstd --long=31` does not know the size, and so asks for the whole window."""
    packer = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 31})
    data = packer.compress((TRACES / "call.pcap").read_bytes()) + packer.flush()
    with pytest.raises(zstd.ZstdError, match="too much memory"):
        zstd.decompress(data)
    assert fqemu.inspect(saved(data)).facts["packets"] == 500


def test_a_pipe():
    data = (TRACES / "call.pcap").read_bytes()
    for words in (["inspect", "-"], ["run", "link", "--arrivals", "-"]):
        assert b" 500" in subprocess.check_output([*FQEMU, *words], input=data)


def test_rotated_files_go_by_their_times(cli):
    write_pcap("ring.pcap1", [(0, b"a"), (1000, b"b")])
    write_pcap("ring.pcap0", [(3000, b"c")])
    for names in ("ring.pcap*", ["ring.pcap0", "ring.pcap1"]):
        assert arrivals_of({"capture": names}) == [1, 1, 0, 1]
    both = "--arrivals", "ring.pcap0", "--arrivals", "ring.pcap1"
    assert cli("run", "link", *both, "--json").json["totals"]["offered"] == 3
    assert "No such file" in refusal(arrivals_of, {"capture": "none*"})


def test_the_patched_pcap_format():
    head = struct.pack("<IHHiIII", 0xA1B2CD34, 2, 4, 0, 0, 99, 1)
    records = (struct.pack("<4I8x", 0, 2000 * n, 3, 3) + b"abc" for n in range(2))
    assert arrivals_of({"capture": saved(head + b"".join(records))}) == [1, 0, 1]


def test_a_packet_on_two_interfaces_arrives_once_and_offloading_is_named():
    packets = [IP(**ENDS, id=n + 1) / TCP(seq=n) / bytes(4000) for n in range(3)]
    seen = [
        (1000 * n + way, CookedLinux(pkttype=way) / p)
        for n, p in enumerate(packets)
        for way in (0, 4)
    ]
    summary = measured(one_hop({"capture": write_pcap("any", seen, 113)}))
    assert summary.totals.offered == 3 and "3 were seen again" in summary.inputs[0]
    assert "segmentation offload" in summary.warnings[0]


def test_our_own_capture_gives_the_packets_that_entered():
    first = fqemu.run("link", arrivals=TRACES / "call.pcap", all_links=True)
    assert measured("link", arrivals=first.capture).totals == first.totals


@pytest.mark.parametrize(
    ("link_type", "frame"),
    [
        (101, IP(**ENDS, proto=51) / (bytes([17, 1]) + bytes(10) + bytes(UDP(dport=9)))),
        (9, b"\x21" + bytes(IP(**ENDS) / UDP(dport=9))),
        (1, bytes(12) + b"\x88\x48\0\0\1\0" + bytes(IP(**ENDS) / UDP(dport=9))),
    ],
)
def test_the_filter_finds_ports_behind_other_headers(link_type, frame):
    file = write_pcap("in", [(0, frame)], link_type)
    assert arrivals_of({"capture": file, "filter": {"port": 9}}) == [1]


def test_the_filter_counts_what_it_cannot_judge():
    pieces = fragment(IP(**ENDS) / UDP(dport=9) / bytes(3000), 1200)
    file = write_pcap("in", enumerate(pieces), 101)
    summary = measured(one_hop({"capture": file, "filter": {"port": 9}}))
    assert summary.warning_codes[0] == "filter-blind" and "has 2 packets" in summary.warnings[0]


@needs_data
@pytest.mark.parametrize(
    ("file", "right"),
    [
        ("other/norway_bus_1", {"duration_s": 154.76, "mbit_per_s": 2.9116}),
        ("other/rocketfuel-1221.latencies.intra", {"nodes": 108, "links": 306}),
        ("other/inet.txt", {"nodes": 3500, "edges": 6146}),
    ],
)
def test_public_files(file, right):
    assert _found(Path(DATA, file), right) == pytest.approx(right, rel=1e-5)


def test_a_log_for_a_built_in_link_and_its_plot(cli):
    words = "run", "link", "--channel", saved("time,Mbit/s\n0,6\n1,6\n"), "--duration", "5s"
    found = cli(*words, "--report", "delay.png", "--json").json
    assert found["throughput_bps"] == pytest.approx(6e6, rel=0.01) and Path("delay.png").exists()


def test_a_clock_that_steps_back_loses_no_sample():
    rows = zip((0, 1, 2, 3, 1, 2, 3), (1, 2, 2, 2, 8, 8, 8), strict=True)
    found = fqemu.inspect(saved("time,Mbit/s\n" + "".join(f"{t},{r}\n" for t, r in rows)))
    assert (found.facts["mbit_per_s"], found.facts["duration_s"]) == (5, 6)
    assert "steps back at line 6" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("7.5,2.5,31,0\n7.1,4.5,33,500\n7.3,7.5,30,1000\n", {"time": 4, "time_unit": "ms"}),
        ("7,2,31,0\n7,4,33,1\n7,8,30,2\n", {"time": 4}),
        ("0,2000,31,9\n1,4000,33,9\n2,8000,30,9\n", {"unit": "kbit/s"}),
        ("3,2,0\n3,4,1\n4,8,2\n", {"time": 3}),
    ],
)
def test_the_keys_beside_a_channels_file_show_a_log_with_no_header(text, keys):
    changes = {f"links.0.channel.{key}": value for key, value in (keys | {"column": 2}).items()}
    found = fqemu.bound("link", channel=saved(text), **changes)
    assert found.load_that_fits_bps == pytest.approx(6e6)


def test_a_rates_unit_beside_arrivals_shows_a_log():
    changes = {"flows.0.arrivals.unit": "kbit/s"}
    found = fqemu.bound("link", arrivals=saved("0 1200\n1 6000\n2 6000\n"), **changes)
    assert found.load_bps == pytest.approx(6e6, rel=1e-3)  # in whole packets


def test_loopback_traffic_among_arrivals_is_said():
    ends = [ENDS, {"src": "127.0.0.1", "dst": "127.0.0.1"}]
    file = write_pcap("any", enumerate(CookedLinux() / IP(**each) / UDP() for each in ends), 113)
    assert "loopback" in measured(one_hop({"capture": file})).warning_codes
    outward = {"capture": file, "filter": {"src": ENDS["src"]}}
    assert "loopback" not in measured(one_hop(outward)).warning_codes


def test_a_unit_of_time_beside_a_channels_file_shows_counts():
    keys = {"column": 2, "time": 4, "unit": "ms"}
    changes = {f"links.0.channel.{key}": value for key, value in keys.items()}
    summary = measured("link", channel=saved("7,2,31,0\n7,4,33,1\n7,8,30,2\n"), **changes)
    assert "counts per interval" in summary.inputs[0]


@pytest.mark.parametrize(
    ("name", "megabits"),
    [
        ("rxkB/s", 4),
        ("RxKbps", 0.5),
        ("throughputkbps", 0.5),
        ("avgBps", 0.004),
        ("Bytes Received/sec", 0.004),
        ("bytes sent per second", 0.004),
        ("kb_bytes", None),
        ("Bits/1 sec", 0.0005),
        ("Speed (kilobits/s)", 0.5),
        ("Download Megabits per second", 500),
        ("Throughput Mbps (10s avg)", 500),
        ("Throughput (10 MHz) Mbps", 500),
        ("Throughput (DL)", 500),
        *((name, None) for name in ("k bytes", "mega bytes", "utilization %", "linkkbps")),
    ],
)
def test_a_rates_heading_gives_its_unit_or_is_refused(name, megabits):
    file = saved(f"time,{name}\n0,500\n1,500\n")
    if megabits:
        assert _found(file, ["mbit_per_s"], kind="bandwidth") == {"mbit_per_s": megabits}
    else:
        assert "names no bit rate" in refusal(fqemu.inspect, file, kind="bandwidth")


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        ("time_millisec", 0.002),
        ("tMs", 0.002),
        ("time_m", None),
        ("time_hr", 7200),
        ("Time (sim)", 2),
        ("Time (since start)", 2),
        *((name, None) for name in ("time_100ms", "time (0.1 s)", "time (1/100 s)", "time (5 ms)")),
    ],
)
def test_a_times_heading_gives_its_unit_or_is_refused(name, seconds):
    file = saved(f"{name},Mbit/s\n0,5\n2,5\n")
    if seconds:
        assert _found(file, ["duration_s"]) == {"duration_s": seconds}
    else:
        assert "no unit of time" in refusal(fqemu.inspect, file)


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress])
def test_a_line_end_after_a_packed_file(pack):
    assert read_bytes(Path(saved(pack(b"12") + b"\n"))) == b"12"
