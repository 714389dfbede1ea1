"""Both engines share the verdicts of CoDel and RED, so each is held to its own definition here."""

import math
import random
from collections import Counter

import numpy as np
import pytest
from pytest import approx

import fqemu
from fqemu.engine.disciplines import discipline_parts
from fqemu.engine.disciplines.interface import PacketView, QueueView
from fqemu.model.packets.events import MARK
from fqemu.model.parts.disciplines import DISCIPLINES
from tests.engine.disciplines.textbook import Packet, TextbookCoDel
from tests.support import measured, one_hop, plan_of


def _spells(seed, slots):
    """Arrivals in spells of overload, of calm and of silence, short and long."""
    draw = random.Random(seed)
    arrivals = []
    while len(arrivals) < slots:
        choices = draw.choice([[1, 1, 2], [1, 2, 3], [0, 1], [0]])
        arrivals += draw.choices(choices, k=draw.choice([5, 40, 150, 400]))
    return arrivals[:slots]


def _drops():
    return fqemu.query("SELECT slot, seq FROM events WHERE kind = 'drop'").rows


@pytest.mark.parametrize("seed", range(4))
def test_codel_drops_the_packets_that_the_rfcs_algorithm_does(seed):
    arrivals = _spells(seed, 8000)
    scenario = one_hop({"sequence": arrivals}, slots=8000, buffer=9999, discipline="codel")
    fqemu.run(scenario, target="3 ms", interval="20 ms", capture=False)
    textbook = TextbookCoDel(target=3, interval=20)
    admitted = 0
    for slot, count in enumerate(arrivals):
        textbook.dequeue(slot)
        textbook.queue += [Packet(admitted + turn, slot) for turn in range(count)]
        admitted += count
    assert _drops() == [(slot, packet.name) for slot, packet in textbook.drops]
    assert textbook.resumptions > 3 and len(textbook.drops) > 300


def test_codel_drops_at_the_pace_of_its_control_law():
    """RFC 8289: the first drop comes an interval after the target is passed, then I / sqrt(n)."""
    fqemu.run(one_hop(2, slots=1500, buffer=9999, discipline="codel"), capture=False)
    drops = [slot for slot, _ in _drops()]
    due = [8 + 100]  # packet 7 is the first to wait 5 slots, and leaves in slot 8
    while len(due) < len(drops):
        due.append(due[-1] + 100 / math.sqrt(len(due)))
    assert len(drops) > 40 and drops == list(map(math.ceil, due))


@pytest.mark.parametrize("seed", range(3))
def test_red_drops_none_under_its_low_threshold_and_all_over_its_high_one(seed):
    """The average is Floyd and Jacobson's, which decays by (1 - w)^m after m idle packet times."""
    arrivals = _spells(seed, 6000)
    red = {"min": 0.1, "max": 0.3, "weight": 0.05, "probability": 0.1}
    scenario = one_hop({"sequence": arrivals}, slots=6000, buffer=100, discipline="red", red=red)
    fqemu.run(scenario, capture=False)
    dropped = {seq for _, seq in _drops()}
    averages = []
    average = held = last_busy = 0
    for slot, count in enumerate(arrivals):
        seen = held  # a slot's arrivals find the buffer as it was when the slot began
        if held:
            held -= 1
            last_busy = slot
        for _ in range(count):
            if seen:
                average += 0.05 * (seen / 100 - average)
            else:
                average *= 0.95 ** (slot - last_busy)
            last_busy = slot
            if len(averages) not in dropped:
                seen += 1
                held += 1
            averages.append(average)
    averages = np.array(averages)
    is_dropped = np.isin(range(len(averages)), list(dropped))
    low = averages < 0.1
    high = averages >= 0.3
    assert low.sum() > 100 and not is_dropped[low].any()
    assert high.sum() > 100 and is_dropped[high].all()
    assert 0.05 < is_dropped[~low & ~high].mean() < 0.2
    # It is the decay that lets a burst after a silence through.
    assert (np.diff(averages) < -0.1).any()


def _part(discipline, **settings):
    plan = plan_of(one_hop(slots=9, discipline=discipline, **settings))
    return discipline_parts(plan.setup, own={})[0]


def test_reds_gaps_between_drops_are_uniform():
    """Halfway between the thresholds p is 0.1, so a gap is 1 to 9 packets, each as likely."""
    red = _part("red", red={"probability": 0.2, "weight": 1})
    queue = QueueView(number=1, slot=0, backlog=10, packets=10, room=10, fullness=0.5, last_sent=0)
    packet = PacketView(ticket=1, flow=0, size=1, born=0, queued=0, stream=0, can_mark=False)
    drops = [turn for turn in range(20_000) if red.on_arrival(queue, packet) == MARK]
    gaps = Counter(np.diff(drops).tolist())
    assert sorted(gaps) == list(range(1, 10))
    assert list(gaps.values()) == approx([len(drops) / 9] * 9, rel=0.17)


def test_red_holds_the_queue_where_its_drops_match_the_excess():
    """Gaps between drops are uniform up to 1 / p, so it drops about 2p, and 5% takes p = 0.026."""
    summary = measured(one_hop({"poisson": 1 / 0.95}, slots=400_000, buffer=400, discipline="red"))
    assert summary.reliability == approx(0.95, abs=0.003)
    assert summary.queues[0].backlog == approx(100 + 200 * 0.26, rel=0.04)


@pytest.mark.parametrize("name", [name for name, row in DISCIPLINES.items() if row.part])
def test_a_rows_traits_say_what_its_part_does(name):
    """The log and the audit go by the traits alone."""
    rule = DISCIPLINES[name].rule
    part = _part(name, threshold=5)
    assert rule.drops_at_head <= hasattr(part, "on_leaving")
    assert rule.drops_early <= hasattr(part, "on_arrival")
    assert not rule.keeps_fakes
