"""Files made by the first release, which every later one must open. Never regenerate them."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import fqemu
from tests.support import ROOT, measured, unpack_database, unprivileged

SAMPLES = ROOT / "tests/format-1"
DB = Path("db/fqemu.sqlite")
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())


def assert_holds(figures, expected):
    """Later releases may add keys, and add or reword warnings."""
    if isinstance(expected, dict):
        assert set(expected.get("warning_codes", ())) <= set(figures.get("warning_codes", ()))
        for key in expected.keys() - {"warnings", "warning_codes"}:
            assert_holds(figures[key], expected[key])
    elif isinstance(expected, list):
        for figure, value in zip(figures, expected, strict=True):
            assert_holds(figure, value)
    else:
        assert figures == (pytest.approx(expected) if isinstance(expected, float) else expected)


def test_the_database():
    unpack_database(SAMPLES, DB)
    assert_holds(fqemu.replay(1).to_dict(), EXPECTED["summary"])
    for view, rows in EXPECTED["views"].items():
        assert_holds(list(fqemu.query(f"SELECT * FROM {view} LIMIT 3")), rows)
    assert fqemu.audit(1).passed
    assert fqemu.packet("call", 3).frame.hex() == EXPECTED["frame"]
    assert fqemu.report(sweep=1)["page"].exists()
    assert fqemu.run("mesh", slots=10).run == 2


def test_the_capture():
    played = fqemu.replay(SAMPLES / "capture.pcapng.gz").to_dict()
    assert_holds(played, {key: EXPECTED["summary"][key] for key in ("totals", "delay", "flows")})


def test_the_scenario():
    assert measured(SAMPLES / "scenario.toml").fingerprint == EXPECTED["summary"]["fingerprint"]


@pytest.mark.parametrize(("name", "fingerprint"), EXPECTED["fingerprints"].items())
def test_the_built_in_scenarios(name, fingerprint):
    assert measured(name).fingerprint == fingerprint


def test_each_sentence_that_format_1_stored_gets_its_code():
    """warnings.json has the sentences as 1.0.0 wrote them."""
    codes = json.loads((SAMPLES / "warnings.json").read_text())
    unpack_database(SAMPLES, DB)
    with closing(sqlite3.connect(DB)) as plain, plain:
        for table, column in (("_documents", "setup"), ("_points", "summary")):
            change = f"UPDATE {table} SET {column} = json_set({column}, '$.warnings', json(?))"
            plain.execute(change, [json.dumps(list(codes))])
    assert fqemu.replay(1).warning_codes[: len(codes)] == list(codes.values())
    fqemu.run("mesh", slots=10)  # which upgrades the file
    stored = json.loads(fqemu.query("SELECT summary FROM points")[0]["summary"])
    assert stored["warning_codes"] == list(codes.values())


def test_the_captures_warnings_get_their_codes():
    assert fqemu.replay(SAMPLES / "capture.pcapng.gz").warning_codes == [
        "small-buffer",
        "changing-inputs",
    ]


def _everything():
    views = ["events", "packets", "runs", "points", "link-use", "delay-by-hop"]
    rows = [fqemu.query(v if "-" in v else f"SELECT * FROM {v}", run=1).rows for v in views]
    return fqemu.replay(1), rows[:2], rows[2][0][:-5], len(rows[3]), rows[4:], fqemu.audit(1).passed


def _format():
    with closing(sqlite3.connect(DB)) as plain:
        return plain.execute("PRAGMA user_version").fetchone()[0]


def test_reading_changes_nothing_and_an_upgrade_keeps_everything():
    unpack_database(SAMPLES, DB)
    untouched, before = DB.read_bytes(), _everything()
    assert DB.read_bytes() == untouched
    fqemu.sweep("link", slots=9, jobs=1)
    fqemu.delete(sweep=2)
    assert _format() == 4 and _everything() == before
    assert fqemu.run("link", slots=99) == fqemu.replay(2)


def test_a_read_only_database():
    unpack_database(SAMPLES, DB)
    DB.chmod(0o444)
    DB.parent.chmod(0o555)
    counted = unprivileged(
        "query", "SELECT count(link) > 0 AS n, count(bytes) AS m FROM events", "--csv"
    )
    assert counted.stdout == "n,m\n1,0\n" and list(DB.parent.iterdir()) == [DB]
    DB.parent.chmod(0o755)


KILLED_IN_THE_UPGRADE = """
import os, signal, sqlalchemy
from fqemu.store.database import open_database

@sqlalchemy.event.listens_for(sqlalchemy.Engine, "after_cursor_execute")
def die(connection, cursor, statement, *_):
    if statement.startswith("CREATE VIEW packets"):
        os.kill(os.getpid(), signal.SIGKILL)

with open_database(None, "create"):
    pass
"""


def test_a_kill_part_way_through_the_upgrade():
    unpack_database(SAMPLES, DB)
    before = _everything()
    assert subprocess.run([sys.executable, "-c", KILLED_IN_THE_UPGRADE]).returncode == -9
    assert _format() == 1 and _everything() == before
    assert fqemu.run("link", slots=9).run == 2 and _format() == 4
