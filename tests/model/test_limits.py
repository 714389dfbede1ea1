"""Inputs that are too large are refused quickly, with little memory."""

import bz2
import gzip
import json
import lzma
import resource
import struct
import subprocess
import sys
from pathlib import Path

import lz4.frame
import pytest

import fqemu
from fqemu.engine.compiled.memory import Memory
from fqemu.inputs.compression import zstd
from fqemu.model import limits
from tests.support import ROOT, WORKED_EXAMPLE, measured, one_hop, refusal

MEMORY, CPU_SECONDS = 3 * 2**30, 150
RUN_EACH = """
import json, sys, fqemu
for scenario in json.load(sys.stdin):
    try:
        print(fqemu.run(scenario, record=False).slots)
    except fqemu.FqemuError as error:
        print(str(error).splitlines()[0])
"""


def _capped():
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))


def _to_everywhere(nodes, count, **settings):
    flows = [{"from": "n1", "to": f"n{index + 2}", "arrivals": 0} for index in range(count)]
    return {"slots": 1, "flows": flows, "topology": {"ring": nodes, **settings}}


@pytest.mark.long
def test_each_limit_under_a_cap_on_memory_and_time():
    Path("deep.toml").write_text("x = " + "[" * 100_000 + "]" * 100_000)
    Path("text.gz").write_bytes(gzip.compress(b"1\n" * 2**22) * 400)
    head = (ROOT / "traces/call.pcap").read_bytes()[:24]
    record = struct.pack("<4I", 0, 0, 2**20, 2**20) + bytes(2**20)
    packings = {"gz": gzip, "xz": lzma, "bz2": bz2, "zst": zstd, "lz4": lz4.frame}
    for name, packing in packings.items():
        Path(name).write_bytes(packing.compress(head) + packing.compress(record * 4) * 400)
    Path("json").write_text('{"intervals": [' + "[]," * 12_000_000)
    Path("edges").write_text("a b\n" * 10**6)
    Path("repetita").write_text("NODES 99999999999\n")
    nested = 1
    for _ in range(40):
        nested = {"phases": [nested]}
    crowd = [{"name": f"f{n}", "from": "a", "to": "b", "arrivals": 900_000} for n in range(2)]
    cases = [
        (one_hop(slots=10**13), "at most 1,000,000,000,000"),
        (one_hop(slots=10**12, slot_ms=1000), "126 years"),
        (one_hop(10**7, slots=1), "at most 1,000,000"),
        (one_hop(slots=1, flows=crowd), "the limit is 1,000,000"),
        (one_hop(slots=1, topology={"grid": [5000, 5000]}), "20,000 nodes"),
        (_to_everywhere(10_000, 5000), "200,000 queues"),
        (_to_everywhere(10, 9, modes=[{"rate": 1}] * 300_000), "2,000,000 actions"),
        (one_hop(nested, slots=1), "nested more than 32"),
        ("deep.toml", "nested more than 32"),
        (one_hop({"csv": "text.gz"}), "128 MiB"),
        *((one_hop({"capture": name}), "200 times its size") for name in packings),
        (one_hop({"bandwidth": "json"}), "32 MiB"),
        *((one_hop(topology={"file": name}), "250,000 nodes") for name in ("edges", "repetita")),
        (one_hop(5000, slots=10**9, discipline="infinite"), "10,000,000 packets in flight"),
        (one_hop(slots=1, buffer=2**70), "at most"),
    ]
    scenarios = json.dumps([scenario for scenario, _ in cases])
    done = subprocess.run(
        [sys.executable, "-c", RUN_EACH],
        input=scenarios,
        capture_output=True,
        text=True,
        preexec_fn=_capped,
    )
    assert done.returncode == 0, done.stderr
    for (_, words), message in zip(cases, done.stdout.splitlines(), strict=True):
        assert words in message


def test_the_largest_numbers_that_are_allowed_work():
    most = limits.MAGNITUDE
    scenario = one_hop(
        1, limits.PACKETS_PER_SLOT, slots=3000, buffer=most, V=most, start={"a": most}
    )
    summary = fqemu.run(scenario, seed=2**63 - 1, capture=False)
    assert summary.queues[0].backlog == pytest.approx(most - 999_999 * 2999 / 2, abs=1)
    assert fqemu.query("link-use")[0]["fake"] == 3000 * 10**6 - 2999 > 2**31
    assert fqemu.replay() == summary


def test_sequence_numbers_pass_16_bits_in_frames():
    summary = fqemu.run(one_hop(40_000, 40_000, slots=3, buffer=10**5))
    assert fqemu.replay(summary.capture).flows == summary.flows
    assert fqemu.packet("f", 119_999).frame[52:60] == (119_999).to_bytes(8)


def test_a_sequence_number_too_large_for_the_log_is_refused(monkeypatch):
    begin = Memory.__init__

    def nearly_spent(memory, *arguments, **keywords):
        begin(memory, *arguments, **keywords)
        memory.state.offers.flows["next_seq"] = 2**39 - 1

    monkeypatch.setattr(Memory, "__init__", nearly_spent)
    assert "outgrown the log" in refusal(fqemu.run, WORKED_EXAMPLE)


def test_the_frames_engine_and_the_fake_counter_stop_too(monkeypatch):
    monkeypatch.setattr(limits, "FRAMES_IN_FLIGHT", 50)
    monkeypatch.setattr(limits, "BACKLOG", 1000)
    assert "50 packets in flight" in refusal(
        measured, one_hop(9, slots=20, buffer=99), engine="frames"
    )
    assert "1,000 fake packets" in refusal(measured, one_hop(9, slots=10**6))
