"""The compiled engine skips slots, and the frames engine steps through them all."""

import math
import random
from fractions import Fraction

import numba
import pytest

import fqemu
from fqemu.engine.blocks import blocks_of
from fqemu.engine.calendar import Calendar, next_due, take_due, wake_by
from fqemu.engine.compiled.engine import CompiledEngine, run_compiled
from fqemu.engine.rates import amount_in, carried, rates_of, slots_to_carry
from fqemu.metrics.meter import measure
from fqemu.support.references import by_reference
from tests.engine.sparse import sparse_scenario
from tests.support import assert_engines_agree, measured, plan_of, seeds

MANY = [pytest.param(seed, marks=pytest.mark.long) for seed in range(100, 160)]


@pytest.mark.parametrize("seed", [*seeds(0, 10), *MANY])
def test_on_sparse_scenarios_the_engines_replay_and_the_audit_agree(seed):
    scenario = sparse_scenario(seed, slots=1500)
    run = assert_engines_agree(scenario)
    assert fqemu.replay() == run and fqemu.audit().passed
    assert fqemu.replay(run.capture).flows == run.flows
    plan = plan_of(scenario)
    in_short_blocks = measure(plan.setup, run_compiled(plan.network, plan.setup, 7))
    assert in_short_blocks.summary(run.run, run.capture) == run


def _home(**settings):
    return {
        "duration": "3 s",
        "control": "shortest-path",
        "flows": [
            {"from": "a", "to": "c", "tcp": "reno"},
            {"name": "call", "from": "a", "to": "c", "arrivals": "80 kbit/s", "size": 200},
        ],
        "links": [
            {"path": ["a", "b"], "rate": "10 Gbit/s"},
            {"path": ["b", "c"], "rate": "20 Mbit/s", "delay": "20 ms"},
        ],
    } | settings


@pytest.mark.parametrize(
    ("control", "slot_ms"),
    [("shortest-path", 0.002), ("shortest-path", 0.0002), ("backpressure", 0.0005)],
)
def test_the_slots_that_are_run_follow_the_packets(control, slot_ms):
    """Backpressure skips none unless each link carries a byte or more in a slot."""
    plan = plan_of(_home(control=control, slot_ms=slot_ms, discipline="tail-drop"))
    engine = CompiledEngine(plan.network, plan.setup)
    slots_run = events = 0
    for batch in engine.run(next(blocks_of(plan.network, plan.setup, plan.setup.slots))):
        slots_run += engine._memory.state.log.cursor.busy
        events += len(batch.events)
    assert events > 10_000 and slots_run < 3 * events < plan.setup.slots / 10


@pytest.mark.parametrize(
    ("speed", "load"), [({}, 0.05), ({"rate": "5 Mbit/s"}, "500 kbit/s")], ids=["packets", "bytes"]
)
def test_backpressure_weighs_again_only_the_links_whose_queues_changed(speed, load):
    scenario = {
        "slots": 1000,
        "model": "practical",  # the paper's blank packets soon keep every link busy
        "topology": {"ring": 24, "delay": 3} | speed,
        "changes": {"n2>n3": {"channel": {"bernoulli": 0.5}}, "n5>n6": {"delay": 0}},
        "flows": [
            {"from": "n1", "to": "n7", "arrivals": {"poisson": load}},
            {"from": "n6", "to": "n3", "arrivals": {"poisson": load}},
        ],
    }
    assert assert_engines_agree(scenario).totals.delivered > 10
    plan = plan_of(scenario)
    engine = CompiledEngine(plan.network, plan.setup)
    block = next(blocks_of(plan.network, plan.setup, plan.setup.slots))
    standing = []
    for end in range(1, plan.setup.slots):
        list(engine.run(block, end))
        standing.append(engine._control.menus.stands.sum())
    assert sum(standing) / len(standing) > 48 / 4


def test_a_run_of_ten_billion_slots_is_recorded_replayed_audited_and_drawn():
    """Each of these would take minutes if it went through the slots."""
    flows = [{"from": "a", "to": "c", "arrivals": "12 kbit/s", "begin": "1 s"}]
    run = fqemu.run(_home(duration="2000 s", slot_ms=0.0002, flows=flows))
    assert run.slots == 10**10 and run.totals.delivered == 1998
    assert run.delay_ms.max == pytest.approx(20 + 0.6 + 0.0012)
    assert fqemu.replay() == run and fqemu.audit().passed
    assert fqemu.replay(run.capture).flows == run.flows
    assert fqemu.report(output="page.html")


def test_the_oldest_packet_in_flight_is_found_in_a_long_batch():
    flows = [{"from": "a", "to": "c", "arrivals": "30 Mbit/s"}]
    run = fqemu.run(_home(flows=flows, buffer=100), capture=False)
    ((oldest,),) = fqemu.query("SELECT min(admitted) FROM packets WHERE ended IS NULL").rows
    assert run.oldest_in_flight == run.slots - oldest > 30_000
    assert measured(_home(flows=flows, buffer=100)).oldest_in_flight == run.oldest_in_flight


@pytest.mark.parametrize("seed", range(5))
def test_a_rate_is_exact_after_any_sleep(seed):
    draw = random.Random(seed)
    fraction = Fraction(draw.randint(1, 10 ** draw.randint(6, 13)), 8 * 10**9)
    (rate,) = rates_of([fraction])
    slot = 0
    for _ in range(200):
        slot += draw.choice([0, 1, 1, 7, 4096, 10**10])
        so_far = math.floor(fraction * (slot + 1))
        assert _amount_in(rate, slot) == so_far - math.floor(fraction * slot)
        lacking = draw.randint(1, 65_535)
        wait = slots_to_carry(rate, lacking)
        assert carried(rate, wait - 1) == math.floor(fraction * (slot + wait)) - so_far < lacking
        assert math.floor(fraction * (slot + wait + 1)) - so_far >= lacking


_amount_in = numba.njit(lambda rate, slot: amount_in(rate, slot))
_take_due = numba.njit(lambda calendar, slot: take_due(calendar, slot))
_next_due = numba.njit(lambda calendar, slot, end: next_due(calendar, slot, end))


@pytest.mark.parametrize("members", [1, 63, 64, 4095, 4096, 70_000])
def test_a_calendar_gives_each_member_when_it_is_due_and_in_order(members):
    draw = random.Random(members)
    calendar = by_reference(Calendar.of(members))
    dues = {}
    slot = taken = 0
    while taken < 400:
        for _ in range(draw.choice([0, 1, 4] if dues else [1])):
            member = draw.choice([0, members - 1, draw.randrange(members)])
            due = slot + draw.choice([0, 1, 63, 64, 4095, 4096, 4097, 10_000])
            wake_by(calendar, member, due)
            dues[member] = min(due, dues.get(member, due))
        count = _take_due(calendar, slot)
        expected = sorted(member for member, due in dues.items() if due == slot)
        assert calendar.due_now[:count].tolist() == expected
        dues = {member: due for member, due in dues.items() if due != slot}
        taken += count
        following = _next_due(calendar, slot + 1, slot + 9000)
        assert slot < following <= min([slot + 9000, *dues.values()])
        slot = following
