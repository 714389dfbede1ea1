"""The captures that fqemu writes: read by tshark, and played back."""

import gzip
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from scapy.utils import RawPcapNgReader, RawPcapReader

import fqemu
from tests.support import (
    DATA,
    TRACES,
    WORKED_EXAMPLE,
    needs_data,
    needs_tshark,
    one_hop,
    refusal,
    tshark,
    write_pcap,
)

CHECKED = ["-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE"]
GOOD = "1"


def _assert_tshark_is_content(capture):
    fields = ("ip.checksum.status", "udp.checksum.status", "_ws.malformed", "frame.protocols")
    rows = tshark(capture, *fields, options=CHECKED)
    assert set(map(tuple, rows)) == {(GOOD, GOOD, "", "eth:ethertype:ip:udp:data")}


@needs_tshark
def test_interfaces_and_times_are_as_documented():
    summary = fqemu.run(WORKED_EXAMPLE, slot_ms=2.5, all_links=True)
    rows = tshark(summary.capture, "frame.time_epoch", "frame.interface_name", "ip.id")
    assert [(float(time) * 1000, name, int(seq, 16)) for time, name, seq in rows] == [
        *((0, "enter a", seq) for seq in range(3)),
        (0, "drop a", 2),
        (2.5, "enter a", 3),
        (2.5, "link a>b", 0),
        (2.5, "drop a", 3),
        (5, "link a>b", 1),
        (5, "link b>out", 0),
        (5, "leave out", 0),
        (7.5, "link b>out", 1),
        (7.5, "leave out", 1),
    ]


@needs_tshark
def test_tshark_finds_no_fault_and_the_dissector_shows_flow_and_seq(cli):
    summary = fqemu.run("mesh", slots=6000, warmup=0)
    _assert_tshark_is_content(summary.capture)
    assert cli("export", "--dissector", "--json").json == {"dissector": "exports/fqemu.lua"}
    script = ["-X", "lua_script:exports/fqemu.lua", "-Y", 'frame.interface_name == "enter west"']
    rows = tshark(summary.capture, "fqemu.flow", "fqemu.seq", options=script)
    assert sorted((int(flow), int(seq)) for flow, seq in rows) == [
        (flow, seq) for flow in (0, 1) for seq in range(summary.flows[flow].totals.admitted)
    ]


@needs_tshark
@needs_data
def test_a_real_call_goes_through_and_comes_out_byte_for_byte(cli):
    call = DATA / "captures/KakaoTalk_talk.pcap"
    ran = cli(
        "run", "throughput-line", "--V", 10, "--slot-ms", 5, "--arrivals", call, "--json"
    ).json
    assert (ran["totals"]["offered"], ran["warmup"]) == (3203, 0)
    assert cli("replay", "--json").json == ran
    assert cli("replay", ran["capture"], "--json").json["totals"] == ran["totals"]
    _assert_tshark_is_content(ran["capture"])
    files = cli("export", "--json").json
    with RawPcapReader(str(call)) as reader:
        originals = Counter(frame for frame, _ in reader)
    with RawPcapNgReader(files["delivered"]) as reader:
        delivered = Counter(frame for frame, _ in reader)
    assert delivered.total() == ran["totals"]["delivered"] and delivered <= originals
    assert {row[0][:3] for row in tshark(files["delivered"], "frame.protocols")} == {"sll"}
    assert len(Path(files["packets"]).read_text().splitlines()) == ran["totals"]["admitted"] + 1


@needs_tshark
def test_delivered_frames_carry_their_new_times():
    scenario = fqemu.load_scenario(
        "throughput-line", arrivals=TRACES / "call.pcap", V=5, slot_ms=10
    )
    summary = fqemu.run(scenario)
    delivered = fqemu.export(what="delivered", output="out.pcapng")["delivered"]
    times = [float(row[0]) - 1_700_000_000 for row in tshark(delivered, "frame.time_epoch")]
    ended = fqemu.query("SELECT ended FROM packets WHERE fate = 'delivered' ORDER BY 1").rows
    assert times == pytest.approx([slot / 100 for (slot,) in ended], abs=1e-6)
    assert (
        fqemu.compare(TRACES / "call.pcap", delivered).totals.delivered == summary.totals.delivered
    )


