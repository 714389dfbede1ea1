"""Both engines share PIE's code, so it is held to the RFC's algorithm here."""

import random
from collections import deque

import pytest

import fqemu
from fqemu.engine.chance import key_of, uniform
from tests.engine.disciplines.textbook import TextbookPie
from tests.examples.tcp import over_a_link
from tests.support import measured, one_hop, plan_of


@pytest.mark.parametrize(("target", "scale"), [(15, 1), (5, 1), (1.5, 10)])
def test_it_drops_the_packets_that_the_rfcs_algorithm_does(target, scale):
    draw = random.Random(1)
    spells = [([2], 900), ([0], 3000), ([1, 1, 2], 4000), ([0], 200), ([9], 30), ([0, 1], 900)]
    arrivals = [count for counts, slots in spells * 2 for count in draw.choices(counts, k=slots)]
    scenario = one_hop({"sequence": arrivals}, slots=len(arrivals), buffer=9999, discipline="pie")
    scenario |= {} if target == 15 else {"target": f"{target} ms"}
    fqemu.run(scenario, capture=False)

    key = key_of(plan_of(scenario).setup, "pie", "at a")
    pie = TextbookPie(target / 1000, scale)
    queue = deque()
    drops = []
    seq = 0
    for slot, count in enumerate(arrivals):
        if slot and slot % 15 == 0:
            pie.update()
        if queue:
            waited = slot - queue.popleft()
            pie.delay = waited / 1000 if queue else 0
        for _ in range(count):
            if uniform(key, 0, seq) < pie.chance(len(queue)):
                drops.append((seq,))
            else:
                queue.append(slot)
            seq += 1
    assert fqemu.query("SELECT seq FROM events WHERE kind = 'drop'").rows == drops
    assert len(drops) > 2000


@pytest.mark.parametrize(("keys", "target"), [({}, 15), ({"target": "40 ms"}, 40)])
def test_it_holds_the_mean_delay_at_its_target(keys, target):
    scenario = one_hop({"poisson": 1.2}, slots=200_000, warmup=20_000, buffer=999, **keys)
    run = measured(scenario, discipline="pie")
    assert run.delay_ms.mean == pytest.approx(target, rel=0.03)
    assert run.reliability == pytest.approx(1 / 1.2, abs=0.005)


def test_past_a_tenth_it_drops_what_it_could_mark():
    many = over_a_link({"connections": 200}, discipline="pie", buffer=1000, ecn=True, warmup="5 s")
    run = measured(many)
    assert run.reliability < 0.95 and run.delay_ms.mean < 40


def test_a_long_silence_takes_it_no_time():
    run = measured(one_hop({"sequence": [5, 0, 0]}, slots=9, slot_ms=10**11), discipline="pie")
    assert run.totals.delivered
