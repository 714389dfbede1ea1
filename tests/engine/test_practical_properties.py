"""What must hold on any network in the practical model, in bytes, and with delay and loss."""

from collections import Counter, defaultdict

import pytest

import fqemu
from fqemu.engine.compiled.engine import run_compiled
from fqemu.metrics.meter import measure
from tests.engine.brute_force_practical import Model, random_network
from tests.support import apart_from_keys, assert_engines_agree, measured, plan_of, seeds


@pytest.mark.parametrize("seed", range(40))
def test_each_packet_fares_as_brute_force_says(seed):
    scenario = random_network(seed)
    model, _ = Model(scenario), fqemu.run(scenario, capture=False)
    rows = fqemu.query("SELECT flow, seq, coalesce(size, 1), fate, ended FROM packets").rows
    assert {row[:2]: row[2:] for row in rows} == model.fates
    costs = dict(fqemu.query("SELECT slot, cost FROM costs").rows)
    assert [costs.get(slot, 0) for slot in range(60)] == pytest.approx(model.costs)


@pytest.mark.parametrize("seed", seeds(100, 20))
def test_engines_replays_and_the_audit_agree(seed):
    scenario = random_network(seed, chance=True)
    summary = assert_engines_agree(scenario, warmup=seed % 7, all_links=seed % 2 == 0)
    assert fqemu.replay() == summary
    assert [check for check in fqemu.audit().checks if check.status == "failed"] == []
    played = fqemu.replay(summary.capture)
    assert (played.flows, played.delay_ms) == (summary.flows, summary.delay_ms)
    plan = plan_of(scenario, warmup=seed % 7)
    in_small_batches = measure(plan.setup, run_compiled(plan.network, plan.setup, 3))
    assert in_small_batches.summary(summary.run, summary.capture) == summary
    hops = {row["queue"]: row["mean_delay"] for row in fqemu.query("delay-by-hop")}
    assert hops == pytest.approx(
        {queue.name: queue.delay for queue in summary.queues if queue.delay}
    )
    drops = {row["queue"]: row["after_warmup"] for row in fqemu.query("drops-by-queue")}
    assert drops == {
        queue.name: round(queue.drop_rate * (60 - seed % 7)) for queue in summary.queues
    }


def _in_bytes(numbers):
    return [seed for seed in numbers if "size" in random_network(seed, chance=True)["flows"][0]]


@pytest.mark.parametrize("seed", _in_bytes(range(200, 230)))
def test_bytes_are_conserved_and_buffers_and_links_keep_their_limits(seed):
    scenario = random_network(seed, chance=True) | {"nodes": {}}
    summary, emulator = fqemu.run(scenario, capture=False), fqemu.Emulator(scenario)
    limit = str(scenario["buffer"]).split()
    backlogs = []
    for _ in range(60):
        emulator.step()
        backlogs.append(
            {name: (queue.backlog, queue.real) for name, queue in emulator.queues.items()}
        )
        for queue in (
            emulator.queues.values()
            if scenario["discipline"] not in ("lifo", "placeholder")
            else ()
        ):
            assert (queue.real if limit[1:] else len(queue.packets)) <= int(limit[0])
    for slot, queue, *amounts in fqemu.query("backlog-over-time").rows:
        assert slot == 0 or tuple(amounts) == backlogs[slot - 1][queue]
    held, sent, landed, carried = (
        Counter(),
        defaultdict(list),
        defaultdict(list),
        defaultdict(Counter),
    )
    for event in fqemu.query("SELECT * FROM events"):
        packet, kind, link = (event["flow"], event["seq"]), event["kind"], event["link"]
        carried[link][event["slot"]] += event["bytes"] * (kind == "service")
        if event["seq"] is not None and kind == "loss":
            sent[link] = sent[link][:-1] if event["peer"] else sent[link]
        elif event["seq"] is not None:
            held[event["queue"]] += event["bytes"] if kind == "arrival" else -event["bytes"]
            if link and event["peer"]:
                (sent if kind == "service" else landed)[link].append(packet)
    assert +held == +Counter({name: real for name, (_, real) in backlogs[-1].items()})
    reordering = {
        f"{each['from']}>{each['to']}" for each in scenario["links"] if each.get("reorder")
    }
    for link, packets in landed.items():
        assert link in reordering or packets == sent[link][: len(packets)]
    model = Model(random_network(seed) | {"slots": 0})
    for link in scenario["links"]:
        used = offered = 0
        for slot in range(60):
            used += carried[f"{link['from']}>{link['to']}"][slot]
            offered += model._capacity(link, slot)
            assert used <= offered
    lost = fqemu.query("SELECT count(*) FROM events WHERE kind = 'loss'").rows[0][0]
    assert lost == sum(link.lost for link in summary.links)


@pytest.mark.parametrize("seed", [s for s in range(300, 330) if s not in _in_bytes([s])])
def test_in_packets_a_what_if_replay_is_still_the_fresh_run(seed):
    scenario = random_network(seed, chance=True)
    scenario |= {"control": "backpressure", "discipline": "floating", "slots": 300}
    for link in scenario["links"]:
        link["jitter"] = 0
    scenario["nodes"] = {"n0": {"discipline": "floating-lifo"}} if seed % 2 else {}
    other = {
        "buffer": 1 + seed % 4,
        "discipline": ("floating", "infinite", "floating-lifo")[seed % 3],
    }
    fqemu.run(scenario, capture=False)
    assert apart_from_keys(fqemu.replay(**other)) == apart_from_keys(measured(scenario, **other))


@pytest.mark.parametrize("settings", [{}, {"model": "practical", "bias": 3}, {"unit": "bytes"}])
def test_the_engines_agree_on_many_commodities(settings):
    """The compiled one weighs only a link's steepest queue, and observes only what changed."""
    nodes = [f"r{row}c{column}" for row in range(1, 6) for column in range(1, 6)]
    pairs = zip(nodes[7:] + nodes[:7], nodes[:21], strict=False)
    flows = [{"from": a, "to": b, "arrivals": {"bernoulli": 0.2}} for a, b in pairs]
    scenario = {"slots": 30, "topology": {"grid": [5, 5]}, "flows": flows, **settings}
    compiled = measured(scenario)
    assert measured(scenario, engine="frames") == compiled and compiled.totals.delivered
