import sqlite3
from contextlib import closing

import numpy as np
import pytest

import fqemu
from fqemu.auditing.auditor import Auditor
from fqemu.engine.compiled.engine import run_compiled
from fqemu.model.packets.events import DROP, FAKE, REAL, Batch
from tests.support import WORKED_EXAMPLE, one_hop, plan_of, refusal

# Packets 0 and 1 are sent in slots 1 and 2, and land in slots 4 and 5, where nothing else happens.
TWO_PACKETS = {"sequence": [1, 1, 0, 0, 0, 0, 0, 0]}
DELAYED = one_hop(TWO_PACKETS, slots=8, links=[{"from": "a", "to": "b", "delay": 3}])
# The link sends in slots 1 and 3. Its payment of 1 is the second cell of slot 3.
BUDGETED = one_hop(
    TWO_PACKETS,
    slots=8,
    V=0,
    links=[{"from": "a", "to": "b", "cost": 1}],
    budgets=[{"node": "a", "limit": 1}],
)


def _tamper(sql):
    with closing(sqlite3.connect("db/fqemu.sqlite")) as connection, connection:
        assert connection.execute(sql).rowcount > 0


def _check(name):
    return next(check for check in fqemu.audit().checks if check.name == name)


def _failures():
    return {c.name: (c.slot, c.queue) for c in fqemu.audit().checks if c.status == "failed"}


@pytest.mark.parametrize("scenario", fqemu.scenarios())
def test_honest_runs_pass(scenario, cli):
    fqemu.run(scenario, slots=4000, warmup=0, V=5, buffer=8, capture=False)
    assert cli("audit", "--json").json["passed"]


@pytest.mark.parametrize(
    ("settings", "waived"),
    [
        ({}, set()),
        ({"buffer": 1}, {"Lemma 2", "Lemma 6"}),
        ({"discipline": "lifo"}, {"buffer limit", "Lemma 2", "Lemma 6"}),
        ({"discipline": "tail-drop"}, {"Lemma 1", "Lemma 2", "Lemma 6"}),
    ],
)
def test_checks_that_do_not_apply_say_why(settings, waived):
    fqemu.run("throughput-line", slots=2000, capture=False, **settings)
    assert {
        c.name for c in fqemu.audit().checks if c.status == "not applicable" and c.detail
    } == waived


@pytest.mark.parametrize(
    ("change", "check", "place"),
    [
        ("UPDATE _log SET c1 = 0 WHERE slot = 1", "conservation", (2, "b")),
        ("UPDATE _log SET c3 = 0 WHERE slot = 0", "buffer limit", (0, "a")),
        ("UPDATE _log SET c2 = c1 WHERE slot = 2", "conservation", (2, "b")),
        ("UPDATE _log SET c1 = c1 + (1 << 24) WHERE slot = 1", "service order", (1, "a")),
        ("UPDATE _log SET c1 = c1 + 1 + (1 << 24) WHERE slot = 1", "queue equations", (1, "a")),
        ("DELETE FROM _log WHERE slot = 4", "log unchanged", (5, None)),
        ("DELETE FROM _log WHERE slot = 6", "stored figures", (None, None)),
        ("UPDATE _log SET cost = 0.5 WHERE slot = 3", "log unchanged", (3, None)),
        ("UPDATE _log SET c0 = 16777215 WHERE slot = 3", "log unchanged", (3, None)),
        ("UPDATE _log SET c0 = 'text' WHERE slot = 0", "log unchanged", (0, None)),
        ("UPDATE _packets SET latest = 6 WHERE seq = 0", "stored figures", (None, None)),
    ],
)
def test_removed_added_and_altered_events_are_caught(change, check, place, cli):
    fqemu.run(WORKED_EXAMPLE)
    _tamper(change)
    assert _failures()[check] == place
    assert cli("audit").code == 1


