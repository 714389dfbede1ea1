"""The frames engine's own surface: policies, stepping, and the floating queue."""

from pathlib import Path

import pytest

import fqemu
from tests.support import WORKED_EXAMPLE, measured, one_hop, refusal


def test_the_floating_queue_follows_the_papers_equations():
    queue = fqemu.FloatingQueue(2, fake=1)
    assert queue.arrive("abc") == ["c"]
    assert (queue.packets, queue.fake, queue.backlog) == (("a", "b"), 2, 4)
    assert queue.serve(1) == (["a"], 0)
    assert queue.arrive("d") == ["d"]  # the buffer was full when the slot began
    assert queue.serve(6) == (["b"], 5)
    assert queue.backlog == 0


def test_stepping_shows_scapy_packets():
    emulator = fqemu.Emulator(WORKED_EXAMPLE)
    steps = [emulator.step() for _ in range(7)]
    assert [frame[fqemu.FqHeader].seq for step in steps for frame in step.dropped] == [2, 3]
    assert [(step.slot, frame.seq) for step in steps for frame in step.delivered] == [
        (2, 0),
        (3, 1),
    ]
    assert "all 7 slots" in refusal(emulator.step)


def test_a_policy_of_least_weight_is_drift_plus_penalty():
    def least(seen):
        return {n: min(d.actions, key=lambda a: a.weight) for n, d in seen.decisions.items()}

    scenario = fqemu.load_scenario("mesh", slots=300, warmup=0, V=2)
    assert measured(scenario, policy=least).fingerprint == measured(scenario).fingerprint


def test_a_policy_from_a_file_is_recorded_and_replayed(cli):
    Path("mine.py").write_text(
        "def eager(seen):\n    return {n: d.actions[-1] for n, d in seen.decisions.items()}\n"
    )
    ran = cli(
        "run", "power-line", "--slots", 200, "--warmup", 0, "--policy", "mine.py:eager", "--json"
    )
    assert (ran.json["policy"], ran.json["delay"]["max"]) == ("eager", 4)
    assert cli("replay", "--json").json == ran.json
    assert cli("audit").code == 0
    Path("bad.py").write_text("def bad(seen):\n    return seen.foo\n")
    assert "bad.py, line 2: AttributeError" in cli("run", "mesh", "--policy", "bad.py:bad").err
    assert "did you mean 'eager'" in cli("run", "power-line", "--policy", "mine.py:eagre").err


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (lambda seen: 3, "return a dict"),
        (lambda seen: {"link a>c": None}, "did you mean"),
        (lambda seen: {"link a>b": 1}, "pick one of"),
        (lambda seen: {n: d.actions[-1] for n, d in seen.decisions.items()}, "interfere"),
    ],
)
def test_a_policys_mistakes_are_named(policy, words):
    scenario = one_hop(slots=5, interference="node-exclusive", links=[{"path": ["a", "b"]}] * 2)
    assert words in refusal(measured, scenario, policy=policy)


def test_a_policys_own_failure_is_not_disguised_and_loses_no_slot():
    def needs_a_file(seen):
        Path("weights").read_text()

    scenario = one_hop({"sequence": [1, 2]}, slots=2)
    with pytest.raises(FileNotFoundError, match="weights"):
        fqemu.run(scenario, policy=needs_a_file)
    emulator = fqemu.Emulator(scenario, policy=needs_a_file)
    with pytest.raises(FileNotFoundError):
        emulator.step()
    Path("weights").touch()
    assert [len(emulator.step().admitted) for _ in range(2)] == [1, 2]
