"""Real programs through the network, between namespaces that have no way out."""

import hashlib
import json
import os
import random
import re
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import fqemu
from fqemu.hosting import drain, pace
from fqemu.hosting.relay import Relay
from tests.hosting.support import NOBODY, needs_namespaces, needs_root, round_trips
from tests.support import FQEMU, measured, needs_tshark, refusal, tshark

MESH = {
    "topology": {"grid": [2, 3], "rate": "20 Mbit/s", "delay": "2 ms", "loss": 0.01},
    "buffer": "60 kB",
}


def _marked(mark):
    """The processes whose environment has the mark."""
    found = []
    for file in Path("/proc").glob("[0-9]*/environ"):
        try:
            found += [int(file.parent.name)] * (mark.encode() in file.read_bytes())
        except OSError:
            continue
    return found


def _until(is_done, seconds=120):
    end = time.monotonic() + seconds
    while not is_done():
        assert time.monotonic() < end
        time.sleep(0.05)


@needs_namespaces
@needs_tshark
def test_a_ping_replays_passes_the_audit_and_feeds_a_later_run():
    summary = fqemu.live("link", {"a": "ping -c 3 -i 0.2 b > out && ping -6 -c 1 b"})
    trips = round_trips("out")
    assert summary.exit_status == 0 and len(trips) == 3 and min(trips) >= 40
    assert [(flow.name, flow.totals.delivered) for flow in summary.flows] == [
        ("a>b", 4),
        ("b>a", 4),
    ]
    assert summary.delay_ms.max == 21 and summary.hosts[1].ipv4 == "10.77.0.2"
    assert fqemu.replay().to_dict().items() <= summary.to_dict().items()
    assert fqemu.replay(summary.capture).totals == summary.totals and fqemu.audit().passed
    protocols = {row[0] for row in tshark(summary.capture, "frame.protocols")}
    assert {name.removesuffix(":data") for name in protocols} == {"raw:ip:icmp", "raw:ipv6:icmpv6"}
    assert fqemu.query("SELECT DISTINCT size FROM packets ORDER BY 1").rows == [(84,), (104,)]
    assert measured("link", arrivals=summary.capture).totals.offered == 8
    assert fqemu.export()["delivered"].exists() and fqemu.report()["page"].exists()


@needs_namespaces
def test_a_file_crosses_a_lossy_mesh_whole():
    Path("file").write_bytes(data := random.Random(1).randbytes(200_000))
    Path("fetch.py").write_text(
        "from http.client import HTTPConnection\n"
        "(server := HTTPConnection('r2c3')).request('GET', '/file')\n"
        "open('got', 'wb').write(server.getresponse().read())"
    )
    on = {
        "r2c3": f"{sys.executable} -m http.server 80",
        "r1c1": f"{sys.executable} fetch.py",
    }
    summary = fqemu.live(MESH, on, duration="90 s", bias=2)
    assert hashlib.sha256(Path("got").read_bytes()).digest() == hashlib.sha256(data).digest()
    assert summary.totals.dropped and summary.reordering and "wandering" in summary.warning_codes
    assert fqemu.audit().passed


@pytest.mark.long
@needs_namespaces
def test_tcp_beside_cross_traffic_stays_under_the_links_rate():
    on = ["b1=iperf3 -s -1 > /dev/null", "a1=iperf3 -c b1 -t 1 -J > out"]
    lines = []
    summary = fqemu.live(
        "dumbbell", on, cross_traffic=True, control="shortest-path", status=lines.append
    )
    goodput = json.loads(Path("out").read_text())["end"]["sum_received"]["bits_per_second"]
    flows = {flow.name: flow for flow in summary.flows}
    assert 0 < goodput < 10e6 and flows["bulk"].throughput_bps > 5e6 and len(flows) == 14
    assert re.search(r"Mbit/s +delay .* dropped", lines[0]) and fqemu.audit().passed


@pytest.mark.long
@needs_namespaces
def test_a_ping_waits_behind_modelled_tcp():
    summary = fqemu.live("download", {"server": "sleep 1.5; ping -c 1 client"}, cross_traffic=True)
    flows = {flow.name: flow for flow in summary.flows}
    assert flows["server>client"].delay_ms.max > 40 and flows["data"].goodput_bps > 5e6
    assert fqemu.replay().flows == summary.flows and fqemu.audit().passed


@needs_namespaces
def test_names_stay_text_and_there_is_no_way_out():
    odd = "$(touch hacked); é"
    scenario = {"links": [{"from": "7", "to": odd, "both_ways": True}]}
    command = "ping -c 1 touch-hacked-e && ip -o link > links && ip route > routes"
    summary = fqemu.live(scenario, [("7", command)], record=False)
    assert summary.exit_status == 0 and not Path("hacked").exists()
    assert len(Path("links").read_text().splitlines()) == 2
    assert Path("routes").read_text().split()[:3] == ["10.77.0.0/24", "dev", "fq0"]
    assert "touch-hacked-e" not in Path("/etc/hosts").read_text()


