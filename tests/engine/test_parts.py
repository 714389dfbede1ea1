"""Both engines ask their parts the same things, and hold them to their rows."""

import numpy as np
import pytest

import fqemu
from fqemu.engine.blocks import blocks_of
from fqemu.engine.chance import key_of
from fqemu.engine.compiled.engine import CompiledEngine
from fqemu.engine.frames.engine import FramesEngine
from fqemu.engine.sources.hosts import DROPPED, Hosts
from fqemu.model.parts.disciplines import DISCIPLINES
from tests.support import measured, one_hop, plan_of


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
        compiled = CompiledEngine(plan.network, plan.setup, [busy])
        block = next(blocks_of(plan.network, plan.setup, 60))
        list(compiled.run(block, 10))
        compiled.sources.parts[0] = quiet
        list(compiled.run(block, 60))
    else:
        frames = FramesEngine(plan.network, plan.setup, others=[busy])
        for slot in range(60):
            if slot == 10:
                frames._conditions.sources.parts[0] = quiet
            frames.step()
    assert sorted(busy.known_fates() + quiet.known_fates()) == fates


def test_a_part_gets_no_random_numbers_unless_the_setup_lists_it():
    setup = plan_of(one_hop(slots=9), **{"links.0.loss": 0.1}).setup
    assert setup.random_parts == {"loss"}
    with pytest.raises(AssertionError, match="must list jitter"):
        key_of(setup, "jitter", "on a>b")
