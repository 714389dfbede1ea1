"""A user's own discipline, against the built-in ones and against theory."""

import math
from dataclasses import replace

import numpy as np
import pytest

import fqemu
from benchmarks.own import Step
from fqemu import DROP, MARK, PASS
from tests.examples.own import BLUE, FAIR, in_python, line
from tests.support import TRACES, assert_engines_agree, events_of, measured, one_hop, refusal

MIXED = [{"tcp": "dctcp", "connections": 2}, {"arrivals": {"poisson": "2 Mbit/s"}, "size": 700}]


class CoDel:
    """From the pseudocode of RFC 8289, for packets that can all be marked."""

    first_above: float = 0.0
    next_mark: float = 0.0
    count: int = 0
    last_count: int = 0
    marking: bool = False

    def on_leaving(self, queue, packet):
        now = round(queue.now * 1000)
        if packet.waited < 0.005 or queue.bytes - packet.size <= 1500:
            self.first_above = 0
        elif not self.first_above:
            self.first_above = now + 100
        if not 0 < self.first_above <= now:
            self.marking = False
        elif not self.marking:
            marks = self.count - self.last_count
            self.count = marks if marks > 1 and now - self.next_mark < 1600 else 1
            self.last_count = self.count
            self.next_mark = now + 100 / math.sqrt(self.count)
            self.marking = True
            return MARK
        elif now >= self.next_mark:
            self.count += 1
            self.next_mark += 100 / math.sqrt(self.count)
            return MARK
        return PASS


class Priority:
    def rank(self, queue, packet):
        return packet.flow


class Everything:
    """Each thing that it is shown bears on what it does."""

    stirred: float = 0.0

    def stir(self, queue, packet):
        self.stirred += queue.packets + queue.bytes / 7 + 3 * queue.is_full + 131 * queue.now
        self.stirred += packet.size / 11 + packet.flow / 3 + packet.stream / 5 + packet.rank
        self.stirred += 97 * packet.waited + 89 * packet.age + packet.can_mark / 2
        self.stirred = (self.stirred + queue.random()) % 1
        return self.stirred

    def on_arrival(self, queue, packet):
        return verdict_for(self.stir(queue, packet))

    def on_leaving(self, queue, packet):
        return verdict_for(self.stir(queue, packet))

    def rank(self, queue, packet):
        return int(4 * self.stir(queue, packet))


def verdict_for(chance):
    if chance < 0.01:
        return DROP
    return MARK if chance < 0.03 else PASS


@pytest.mark.parametrize("threshold", [1, 10, 100])
def test_step_as_a_class_gives_the_built_ins_events(threshold):
    scenario = line(*MIXED, buffer=120, duration="4 s")
    ours = fqemu.run(scenario, discipline="step", threshold=threshold)
    theirs = fqemu.run(scenario, discipline=Step, settings={"threshold": threshold})
    assert events_of(ours.run) == events_of(theirs.run) and ours.marked and ours.drop_rate
    assert "not-compiled" not in theirs.warning_codes


def test_codel_as_a_class_gives_the_built_ins_events():
    scenario = line({"tcp": "reno", "connections": 4, "acks": "ideal"}, buffer=200)
    ours = measured(scenario, discipline="codel", ecn=True)
    assert measured(scenario, discipline=CoDel).fingerprint == ours.fingerprint and ours.marked


@pytest.mark.parametrize("loads", [(0.03, 0.03, 0.03), (0.2, 0.3, 0.3), (0.6, 0.1, 0.2)])
def test_strict_priority_gives_the_delays_of_theory(loads):
    """With Poisson arrivals and one packet a slot, the first k flows together wait as in M/D/1."""
    flows = [{"from": "a", "to": "b", "arrivals": {"poisson": load}} for load in loads]
    flows = [flow | {"name": str(number)} for number, flow in enumerate(flows)]
    scenario = one_hop(control="shortest-path", buffer=10**6, slots=3_000_000) | {"flows": flows}
    run = measured(scenario, discipline=Priority)
    together = np.cumsum(loads)
    backlogs = together * (1 + together / (2 * (1 - together)))
    expected = np.diff(backlogs, prepend=0) / loads
    assert [flow.delay.mean for flow in run.flows] == pytest.approx(expected, rel=0.03)
    assert run.reordering == 0  # equals leave in order


@pytest.mark.long
def test_priority_among_long_packets_gives_cobhams_delays():
    """A packet takes 100 slots here, and one that has begun is not interrupted."""
    flows = [{"arrivals": {"poisson": f"{load} kbit/s"}, "size": 1250} for load in (30, 40)]
    scenario = line(*flows, rate="100 kbit/s", delay=0, buffer=10**6, duration="40000 s")
    urgent, other = measured(scenario, discipline=Priority).flows
    residual = 0.7 * 100 / 2
    assert urgent.delay_ms.mean == pytest.approx(100 + residual / 0.7, rel=0.02)
    assert other.delay_ms.mean == pytest.approx(100 + residual / 0.7 / 0.3, rel=0.03)


