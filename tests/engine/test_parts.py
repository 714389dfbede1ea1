"""The interfaces have room for new parts, and both engines ask them the same things."""

import sys

import numpy as np
import pytest
from numba.core.caching import NullCache

import fqemu
from fqemu.engine import links
from fqemu.engine.chance import key_of
from fqemu.engine.compiled.engine import CompiledEngine
from fqemu.engine.compiled.slot import emulate
from fqemu.engine.frames.engine import FramesEngine
from fqemu.engine.sources.hosts import DROPPED, Hosts
from fqemu.model.disciplines import DISCIPLINES, Discipline, Rule
from tests.engine import toy_parts
from tests.support import measured, one_hop, plan_of


def test_a_discipline_with_sub_queues_and_a_link_that_reorders(monkeypatch):
    """One test has both, since each set of parts compiles the loop again."""
    rule = Rule(bounded=True, keeps_fakes=False)
    monkeypatch.setitem(DISCIPLINES, "round-robin", Discipline(rule, part="toy.RoundRobin"))
    monkeypatch.setitem(sys.modules, "fqemu.engine.disciplines.toy", toy_parts)
    monkeypatch.setattr(links, "_PARTS", [*links._PARTS, toy_parts.Stumble])
    monkeypatch.setattr(emulate, "_cache", NullCache())  # other processes lack these classes
    flows = [
        {"name": "hog", "from": "a", "to": "b", "arrivals": 3},
        {"name": "thin", "from": "a", "to": "b", "arrivals": {"bernoulli": 0.2}},
    ]
    link = {"from": "a", "to": "b", "delay": 2}
    scenario = one_hop(slots=200, buffer=20, flows=flows, links=[link])

    fair = measured(scenario, discipline="round-robin")
    assert measured(scenario, discipline="round-robin", engine="frames") == fair
    hog, thin = fair.flows
    assert thin.totals.dropped == 0 and hog.totals.dropped > 400
    assert thin.delay.p50 == 1 + 2 and hog.delay.p50 > 6 and hog.reordering > 0.05

    shared = measured(scenario, discipline="tail-drop").flows[1]
    assert shared.totals.dropped > shared.totals.delivered

    fqemu.run(one_hop(1, slots=30, links=[link]), discipline="round-robin", capture=False)
    delays = dict(fqemu.query("SELECT admitted, delay FROM packets WHERE delay").rows)
    assert delays == {slot: 7 if slot % 10 == 9 else 3 for slot in range(27)}


@pytest.mark.parametrize("engine", ["compiled", "frames"])
@pytest.mark.parametrize(("name", "trait"), [("codel", "drops_at_head"), ("red", "drops_early")])
def test_a_drop_that_a_row_does_not_declare_stops_the_run(monkeypatch, engine, name, trait):
    row = DISCIPLINES[name]
    monkeypatch.setitem(DISCIPLINES, name, row._replace(rule=row.rule._replace(**{trait: False})))
    with pytest.raises(AssertionError, match=trait):
        measured(one_hop(2, slots=400, buffer=50), discipline=name, engine=engine)


@pytest.mark.parametrize("engine", ["compiled", "frames"])
def test_a_source_offers_packets_and_hears_what_becomes_of_each(engine):
    """It is told what the log has of the same packets, when they come from a process."""
    flow = {"name": "f", "from": "a", "to": "b"}
    line = [{"path": ["a", "m", "b"], "rate": "12 Mbit/s", "delay": 3, "loss": 0.2}]
    scenario = {"slots": 60, "slot_ms": 1, "buffer": 6, "discipline": "tail-drop", "links": line}
    sizes = [300, 1500, 900] * 10
    traffic = {"arrivals": {"sequence": [3] * 10 + [0] * 50}, "size": {"sequence": sizes}}
    fqemu.run(scenario | {"flows": [flow | traffic]}, capture=False)
    logged = fqemu.query("SELECT seq, fate, ended FROM packets").rows
    fates = [[0, seq, ended if fate == "delivered" else DROPPED, 0] for seq, fate, ended in logged]
    assert {fate for _, fate, _ in logged} == {"delivered", "dropped"}

    plan = plan_of(scenario | {"flows": [flow | {"arrivals": 0}]})
    labels = np.zeros(30, np.uint32)
    busy = Hosts.of(np.array([30]), np.array(sizes, np.int32), labels, range(10), in_flight=0)
    quiet = Hosts.of(np.array([0]), np.zeros(0, np.int32), labels, range(10, 60), in_flight=30)
    if engine == "compiled":
        compiled = CompiledEngine(plan.network, plan.setup)
        block = next(plan.network.blocks(plan.setup.seed, 60, 60))
        list(compiled.run(block, 10, (busy,)))
        list(compiled.run(block, 60, (quiet,)))
    else:
        frames = FramesEngine(plan.network, plan.setup, sources=(busy,))
        for slot in range(60):
            if slot == 10:
                frames._conditions.sources = (frames._conditions.sources[0], quiet)
            frames.step()
    assert sorted(busy.settled_fates() + quiet.settled_fates()) == fates


def test_a_part_gets_no_random_numbers_unless_the_setup_lists_it():
    setup = plan_of(one_hop(slots=9), **{"links.0.loss": 0.1}).setup
    assert setup.random_parts == {"loss"}
    with pytest.raises(AssertionError, match="must list jitter"):
        key_of(setup, "jitter", "on a>b")
