"""The audit of shadow queues' counters and routes."""

import sqlite3
from contextlib import closing

import pytest

import fqemu
from fqemu.engine import forwarding

RING = {
    "slots": 800,
    "control": "shadow",
    "shadow": {"detour": 0},
    "topology": {"ring": 6},
    "flows": [
        {"name": "f", "from": "n1", "to": "n3", "arrivals": {"poisson": 1.3}},
        {"name": "g", "path": ["n4", "n5", "n6"], "arrivals": {"bernoulli": 0.2}},
    ],
}


def _failed():
    return [check for check in fqemu.audit().checks if check.status == "failed"]


def _stored(path, value):
    return f"UPDATE _documents SET setup = json_set(setup, '$.shadow{path}', json('{value}'))"


def test_a_true_run_passes_both():
    fqemu.run(RING, capture=False)
    statuses = {check.name: check.status for check in fqemu.audit().checks}
    assert statuses["counters"] == statuses["routes"] == "passed"


@pytest.mark.parametrize(
    ("edit", "check", "slot", "words"),
    [
        ("UPDATE _levels SET level = level + 20 WHERE slot = 399", "counters", 399, "more than"),
        ("DELETE FROM _levels WHERE slot = 99 AND counter = 2", "counters", 99, "no reading"),
        ("DELETE FROM _levels WHERE slot = 799", "counters", None, "not as they were written"),
        (_stored("[0]", 0), "counters", 1, "more than its flows bring"),  # epsilon
        (_stored("[9][0]", '"n4"'), "routes", 2, "packet 0 of flow 'f' is delivered to the wrong"),
        (_stored("[9][0]", '"n2"'), "routes", 1, "is not delivered at its destination"),
        (_stored("[10][1]", '["n4", "n3", "n6"]'), "routes", 1, "of flow 'g' leaves its path"),
    ],
)
def test_a_fault_is_found(edit, check, slot, words):
    fqemu.run(RING, capture=False)
    with closing(sqlite3.connect("db/fqemu.sqlite")) as connection, connection:
        connection.execute(edit)
    (failed,) = _failed()
    assert failed.name == check and words in failed.detail
    assert failed.slot == slot if slot is None or slot > 9 else failed.slot < 20


def test_an_engine_that_allows_more_detours_is_found(monkeypatch):
    far_round = {"topology.ring": 12, "slots": 300}
    monkeypatch.setattr(forwarding, "_MOST_DETOURS", 9)
    fqemu.run(RING, engine="frames", capture=False, **far_round)
    (failed,) = _failed()
    assert "makes a fourth hop that leads no nearer" in failed.detail
