"""Runs that are stopped, starved of disk, or made to share."""

import resource
import signal
import sqlite3
import subprocess
import time
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import pytest

import fqemu
from tests.support import FQEMU, WORKED_EXAMPLE, measured, refusal

ENDLESS = [*FQEMU, "run", "power-line", "--slots", "1000000000", "--warmup", "0"]
PIPED = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def _await_slots(run):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        with suppress(fqemu.FqemuError):
            if any(row["run"] == run and row["slots_done"] for row in fqemu.runs()):
                return
        time.sleep(0.05)
    pytest.fail("the run never began")


def _assert_nothing_is_lost(earlier):
    stopped = fqemu.runs()[1]
    assert stopped["status"] == "interrupted"
    with closing(sqlite3.connect("db/fqemu.sqlite")) as plain:
        assert plain.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert plain.execute("SELECT status FROM runs").fetchall() == [
            ("finished",),
            ("interrupted",),
        ]
    assert fqemu.replay(1) == earlier
    replayed = fqemu.replay(2)
    assert "was interrupted" in replayed.warnings[0]
    whole = measured("power-line", slots=stopped["slots_done"], warmup=0)
    assert replace(replayed, run=None, warnings=[]) == replace(whole, warnings=[])
    assert not Path("traces/run-2.pcapng").exists()
    for draft in Path("traces").glob("*.partial"):
        assert "is not whole" in refusal(fqemu.replay, draft)
    assert fqemu.run(WORKED_EXAMPLE).run == 3


@pytest.mark.long
@pytest.mark.parametrize(("sent", "code"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
def test_a_signal_in_mid_run(sent, code):
    earlier = fqemu.run(WORKED_EXAMPLE)
    # A test run in the background may have inherited an ignored SIGINT.
    heeding = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen(ENDLESS, **PIPED, **heeding) as process:
        try:
            _await_slots(2)
            assert fqemu.runs()[1]["status"] == "running"
            assert "still running" in refusal(fqemu.delete, 2)
        finally:
            process.send_signal(getattr(signal, sent))
        assert "Traceback" not in process.communicate()[1] and process.returncode == code
    _assert_nothing_is_lost(earlier)


@pytest.mark.long
@pytest.mark.parametrize(
    ("options", "victim"), [([], "run-2.pcapng"), (["--no-capture"], "fqemu.sqlite")]
)
def test_a_file_that_can_grow_no_more(options, victim):
    earlier = fqemu.run(WORKED_EXAMPLE)
    cap = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**7, 10**7))}
    stopped = subprocess.run(ENDLESS + options, **PIPED, **cap, timeout=120)
    assert (
        stopped.returncode == 2 and victim in stopped.stderr and "Traceback" not in stopped.stderr
    )
    _assert_nothing_is_lost(earlier)


@pytest.mark.long
def test_a_delete_that_finds_no_room_says_how_to_make_some_and_loses_nothing():
    earlier = fqemu.run("power-line", slots=30_000, warmup=0)
    cap = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5))}
    stopped = subprocess.run([*FQEMU, "delete", "1"], **PIPED, **cap, timeout=120)
    assert stopped.returncode == 2 and "Remove captures from traces/" in stopped.stderr
    assert fqemu.replay(1) == earlier


def test_a_full_disk(monkeypatch):
    """A ceiling on its pages gives SQLite the very error that a full disk does."""
    earlier, connect = fqemu.run(WORKED_EXAMPLE), sqlite3.connect

    def cramped(*arguments, **keywords):
        connection = connect(*arguments, **keywords)
        connection.execute("PRAGMA max_page_count = 800")
        return connection

    with monkeypatch.context() as patched:
        patched.setattr(sqlite3, "connect", cramped)
        assert "disk is full" in refusal(fqemu.run, "power-line", slots=10**9, warmup=0)
    _assert_nothing_is_lost(earlier)


@pytest.mark.long
def test_two_runs_at_once_into_a_new_database_with_queries_meanwhile():
    lines = ("power-line", "throughput-line")
    processes = [
        subprocess.Popen([*FQEMU, "run", line, "--slots", "200000"], **PIPED) for line in lines
    ]
    _await_slots(1)
    answers = []
    while any(process.poll() is None for process in processes):
        answers.append(fqemu.query("SELECT count(*) FROM events WHERE run = 1 AND slot < 50").rows)
        time.sleep(0.1)
    for process in processes:
        assert process.communicate() and process.returncode == 0
    assert answers and all(answer == answers[0] != [(0,)] for answer in answers)
    for run in fqemu.runs():
        fresh = measured(run["name"], slots=200_000).fingerprint
        assert (run["status"], fqemu.replay(run["run"]).fingerprint) == ("finished", fresh)
