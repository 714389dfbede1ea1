"""The database: querying it, sharing it, and what is refused."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import fqemu
from tests.support import WORKED_EXAMPLE, events_of, refusal, unprivileged

DB = Path("db/fqemu.sqlite")


@pytest.fixture
def recorded():
    return fqemu.run(WORKED_EXAMPLE)


def test_plain_sqlite_reads_the_views(recorded):
    with closing(sqlite3.connect(DB)) as plain:
        assert plain.execute("PRAGMA user_version").fetchone() == (4,)
        assert plain.execute("SELECT count(*) FROM events").fetchone() == (18,)
        assert plain.execute("SELECT * FROM packets").fetchall() == [
            (1, "f", 0, 0, "delivered", "b", 2, 2, None, None, None),
            (1, "f", 1, 0, "delivered", "b", 3, 3, None, None, None),
            (1, "f", 2, 0, "dropped", "a", 0, None, None, None, None),
            (1, "f", 3, 1, "dropped", "a", 1, None, None, None, None),
        ]


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("drops-by-queue", [("a", 2, 2), ("b", 0, 0)]),
        ("delay by hop", [("a", 2, 1.5, 2), ("b", 2, 1, 1)]),
        ("link_use", [("a>b", 2, 2, 4 / 7), ("b>out", 2, 2, 4 / 7)]),
        ("slowest-packets", [("f", 1, 0, 3, 3), ("f", 0, 0, 2, 2)]),
    ],
)
def test_saved_queries_answer_for_the_run_asked(name, rows, recorded):
    fqemu.run(WORKED_EXAMPLE, buffer=9)
    assert fqemu.query(name, run=1).rows == rows


def test_output_formats(recorded, cli):
    sql = "SELECT seq, seq, x'ff' AS b, 1e999 AS i FROM packets WHERE run = :run LIMIT 1"
    assert cli("query", sql, "--json").json == [{"seq": 0, "seq_": 0, "b": "ff", "i": None}]
    assert cli("query", "SELECT -1 AS n, NULL AS m", "--csv").out == "n,m\n-1,\n"
    assert cli("query", "SELECT 1 WHERE 0", "--json").json == []
    assert "slowest-packets" in cli("query").out
    assert cli("query", "SELECT value FROM json_each('[4]')", "--json").json == [{"value": 4}]
    assert "the views are events" in cli("query", "SELECT * FROM evnts").err
    assert "did you mean 'link-use'" in cli("query", "link-usage").err


@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM _log",
        "DELETE FROM events",
        "DROP VIEW events",
        "CREATE TEMP TABLE mine (x)",
        "WITH one AS (SELECT 1) UPDATE _runs SET name = 'x'",
        "SELECT 1; DELETE FROM _log",
        "PRAGMA user_version = 9",
        "PRAGMA query_only = OFF",
        "PRAGMA journal_mode = DELETE",
        "UPDATE sqlite_master SET sql = ''",
        "ATTACH 'db/other' AS other",
        "VACUUM INTO 'db/copy'",
    ],
)
def test_a_query_cannot_change_anything(sql, recorded, cli):
    before = DB.read_bytes()
    assert cli("query", sql).code == 2
    assert DB.read_bytes() == before and list(DB.parent.iterdir()) == [DB]


def test_a_packets_journey(recorded, cli):
    journey = cli("packet", "f", 1, "--json").json
    assert [(event["slot"], event["kind"], event["queue"]) for event in journey["events"]] == [
        (0, "arrival", "a"),
        (2, "service", "a"),
        (2, "arrival", "b"),
        (3, "service", "b"),
    ]
    assert bytes.fromhex(journey["frame"]) in Path(recorded.capture).read_bytes()
    assert "dropped at a" in cli("packet", "f", 2).out
    assert "has packets 0 to 3" in cli("packet", "f", 4).err


def test_deleting_a_run_leaves_the_others_and_retires_its_number(recorded, cli):
    events = events_of(1)
    fqemu.run("mesh", slots=500)
    assert cli("delete", "latest").out == "Deleted run 2.\n"
    assert fqemu.query("SELECT DISTINCT run FROM _log").rows == [(1,)] and events_of(1) == events
    assert fqemu.run(WORKED_EXAMPLE).run == 3
    assert [run["run"] for run in cli("runs", "--json").json] == [1, 3]
    assert "no run 2" in cli("replay", 2).err


def test_the_database_is_chosen_by_option_then_variable(monkeypatch, cli):
    monkeypatch.setenv("FQEMU_DB", "my d?b#é%20.sqlite")
    assert cli("runs").out == "No runs yet.\n" and "no database yet" in cli("replay").err
    fqemu.run(WORKED_EXAMPLE, capture=False)
    fqemu.run(WORKED_EXAMPLE, capture=False, db="other")
    assert sorted(map(str, Path().iterdir())) == ["my d?b#é%20.sqlite", "other"]


def _foreign():
    with closing(sqlite3.connect("file")) as other:
        other.executescript("PRAGMA journal_mode = WAL; CREATE TABLE runs (x)")


def _newer():
    fqemu.run(WORKED_EXAMPLE, db="file", capture=False)
    with closing(sqlite3.connect("file")) as ours:
        ours.execute("PRAGMA user_version = 5")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (_foreign, "not an fqemu database"),
        (lambda: Path("file").write_text("my thesis\n" * 100), "not an fqemu database"),
        (lambda: Path("file").write_text("x"), "not an fqemu database"),
        (_newer, "upgrade fqemu"),
    ],
)
def test_what_is_not_ours_is_refused_and_untouched(make, words):
    make()
    before = Path("file").read_bytes()
    for call, argument in (
        (fqemu.run, WORKED_EXAMPLE),
        (fqemu.query, "SELECT 1"),
        (fqemu.delete, 1),
    ):
        assert words in refusal(call, argument, db="file")
    assert Path("file").read_bytes() == before and list(Path().iterdir()) == [Path("file")]


def test_a_read_only_database_can_be_read_but_not_written(recorded):
    DB.chmod(0o444)
    DB.parent.chmod(0o555)
    assert unprivileged("query", "SELECT count(*) AS n FROM events", "--csv").stdout == "n\n18\n"
    assert "read-only" in unprivileged("delete", "1").stderr
    assert list(DB.parent.iterdir()) == [DB]
    DB.parent.chmod(0o755)


def test_numbers_from_pandas_serve_as_numbers(recorded):
    row = fqemu.query("SELECT run, seq FROM packets WHERE seq = 1").to_pandas().iloc[0]
    assert len(fqemu.query("SELECT * FROM packets WHERE seq = :seq", {"seq": row["seq"]})) == 1
    assert fqemu.packet("f", row["seq"], run=row["run"]).delay == 3
    assert fqemu.replay(row["run"]) == recorded


def test_exporting_one_flow():
    summary = fqemu.run("mesh", slots=300, warmup=0, capture=False)
    lines = fqemu.export(what="packets", flow="backup")["packets"].read_text().splitlines()
    assert [line.split(",")[1] for line in lines[1:]] == ["backup"] * summary.flows[
        1
    ].totals.admitted


def test_an_old_sqlite_is_named_as_the_cause(monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.31.1")
    assert "SQLite 3.31.1, which is too old" in refusal(fqemu.run, WORKED_EXAMPLE)
    assert not DB.exists() and fqemu.run(WORKED_EXAMPLE, record=False).slots == 7
