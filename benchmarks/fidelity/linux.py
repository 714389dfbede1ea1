"""Runs a case through this machine's own TCP, in real time, and keeps the result."""

import json
import platform
import shlex
import statistics
import sys
import tempfile
from pathlib import Path

import fqemu
from benchmarks.fidelity.cases import WARMUP, WINDOW, draw
from benchmarks.live import choosing

RESULTS = Path(__file__).with_name("linux.jsonl")
_ENDPOINTS = Path(__file__).with_name("endpoints.py")
_FIRST_PORT = 5000


def kept():
    """By case. A result counts only while its case is still drawn as it was measured."""
    lines = RESULTS.read_text().splitlines() if RESULTS.exists() else []
    results = {result["case"]: result for result in map(json.loads, lines)}
    return {case: result for case, result in results.items() if result["scenario"] == draw(case)}


def keep(result):
    results = kept() | {result["case"]: result}
    RESULTS.write_text("".join(json.dumps(results[case]) + "\n" for case in sorted(results)))


def measure(case):
    scenario = draw(case)
    flows = scenario["flows"]
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, flow["name"]) for flow in flows]
        receivers = [_receiver(flow, place, outputs[place]) for place, flow in enumerate(flows)]
        senders = [_sender(flow, place) for place, flow in enumerate(flows)]
        duration = f"{WARMUP + WINDOW + 2} s"
        run = fqemu.live(scenario, receivers + senders, duration=duration, record=False)
        figures = {output.name: _figures(json.loads(output.read_text())) for output in outputs}
    return {
        "case": case,
        "kernel": platform.release().split("-")[0],
        "on_time": "live-late" not in run.warning_codes,
        "flows": figures,
        "scenario": scenario,
    }


def _receiver(flow, place, output):
    timing = {"warmup": WARMUP, "window": WINDOW}
    return flow["to"], _command("receive", place, output=str(output), **timing)


def _sender(flow, place):
    if "transfers" in flow:
        size = flow["transfers"]["size"]
        per_second = float(flow["transfers"]["load"].split()[0]) * 1e6 / 8 / size
        command = _command("transfer", place, host=flow["to"], size=size, per_second=per_second)
    else:
        command = _command("send", place, host=flow["to"], connections=flow["connections"])
    return flow["from"], choosing(flow["tcp"], command)


def _command(role, place, **arguments):
    arguments["port"] = _FIRST_PORT + place
    return shlex.join([sys.executable, str(_ENDPOINTS), role, json.dumps(arguments)])


def _figures(received):
    completions = received["completions"]
    return {
        "goodput_bps": round(8 * received["bytes"] / WINDOW),
        "completion_ms": round(1000 * statistics.median(completions), 1) if completions else None,
    }
