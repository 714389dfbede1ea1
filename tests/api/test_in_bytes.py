"""Each command on a run in bytes, and under shortest-path."""

import subprocess
from pathlib import Path

import pytest
from pytest import approx

import fqemu
from tests.support import TRACES, measured, needs_tshark, one_hop, refusal, tshark

SHORT = {"duration": "3 s", "warmup": 0}


@needs_tshark
def test_wireshark_shows_each_frames_true_length_and_saves_a_file_that_replays():
    sizes = {"sequence": [1500, 30, 50, 71, 72, 333]}
    summary = fqemu.run("link", **SHORT, **{"flows.0.size": sizes, "flows.0.arrivals": "1M"})
    checked = ["-o", "ip.check_checksum:TRUE", "-Y", 'frame.interface_name == "enter a"']
    rows = tshark(
        summary.capture,
        "frame.len",
        "frame.packet_id",
        "ip.len",
        "ip.checksum.status",
        options=checked,
    )
    assert [(int(row[0]), int(row[1])) for row in rows] == fqemu.query(
        "SELECT size, seq FROM packets"
    ).rows
    assert all(row[2:] == [str(int(row[0]) - 14), "1"] for row in rows if int(row[0]) > 41)
    for seq in range(6):
        assert fqemu.packet("data", seq).frame[:72] in Path(summary.capture).read_bytes()
    subprocess.run(["editcap", "-a", "2:a remark", summary.capture, "saved.pcapng"], check=True)
    assert fqemu.replay("saved.pcapng").flows == summary.flows


@needs_tshark
def test_captured_packets_are_themselves_in_the_capture(cli):
    ran = cli("run", "link", "--arrivals", TRACES / "call-received.pcap", "--json").json
    fields = ("frame.len", "ip.src", "udp.payload")
    sent = tshark(TRACES / "call-received.pcap", *fields)
    assert (
        tshark(ran["capture"], *fields, options=["-Y", 'frame.interface_name == "enter a"']) == sent
    )
    assert cli("replay", ran["capture"], "--json").json["delay_ms"] == ran["delay_ms"]
    files = fqemu.export(what=["delivered", "capture"])
    assert tshark(files["delivered"], *fields) == sent[: ran["totals"]["delivered"]]
    assert files["capture"].read_bytes() == Path(ran["capture"]).read_bytes()
    assert (
        "IP / UDP" in cli("packet", "data", 3).out and "after 21 ms" in cli("packet", "data", 3).out
    )


@pytest.mark.long
def test_a_router_through_the_command_line(cli):
    options = ["--control", "shortest-path", "--duration", "2s", "--warmup", "0.5s"]
    out = cli("run", "dumbbell", *options, "--buffer", "9kB", "--set", "links.0.loss=0.02").out
    assert "(shortest-path, tail-drop, B = 9 kB), 2 s, warm-up 500 ms" in out and "Mbit/s" in out
    (seq,) = fqemu.query("SELECT seq FROM events WHERE kind = 'loss' AND flow = 'bulk'").rows[0]
    assert "lost on the link" in cli("packet", "bulk", seq).out
    assert cli("audit").code == cli("export").code == 0
    assert "9 kB" in cli("runs").out and "shortest-path" in cli("runs").out
    assert "`fqemu run`" in cli("replay", "--buffer", "20kB").err
    assert "`fqemu run`" in cli("replay", "--control", "backpressure").err
    use = {row["link"]: row["real"] for row in fqemu.query("link-use")}
    assert use["left>right"] == approx(8.8e6 / 8 * 2, rel=0.06)
    for name in fqemu.query(None):
        assert len(fqemu.query(name["name"]))
    assert "needs fake packets" in cli("run", "link", *options, "--discipline", "placeholder").err


def test_bound_speaks_in_bits_a_second(cli):
    found = cli("bound", "dumbbell", "--json").json
    assert (found["load_bps"], found["load_that_fits_bps"]) == (approx(9.3e6), approx(1e7))
    assert found["bottleneck"] == ["link left>right"]
    assert "107.5%, or 10 Mbit/s" in cli("bound", "dumbbell").out


