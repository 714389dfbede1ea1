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
_RUNS = 3  # of each case. On a lossy link one can be far from the next
_TRIES = 3


def kept():
    """By case. A result counts only while its case is still drawn as it was measured."""
    lines = RESULTS.read_text().splitlines() if RESULTS.exists() else []
    results = {result["case"]: result for result in map(json.loads, lines)}
    return {case: result for case, result in results.items() if result["scenario"] == draw(case)}


def keep(result):
    results = kept() | {result["case"]: result}
    RESULTS.write_text("".join(json.dumps(results[case]) + "\n" for case in sorted(results)))


def measure(case):
    return {
        "case": case,
        "kernel": platform.release().split("-")[0],
        "runs": [timely_run(draw(case), seed) for seed in range(1, 1 + _RUNS)],
        "scenario": draw(case),
    }


def timely_run(scenario, seed):
    """By flow, its figures. A run that falls behind the clock is made again."""
    for _ in range(_TRIES):
        figures, on_time = _run(scenario, seed)
        if on_time:
            return figures
    raise RuntimeError(f"{scenario['name']} fell behind the clock; use a quieter machine")


def _run(scenario, seed):
    flows = scenario["flows"]
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, flow["name"]) for flow in flows]
        receivers = [_receiver(flow, place, outputs[place]) for place, flow in enumerate(flows)]
        senders = [_sender(flow, place) for place, flow in enumerate(flows)]
        settings = {"duration": f"{WARMUP + WINDOW + 2} s", "seed": seed}
        run = fqemu.live(scenario, receivers + senders, record=False, **settings)
        figures = {output.name: _figures(json.loads(output.read_text())) for output in outputs}
    return figures, "live-late" not in run.warning_codes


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
