"""Files made by release 1.2.0, which every later one must open. Never regenerate them.

The database holds four runs and a sweep of TCP. The runs are of scenario.toml, of a live ping that
gets marks, of shadow queues, and of the power line.
"""

import json
import tomllib

import pytest

import fqemu
from fqemu.api.load_scenario import checked
from fqemu.store.database import open_database
from fqemu.store.sweeps import load_sweep
from fqemu.sweeping.grid import digest_of
from tests.support import ROOT, measured, unpack_database
from tests.test_format_1 import assert_holds

SAMPLES = ROOT / "tests/format-3"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())


@pytest.fixture
def db():
    return unpack_database(SAMPLES, "db.sqlite")


def test_the_samples_have_tcp_and_marks():
    modelled, live, *_ = EXPECTED["summaries"]
    assert modelled["goodput_bps"] and modelled["marked"] and live["marked"]


@pytest.mark.parametrize("run", [1, 2, 3, 4])
def test_each_run_and_its_capture(db, run):
    summary = EXPECTED["summaries"][run - 1]
    of_live_hosts = ("exit_status", "hosts")
    logged = {key: value for key, value in summary.items() if key not in of_live_hosts}
    if run == 1:  # whose transfers and writes that release pooled
        logged["completion_ms"] = summary["flows"][1]["completion_ms"]
        logged["ci95"] = {k: v for k, v in summary["ci95"].items() if k != "completion_ms"}
    assert_holds(fqemu.replay(run, db=db).to_dict(), logged)
    assert fqemu.audit(run, db=db).passed
    played = fqemu.replay(SAMPLES / f"capture-{run}.pcapng.gz").to_dict()
    in_captures = ("totals", "delay_ms", "flows", "marked", "goodput_bps")
    assert_holds(played, {key: summary[key] for key in in_captures})


@pytest.mark.parametrize(("run", "is_corrected"), [(1, True), (4, False)])
def test_a_replay_says_if_its_results_have_been_corrected(db, run, is_corrected):
    for source in (run, SAMPLES / f"capture-{run}.pcapng.gz"):
        summary = fqemu.replay(source, db=db if source == run else None)
        assert ("corrected" in summary.warning_codes) == is_corrected


def test_the_views_the_packets_and_the_sweep(db):
    for sql, rows in EXPECTED["queries"].items():
        assert_holds(list(fqemu.query(sql, db=db)), rows)
    for packet in EXPECTED["frames"]:
        found = fqemu.packet(packet["flow"], packet["seq"], run=packet["run"], db=db)
        assert found.frame.hex().startswith(packet["frame"])
    assert fqemu.report(sweep=1, db=db, output="sweep.svg")
    assert fqemu.run("mesh", slots=10, db=db).run == 5


def test_the_scenario():
    """It has TCP, whose rules have been corrected since. What TCP has no part in is the same."""
    expected = EXPECTED["summaries"][0]
    run = measured(SAMPLES / "scenario.toml")
    assert run.flows[3].totals.offered == expected["flows"][3]["totals"]["offered"]
    assert run.goodput_bps == pytest.approx(expected["goodput_bps"], rel=0.25)


WITHOUT_TCP = sorted(EXPECTED["fingerprints"].keys() - {"download", "backbone-tcp"})


@pytest.mark.parametrize("name", WITHOUT_TCP)
def test_the_built_in_scenarios(name):
    assert measured(name, slots=20_000, warmup=0).fingerprint == EXPECTED["fingerprints"][name]


def test_its_sweep_is_not_resumed_since_its_figures_have_been_corrected(db):
    with open_database(db) as database:
        stored = load_sweep(database, 1)
    scenario = tomllib.loads(stored.scenario)
    assert digest_of(stored, {}) == stored.digest  # so nothing but the version tells them apart
    assert checked(scenario).to_toml() == stored.scenario
    again = fqemu.sweep(scenario, stored.vary, seeds=stored.seeds, db=db)
    assert again.sweep == 2 and again.ran == len(again.points)