def test_the_backbone_fits_only_if_traffic_may_leave_its_shortest_paths():
    routed = fqemu.bound("backbone", control="shortest-path")
    assert routed.load_that_fits == approx(25 / 27) and "frankfurt" in routed.bottleneck[0]
    assert fqemu.bound("backbone").feasible and routed.multipliers is None
    assert "overloaded" in measured("backbone", control="shortest-path", **SHORT).warning_codes


def test_size_answers_in_the_buffers_own_unit(cli):
    burst = one_hop({"sequence": [7, *[0] * 19]}, slots=2000, buffer="1 kB")
    burst["flows"][0]["size"] = {"sequence": [300, 1200]}
    found = fqemu.size(burst, 1)
    assert (found.buffer, found.buffer_unit) == (4 * 1200 + 3 * 300, "bytes")
    assert "B = 5.7 kB" in found.answer and fqemu.size(burst, 1, buffer=1).buffer == 7
    assert fqemu.size(burst, 1, max_delay=f"{found.delay_ms + 0.1} ms").buffer == found.buffer
    assert "within a mean delay of 2 ms" in fqemu.size(burst, 1, max_delay="2ms").answer
    assert "slots or ms" in cli("size", "link", "--reliability", 0.9, "--max-delay", 50).err


def test_size_knows_that_no_buffer_mends_a_lossy_link():
    found = fqemu.size("link", 0.99, duration="10 s", **{"links.0.loss": 0.05})
    assert found.buffer is None and "no larger buffer prevents" in found.answer


def test_a_sweep_of_controls_leaves_out_what_repeats_or_cannot_run():
    grid = {
        "control": ["backpressure", "shortest-path"],
        "discipline": ["floating", "tail-drop", "floating-lifo", "infinite"],
        "buffer": ["6 kB", "30 kB"],
    }
    sweep = fqemu.sweep("dumbbell", grid, jobs=1, **SHORT)
    routed = [
        tuple(m["settings"].values())[1:]
        for m in sweep.means
        if m["settings"]["control"] != "backpressure"
    ]
    assert routed == [("tail-drop", "6 kB"), ("tail-drop", "30 kB"), ("infinite", "6 kB")]
    assert (len(sweep.points), sweep.failed, sweep.warning_codes[:2]) == (10, 0, ["merged"] * 2)
    assert "delay, ms" in str(sweep) and "floating-lifo needs fake packets" in sweep.warnings[1]
    assert sweep.to_pandas()["throughput_bps"][0] == sweep.points[0]["throughput_bps"]
    page = fqemu.report(sweep=1)["page"].read_text()
    assert page.index("Delay against loss") < page.index("Against buffer") and "Only" not in page
    assert "mean delay, in ms" in fqemu.report(sweep=1, output="a.svg")["frontier"].read_text()


def test_a_runs_report_speaks_its_units():
    fqemu.run("dumbbell", buffer="6 kB", control="shortest-path", discipline="red", **SHORT)
    assert "Throughput, in Mbit/s" in fqemu.report()["page"].read_text()
    figures = fqemu.report(figure="all", output="a.svg")
    for name, words in {
        "backlog": "kB",
        "delay": "delay, in ms",
        "network": "drops a second",
    }.items():
        assert words in figures[name].read_text()


def test_a_policy_sees_bytes_and_only_the_actions_that_are_open():
    seen = []
    fqemu.run("link", slots=40, warmup=0, policy=seen.append, record=False)
    menus = {
        (bool(s.backlog["a"]), *(a.moves[0].count for a in s.decisions["link a>b"].actions[1:]))
        for s in seen
    }
    assert menus == {(False,), (True, 1250)}
    assert "overrules backpressure" in refusal(
        measured, "link", policy=print, control="shortest-path"
    )


@pytest.mark.parametrize("discipline", ["codel", "red"])
def test_a_bare_floating_queue_has_no_clock(discipline):
    assert "needs a clock" in refusal(fqemu.FloatingQueue, 3, discipline=discipline)