@pytest.mark.parametrize(
    ("change", "slot"),
    [
        pytest.param("UPDATE _log SET slot = 3 WHERE slot = 4", 3, id="early"),
        pytest.param("UPDATE _log SET slot = 6 WHERE slot = 5", 6, id="late"),
        pytest.param(
            "UPDATE _log SET c0 = c0 + (iif(slot = 4, 1, -1) << 24) WHERE slot IN (4, 5)",
            4,
            id="out of order",
        ),
        pytest.param("DELETE FROM _log WHERE slot = 5", 5, id="missing, seen when it is due"),
        pytest.param("DELETE FROM _log WHERE slot = 4", 5, id="missing, seen at the next landing"),
    ],
)
def test_a_wrong_landing_fails_the_link_delay(change, slot):
    fqemu.run(DELAYED)
    assert _check("link delay").status == "passed"
    _tamper(change)
    assert _failures()["link delay"] == (slot, None)
    assert "what leaves a>b is not what entered it" in _check("link delay").detail


@pytest.mark.parametrize(
    "change",
    [
        pytest.param("UPDATE _log SET c1 = 0 WHERE slot = 3", id="a payment removed"),
        pytest.param("UPDATE _log SET c2 = c1 WHERE slot = 3", id="a payment added"),
    ],
)
def test_altered_payments_fail_the_budgets(change):
    assert fqemu.run(BUDGETED).budgets[0].use == 2 / 8
    assert _check("budgets").status == "passed"
    _tamper(change)
    failures = _failures()
    assert failures["budgets"] == (None, None)  # a mean over the run has no one place
    assert failures.keys() == {"budgets", "log unchanged", "stored figures"}


def test_littles_law_fails_for_a_packet_from_nowhere():
    fqemu.run(WORKED_EXAMPLE)
    _tamper("UPDATE _log SET c1 = 0 WHERE slot = 1")
    assert "Little's law" in _failures()


def test_each_lemma_can_fail():
    plan = plan_of("throughput-line", slots=3000, buffer=4, V=20)
    events = np.concatenate([batch.events for batch in run_compiled(plan.network, plan.setup)])
    batch = Batch(0, 3000, events)

    def breaches(events):
        auditor = Auditor(plan.setup, [0, 19, 10, 10, 5], [0, 1, 1, 1, 1])
        auditor.add(batch._replace(events=events), np.zeros(len(events), np.int64))
        return auditor.breaches

    assert breaches(batch.events) == {}
    all_fake = batch.events.copy()
    all_fake["kind"][(all_fake["move"] >= 2) & (all_fake["kind"] == REAL)] = FAKE
    assert {"Lemma 1", "Lemma 2"} <= breaches(all_fake).keys()
    admissions = batch.events[(batch.events["move"] == 1) & (batch.events["kind"] == REAL)][:40]
    all_dropped = np.repeat(admissions, 2)
    all_dropped["kind"][1::2] = DROP
    auditor = Auditor(plan.setup, [0, 19, 0, 0, 0], [0] * 5)
    auditor.add(batch._replace(events=all_dropped), np.zeros(len(all_dropped), np.int64))
    assert auditor.breaches["Lemma 6"].queue == "q1"


def test_replay_reads_the_events_and_not_the_summary():
    summary = fqemu.run(WORKED_EXAMPLE)
    _tamper("UPDATE _documents SET summary = NULL")
    assert fqemu.replay() == summary
    _tamper("UPDATE _log SET cost = 14 WHERE slot = 3")
    assert fqemu.replay().cost == 2 and "was changed" in fqemu.replay().warnings[0]


@pytest.mark.parametrize(
    ("ran", "asked", "words"),
    [
        ({}, {"discipline": "tail-drop"}, "keeps no fake packets"),
        ({"discipline": "tail-drop"}, {"buffer": 3}, "keeps no fake packets"),
        ({}, {"discipline": "placeholder"}, "backlogs of its own"),
        ({"start": "warm"}, {"buffer": 3}, "multiplier - B/2"),
        ({"policy": lambda seen: None}, {"buffer": 3}, "policy"),
        ({}, {"buffer": 0}, "make it at least 1"),
    ],
)
def test_a_what_if_whose_decisions_would_differ_is_refused(ran, asked, words):
    fqemu.run("power-line", slots=20, warmup=0, **ran)
    assert words in refusal(fqemu.replay, **asked)
