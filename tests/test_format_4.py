"""Files made by release 1.3.0, which every later one must open. Never regenerate them.

The database holds four runs, and a sweep of the first. They are of scenario.toml, of shadow queues
through an outage, of plan.toml, and of the ferries.
"""

import json
import shutil
import tomllib

import pytest

import fqemu
from fqemu.api.load_scenario import checked
from fqemu.store.database import open_database
from fqemu.store.sweeps import load_sweep
from tests.support import ROOT, measured, unpack_database
from tests.test_format_1 import assert_holds

SAMPLES = ROOT / "tests/format-4"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())


@pytest.fixture
def db():
    return unpack_database(SAMPLES, "db.sqlite")


def test_the_samples_have_acknowledgements_shared_memory_an_outage_and_own_parts(db):
    summary = fqemu.replay(1, db=db)
    assert summary.flows[0].acks.sent > 0
    assert summary.memories[0].peak > 0
    detoured = fqemu.query("SELECT slot FROM events WHERE link = 'switch>spare' AND run = 1", db=db)
    assert 600 < min(row["slot"] for row in detoured) < 900
    assert "parts.py:Impatient" in str(summary)


@pytest.mark.parametrize("run", [1, 2, 3, 4])
def test_each_run_and_its_capture(db, run):
    """The file of the own parts is not at hand, as on another machine."""
    summary = EXPECTED["summaries"][run - 1]
    assert_holds(fqemu.replay(run, db=db).to_dict(), summary)
    assert fqemu.audit(run, db=db).passed
    played = fqemu.replay(SAMPLES / f"capture-{run}.pcapng.gz").to_dict()
    in_captures = ("totals", "delay_ms", "flows", "marked", "goodput_bps")
    assert_holds(played, {key: summary[key] for key in in_captures})


def test_the_views_the_packets_and_the_sweep(db):
    for sql, rows in EXPECTED["queries"].items():
        assert_holds(list(fqemu.query(sql, db=db)), rows)
    for packet in EXPECTED["frames"]:
        found = fqemu.packet(packet["flow"], packet["seq"], run=packet["run"], db=db)
        assert found.frame.hex().startswith(packet["frame"])
    assert fqemu.report(sweep=1, db=db, output="sweep.svg")
    assert fqemu.run("mesh", slots=10, db=db).run == 5


@pytest.mark.parametrize(("name", "run"), [("scenario.toml", 1), ("plan.toml", 3)])
def test_the_scenarios(name, run):
    assert measured(SAMPLES / name).fingerprint == EXPECTED["summaries"][run - 1]["fingerprint"]


@pytest.mark.long
@pytest.mark.parametrize(("name", "fingerprint"), EXPECTED["fingerprints"].items())
def test_the_built_in_scenarios(name, fingerprint):
    assert measured(name, slots=20_000, warmup=0).fingerprint == fingerprint


def test_its_sweep_is_resumed(db):
    shutil.copy(SAMPLES / "parts.py", ".")
    with open_database(db) as database:
        stored = load_sweep(database, 1)
    scenario = tomllib.loads(stored.scenario)
    assert checked(scenario).to_toml() == stored.scenario
    again = fqemu.sweep(scenario, stored.vary, seeds=stored.seeds, db=db)
    assert (again.sweep, again.ran) == (1, 0)