@pytest.mark.long
@needs_namespaces
def test_a_command_that_fails_or_is_missing_and_the_duration(cli):
    code, out, _ = cli("live", "link", "--on", "b=no-such-program", "--on", "a=exit 3", "--json")
    found = json.loads(out)
    assert (
        code == found["exit_status"] == 3 and found["warning_codes"][:2] == ["command-failed"] * 2
    )
    assert "not found" in found["warnings"][0]
    deaf = "trap '' INT TERM; setsid sleep 99 & sleep 99"
    mark = f"FQEMU_TEST={Path.cwd()}"
    assert fqemu.live("link", {"a": f"export {mark}; {deaf}"}, duration="0.3 s").exit_status == 0
    assert not _marked(mark)


@pytest.mark.long
@needs_namespaces
@pytest.mark.parametrize("ending", ["Ctrl-C", "kill -9", "full disk"])
def test_an_ending_leaves_nothing_behind(ending):
    def prepare():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if ending == "full disk":
            resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20))

    fqemu.live("link", {"a": "true"}, db="warm.sqlite", capture="warm")  # so that nothing compiles
    mark, interfaces = str(Path.cwd()), sorted(Path("/sys/class/net").iterdir())
    on = "--on", "b=setsid sleep 99 & sleep 99", "--on", "a=ping -i 0.01 -s 1200 -w 90 b > out"
    process = subprocess.Popen(
        [*FQEMU, "live", "link", *on],
        env=os.environ | {"FQEMU_TEST": mark},
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=prepare,
    )
    if ending != "full disk":
        _until(lambda: Path("out").exists() and Path("out").read_text().count("time=") > 30)
        os.killpg(process.pid, signal.SIGINT) if ending == "Ctrl-C" else process.kill()
    said = process.communicate(timeout=100)[1].decode()
    assert process.returncode == {"Ctrl-C": 130, "kill -9": -9, "full disk": 2}[ending]
    _until(lambda: not _marked(f"FQEMU_TEST={mark}"), 10)
    assert "Traceback" not in said and sorted(Path("/sys/class/net").iterdir()) == interfaces
    assert fqemu.replay().totals.delivered > 0 and fqemu.audit().passed
    assert fqemu.runs()[0]["status"] == ("finished" if ending == "Ctrl-C" else "interrupted")


@pytest.mark.long
@needs_namespaces
def test_falling_behind_is_said():
    command = "ping -i 0.002 -c 300 -q b > out & touch began; wait"
    process = subprocess.Popen(
        [*FQEMU, "live", "link", "--on", f"a={command}", "--json"], stdout=subprocess.PIPE
    )
    _until(Path("began").exists)
    for number in (signal.SIGSTOP, signal.SIGCONT):
        time.sleep(0.5 * (number == signal.SIGCONT))
        process.send_signal(number)
    assert "live-late" in json.loads(process.communicate(timeout=60)[0])["warning_codes"]


@pytest.mark.long
@needs_namespaces
@needs_root
def test_under_sudo_commands_and_files_are_the_callers():
    folder = Path(subprocess.check_output(["mktemp", "-d"], text=True).strip())
    os.chown(folder, NOBODY, NOBODY)
    caller = {"SUDO_UID": str(NOBODY), "SUDO_GID": str(NOBODY)}
    words = [*FQEMU, "live", "link", "--on", "a=id -u > who && ping -c 1 b"]
    subprocess.run(words, env=os.environ | caller, cwd=folder, check=True)
    assert (folder / "who").read_text().strip() == str(NOBODY)
    assert {file.stat().st_uid for file in folder.rglob("*")} == {NOBODY}
    shutil.rmtree(folder)


@needs_namespaces
def test_a_control_that_would_stall_is_said_before_the_start(cli, monkeypatch):
    monkeypatch.setattr(drain, "_PATIENCE", 10**8)  # for the packet that never leaves
    costly = "--V", "10", "--set", "links.0.cost=1", "--no-record"
    _, out, err = cli("live", "link", *costly, "--on", "a=ping -c 1 -W 0.2 b")
    assert "--control shortest-path" in err and "1 in flight" in out
    assert "can starve" in cli("live", "dumbbell", "--cross-traffic", "--on", "a1=true").err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("link",), "give a command"),
        (("link", ["ping b"]), "write NODE=COMMAND"),
        (("link", {"c": "true"}), "no node 'c'"),
        ((MESH, {"r1c1": "true"}), "--host NODE"),
    ],
)
def test_what_is_refused(arguments, words):
    assert words in refusal(fqemu.live, *arguments)


def test_other_systems_are_refused(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    assert "needs Linux" in refusal(fqemu.live, "link", {"a": "true"})


@needs_namespaces
def test_an_idle_relay_sleeps_and_loses_no_slot(monkeypatch):
    """It counts calls of the engine. `make bench ONLY=idle` has the processor time."""
    monkeypatch.setattr(pace, "_LONGEST_CATCH_UP", 20 * 10**6)  # however busy the machine is
    calls = []
    emulate = Relay._emulate
    monkeypatch.setattr(Relay, "_emulate", lambda *given: calls.append(1) or emulate(*given))
    command = "sleep 1; ping -c 1 b1 > out"
    summary = fqemu.live("dumbbell", {"a1": command}, cross_traffic=True, control="shortest-path")
    assert len(calls) < summary.slots / 2 and fqemu.audit().passed
    assert float(re.search(r"time=([\d.]+)", Path("out").read_text())[1]) >= 48