def test_declined_packets_do_not_shift_the_payloads():
    write_pcap("in.pcap", [(1000 * (index // 3), bytes([index]) * 9) for index in range(90)])
    fqemu.run(one_hop({"capture": "in.pcap"}, V=2), **{"flows.0.utility": 1})
    assert len(fqemu.query("SELECT * FROM declined")) > 5
    for row in fqemu.query("SELECT seq, admitted FROM packets"):
        assert fqemu.packet("f", row["seq"]).frame[-1] // 3 == row["admitted"]


@needs_tshark
def test_frames_of_every_size_have_valid_checksums():
    sizes = [0, 1, 2, 3, 1501, 65_479, 65_480, 70_000]
    write_pcap("in.pcap", [(1000 * index, b"\xff" * size) for index, size in enumerate(sizes)])
    summary = fqemu.run(one_hop({"capture": "in.pcap"}, slots=20))
    _assert_tshark_is_content(summary.capture)
    assert any("carries only the first" in warning for warning in summary.warnings)
    assert [int(row[0]) for row in tshark(fqemu.export()["delivered"], "frame.cap_len")] == sizes


def test_a_capture_replays_alone_and_gzipped():
    summary = fqemu.run("throughput-line", slots=5000)
    shutil.rmtree("db")
    Path("moved").write_bytes(gzip.compress(Path(summary.capture).read_bytes()))
    played = fqemu.replay("moved")
    assert (played.totals, played.delay, played.cost) == (summary.totals, summary.delay, None)
    assert not Path("db").exists()


def test_the_log_gives_the_same_capture_again():
    summary = fqemu.run("throughput-line", arrivals=TRACES / "call.pcap", slot_ms=20, V=3)
    assert (
        fqemu.export(what="capture")["capture"].read_bytes() == Path(summary.capture).read_bytes()
    )


def test_no_capture_is_overwritten_unasked():
    first = fqemu.run(WORKED_EXAMPLE)
    kept = Path(first.capture).read_bytes()
    assert fqemu.run(WORKED_EXAMPLE, buffer=9, db="other").capture == "traces/run-1-2.pcapng"
    assert "already exists" in refusal(fqemu.run, WORKED_EXAMPLE, capture=first.capture)
    assert "already exists" in refusal(fqemu.export, what="capture", output=first.capture)
    assert "is a database" in refusal(
        fqemu.run, WORKED_EXAMPLE, capture="other", db="other", overwrite=True
    )
    assert Path(first.capture).read_bytes() == kept and len(fqemu.runs()) == 1
    fqemu.run(WORKED_EXAMPLE, buffer=9, capture=first.capture, overwrite=True)
    assert fqemu.replay(first.capture).buffer == 9


def test_recording_can_be_turned_off(cli):
    assert cli("run", "mesh", "--slots", 100, "--no-record", "--json").json["run"] is None
    assert list(Path().iterdir()) == []
    assert cli("run", "mesh", "--slots", 100, "--no-capture", "--json").json["capture"] is None
    assert list(Path().iterdir()) == [Path("db")]


def test_a_capture_cut_anywhere_never_passes_for_a_whole_one():
    whole = Path(fqemu.run(WORKED_EXAMPLE).capture).read_bytes()
    for size in range(0, len(whole), 4):
        Path("cut").write_bytes(whole[:size])
        assert refusal(fqemu.replay, "cut").startswith("cut: ")


@needs_tshark
def test_a_capture_saved_again_replays_unless_frames_were_removed():
    summary = fqemu.run(WORKED_EXAMPLE)
    subprocess.run(["editcap", summary.capture, "saved.pcapng"], check=True)
    assert fqemu.replay("saved.pcapng").totals == summary.totals
    subprocess.run(["editcap", summary.capture, "fewer.pcapng", "2"], check=True)
    assert "filtered" in refusal(fqemu.replay, "fewer.pcapng")


def test_foreign_and_newer_captures_are_refused():
    assert "--sent" in refusal(fqemu.replay, TRACES / "call.pcap")
    whole = Path(fqemu.run(WORKED_EXAMPLE).capture).read_bytes()
    Path("newer").write_bytes(whole.replace(b'"format": 4', b'"format": 5'))
    assert "upgrade fqemu" in refusal(fqemu.replay, "newer")