OUTAGE = {"link": "a>b", "begin": "150 ms", "end": "300 ms"}
DETOUR = {"path": ["a", "c", "b"], "rate": "4 Mbit/s"}


@pytest.mark.parametrize(
    "scenario",
    [
        line(*MIXED, {"arrivals": {"poisson": "9 Mbit/s"}}, buffer="20 kB", duration="400 ms"),
        line(*MIXED, {"arrivals": {"poisson": "9 Mbit/s"}}, memory="30 kB", duration="300 ms"),
        line({"arrivals": {"poisson": "14 Mbit/s"}}, duration="400 ms", outages=[OUTAGE])
        | {"links": [{"from": "a", "to": "b", "rate": "10 Mbit/s"}, DETOUR]},
        one_hop({"poisson": 1.2}, {"bernoulli": 0.8}, buffer=6, slots=400),
        line({"arrivals": {"capture": str(TRACES / "transfer.pcap.xz")}}, buffer=3, duration="1 s"),
    ],
    ids=["bytes", "memory", "outage", "backpressure", "capture"],
)
def test_both_engines_plain_python_and_the_audit_agree(scenario):
    run = assert_engines_agree(scenario, discipline=Everything)
    assert run.drop_rate and "not-compiled" not in run.warning_codes
    assert fqemu.audit().passed and fqemu.replay() == run
    assert fqemu.replay(run.capture).delay == run.delay
    slow = measured(scenario, discipline=in_python(Everything))
    assert slow.fingerprint == run.fingerprint and "not-compiled" in slow.warning_codes


class Latest:
    def rank(self, queue, packet):
        return -queue.now


def test_the_audit_holds_a_class_without_rank_to_its_order(monkeypatch):
    monkeypatch.setattr("fqemu.running.plan.own_facts", lambda _: {})
    fqemu.run(one_hop({"poisson": 0.9}, slots=300), discipline=Latest)
    assert not fqemu.audit().passed


class UntilFull:
    was_full: bool = False

    def on_arrival(self, queue, packet):
        self.was_full |= queue.is_full
        return DROP if self.was_full else PASS


@pytest.mark.parametrize("limit", [{"buffer": 5}, {"buffer": "8 kB"}, {"memory": "14 kB"}])
def test_a_queue_is_full_when_the_packet_does_not_fit(limit):
    burst = line({"arrivals": {"sequence": [9, *[0] * 99]}}, **limit)
    assert measured(burst, discipline=UntilFull).totals.delivered == 5


def test_each_queue_has_its_own_state_and_one_link_can_have_the_class():
    scenario = line({"arrivals": "20 Mbit/s"}, {"from": "b", "to": "a", "arrivals": "1 Mbit/s"})
    there, back = measured(scenario, discipline=UntilFull).flows
    assert there.reliability < 0.01 and back.reliability == 1
    everywhere = measured(scenario, discipline=UntilFull).fingerprint
    for place in ("links.0.discipline", "nodes.a.discipline"):
        assert measured(scenario, **{place: UntilFull}).fingerprint == everywhere
    assert measured(scenario, **{"links.1.discipline": UntilFull}).flows[0].reliability > 0.4


def test_blue_finds_the_chance_of_drops_that_an_overload_needs():
    scenario = line({"arrivals": {"poisson": "12.5 Mbit/s"}}, duration="100 s", warmup="50 s")
    blue = measured(scenario, discipline=BLUE, buffer=100)
    plain = measured(scenario, buffer=100)
    assert blue.reliability == pytest.approx(0.8, abs=0.04)
    assert blue.delay.mean < 0.4 * plain.delay.mean
    assert "nothing-marked" not in blue.warning_codes  # it never meant to


def test_fair_queueing_shares_a_link_by_weight():
    greedy = [{"arrivals": "10 Mbit/s", "size": size} for size in (1500, 500)]
    scenario = line(*greedy, {"arrivals": "80 kbit/s", "size": 200}, buffer=10**6)
    first, second, call = measured(scenario, discipline=FAIR, settings={"weights": [3, 1, 1]}).flows
    assert first.throughput_bps == pytest.approx(3 * second.throughput_bps, rel=0.01)
    assert call.delay_ms.max <= 14


def test_a_replay_takes_no_other_class_for_the_same():
    run = fqemu.run(one_hop({"poisson": 0.9}, slots=100), discipline=FAIR)
    assert "the decisions would differ" in refusal(fqemu.replay, discipline="other.py:Fair")
    assert replace(fqemu.replay(discipline=FAIR), run=run.run, capture=run.capture) == run
