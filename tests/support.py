"""Scenarios, files and programs that several test files use."""

import csv
import gzip
import os
import shutil
import struct
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import fqemu
from fqemu.api.load_scenario import checked
from fqemu.running.plan import make_plan

ROOT = Path(__file__).parents[1]
TRACES = ROOT / "traces"
DATA = ROOT.parent / "shared" / "data"
FQEMU = [sys.executable, "-m", "fqemu"]

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")
needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")

WORKED_EXAMPLE = {
    "slots": 7,
    "buffer": 2,
    "flows": [
        {"name": "f", "from": "a", "to": "out", "arrivals": {"sequence": [3, 1, 0, 0, 0, 0, 0]}}
    ],
    "links": [{"path": ["a", "b", "out"]}],
}


def seeds(first, count):
    """`make bounds` runs a test with the seeds that follow those of `make test`."""
    first += count if os.environ.get("NUMBA_BOUNDSCHECK") else 0
    return range(first, first + count)


def one_hop(arrivals=1, channel=1, **settings):
    return {
        "flows": [{"name": "f", "from": "a", "to": "b", "arrivals": arrivals}],
        "links": [{"from": "a", "to": "b", "channel": channel}],
        **settings,
    }


def dumbbell(bulk, voice):
    """As it is in the comparison with ns-3, with the two loads in Mbit/s."""
    loads = {
        f"flows.{n}.arrivals.poisson": f"{load} Mbit/s" for n, load in enumerate((bulk, voice))
    }
    return fqemu.load_scenario("dumbbell", control="shortest-path", **loads)


def measured(scenario, **settings):
    return fqemu.run(scenario, record=False, **settings)


def assert_engines_agree(scenario, **settings):
    """In their figures, their events and every byte of their captures. Logs the compiled run."""
    frames = measured(scenario, engine="frames", capture="frames.pcapng", **settings)
    compiled = fqemu.run(scenario, **settings)
    # The fingerprint covers every event, in order.
    assert replace(frames, run=compiled.run, capture=compiled.capture) == compiled
    assert Path(frames.capture).read_bytes() == Path(compiled.capture).read_bytes()
    return compiled


def warning_of(result, code):
    """Its first sentence with that code, which it must have."""
    return result.warnings[result.warning_codes.index(code)]


def ignored_keys(result):
    """All its warnings of ignored keys, as one text."""
    pairs = zip(result.warning_codes, result.warnings, strict=True)
    return " ".join(sentence for code, sentence in pairs if code == "key-ignored")


def apart_from_keys(summary):
    """Without its warnings of ignored keys, since a replay is given other keys than a run."""
    pairs = zip(summary.warning_codes, summary.warnings, strict=True)
    return replace(summary, warnings=[text for code, text in pairs if code != "key-ignored"])


def unpack_database(samples, target):
    """The database among a released format's samples."""
    Path(target).parent.mkdir(exist_ok=True)
    Path(target).write_bytes(gzip.decompress((samples / "database.sqlite.gz").read_bytes()))
    return target


def plan_of(scenario, **settings):
    return make_plan(checked(scenario, **settings))


def unprivileged(*words):
    """Root writes through any permission, unless it gives up that capability."""
    plain_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    return subprocess.run([*plain_user, *FQEMU, *words], capture_output=True, text=True)


def refusal(call, *arguments, **keywords):
    with pytest.raises(fqemu.FqemuError) as raised:
        call(*arguments, **keywords)
    return str(raised.value)


def events_of(run):
    sql = "SELECT slot, kind, queue, peer, flow, seq, count FROM events WHERE run = :run"
    return fqemu.query(sql, run=run).rows


def arrivals_of(process, **settings):
    """The packets offered in each slot, as the log has them."""
    summary = fqemu.run(one_hop(process, **settings), capture=False)
    counts = dict(
        fqemu.query("SELECT admitted, count(*) FROM packets WHERE run = :run GROUP BY 1").rows
    )
    return [counts.get(slot, 0) for slot in range(summary.slots)]


def expected_rows(folder):
    if not DATA.is_dir():
        return []
    with (DATA / folder / "expected.tsv").open() as file:
        return [pytest.param(row, id=row["file"]) for row in csv.DictReader(file, delimiter="\t")]


def tshark(file, *fields, options=()):
    columns = [word for field in fields for word in ("-e", field)]
    command = ["tshark", "-n", "-r", str(file), "-T", "fields", *columns, *options]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [line.split("\t") for line in text.splitlines()]


def write_pcap(path, packets, link_type=1, snap=2**18):
    """`packets` are pairs of microseconds and frames."""
    with Path(path).open("wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, snap, link_type))
        for time, frame in packets:
            data = bytes(frame)
            file.write(struct.pack("<4I", *divmod(time, 10**6), len(data[:snap]), len(data)))
            file.write(data[:snap])
    return path
