"""Networks that change, for several test files."""

import random
from pathlib import Path

import pytest

import fqemu
from tests.support import assert_engines_agree, events_of

DISCIPLINES = ["tail-drop", "lifo", "codel", "fq-codel", "red", "pie"]
ONE_A_SLOT = 12_000  # kbit/s
MISSED = [
    (10, 20, "a", "c", ONE_A_SLOT, 0),
    (30, 40, "a", "b", ONE_A_SLOT, 0),
    (50, 60, "b", "c", ONE_A_SLOT, 0),
]


def triangle(**settings):
    """Its direct link is out from slot 1,000 to 2,000. A packet comes in every slot."""
    return {
        "slots": 3000,
        "control": "shortest-path",
        "discipline": "infinite",
        "flows": [{"name": "f", "from": "a", "to": "c", "arrivals": 1}],
        "links": [
            {"from": "a", "to": "c", "both_ways": True, "channel": 2, "delay": 3},
            {"path": ["a", "b", "c"], "both_ways": True, "channel": 2, "delay": 3},
        ],
        "outages": [{"link": "a>c", "begin": 1000, "end": 2000}],
        **settings,
    }


def ferry(**settings):
    """0.2 packets a slot, over a link that carries 6 for 100 slots in every 2,000."""
    comes_and_goes = {"phases": [{"slots": 100, "constant": 6}, {"slots": 1900, "constant": 0}]}
    return {
        "slots": 3_000_000,
        "warmup": 1_000_000,
        "model": "practical",
        "V": 20,
        "buffer": 8,
        "nodes": {"ga": {"buffer": 450}, "gb": {"buffer": 450}},
        "flows": [{"name": "f", "from": "a1", "to": "b3", "arrivals": {"bernoulli": 0.2}}],
        "links": [
            {"path": ["a1", "a2", "ga"], "both_ways": True, "cost": 1},
            {"name": "ferry", "from": "ga", "to": "gb", "cost": 1, "channel": comes_and_goes},
            {"path": ["gb", "b2", "b3"], "both_ways": True, "cost": 1},
        ],
        **settings,
    }


def planned(contacts, flows, **settings):
    """Its contacts are rows of begin, end, from, to, kbit/s and delay. Slots and times are ms."""
    rows = "".join(",".join(map(str, contact)) + "\n" for contact in contacts)
    Path("plan.csv").write_text(f"begin (ms),end (ms),from,to,rate (kbit/s),delay (ms)\n{rows}")
    topology = {"contacts": "plan.csv"}
    return {
        "slot_ms": 1,
        "control": "shortest-path",
        "topology": topology,
        "flows": flows,
    } | settings


def burst(source, target, slot, count=1, **keys):
    return {"from": source, "to": target, "arrivals": count, "begin": slot, "end": slot + 1, **keys}


def radios(source="n1", target="n2", **topology):
    flow = {"from": source, "to": target, "arrivals": {"bernoulli": 0.1}}
    return {"slots": 300, "topology": topology, "flows": [flow]}


def random_traffic(draw, nodes):
    flows = []
    for number in range(draw.randint(1, 3)):
        source, target = draw.sample(nodes, 2)
        flow = {"name": f"f{number}", "from": source, "to": target}
        if draw.random() < 0.25:
            flows.append(flow | {"tcp": "reno", "min_rto": "10 ms"})
        else:
            sizes = {"values": [100, 1500], "probabilities": [0.4, 0.6]}
            flows.append(flow | {"arrivals": {"poisson": draw.choice([0.2, 0.9])}, "size": sizes})
    return flows


def random_queues(draw, nodes):
    keys = {"discipline": draw.choice(DISCIPLINES), "buffer": draw.choice([4, "9 kB", 50])}
    keys |= {"target": "1 ms", "interval": "4 ms"}
    if draw.random() < 0.3:
        keys["memory"] = draw.choice([12, "15 kB"])
    if draw.random() < 0.3:
        keys["nodes"] = {nodes[0]: {"host": True}}
    return keys


def random_outages(seed):
    """A ring with chords, on which links and nodes go out, often at the same time."""
    draw = random.Random(seed)
    nodes = [f"n{number}" for number in range(draw.randint(3, 6))]
    pairs = [*zip(nodes, [*nodes[1:], nodes[0]], strict=True), draw.sample(nodes, 2)]
    links = [
        {"from": a, "to": b, "both_ways": True, "rate": draw.choice(["7 Mbit/s", "20 Mbit/s"])}
        | {"delay": draw.choice([0, 1, 6]), "metric": draw.choice([1, 1, 1, 3])}
        for a, b in pairs
    ]
    outages = []
    for _ in range(draw.randint(1, 4)):
        begin, length = draw.randint(0, 60), draw.randint(1, 40)
        place = {"link": ">".join(draw.choice(pairs))}
        place = {"node": draw.choice(nodes)} if draw.random() < 0.2 else place
        repeats = {"every": length + draw.randint(1, 30)} if draw.random() < 0.5 else {}
        outages.append(place | {"begin": begin, "end": begin + length} | repeats)
    return {
        "slots": 120,
        "slot_ms": 1,
        "control": draw.choice(["shortest-path", "shortest-path", "shadow", "backpressure"]),
        "ecmp": draw.random() < 0.4,
        "reroute": draw.choice([0, 3, 10]),
        "shadow": {"detour": 1},
        "interference": draw.choice(["none"] * 4 + ["node-exclusive"]),
        "links": links,
        "outages": outages,
        "flows": random_traffic(draw, nodes),
        **random_queues(draw, nodes),
    }


def assert_is_whole(scenario, **settings):
    """Both engines agree, the audit passes, and the log and the capture give the figures again."""
    run = assert_engines_agree(scenario, all_links=True, **settings)
    assert [check for check in fqemu.audit().checks if check.status == "failed"] == []
    assert fqemu.replay() == run
    replayed = fqemu.replay(run.capture)
    assert (replayed.flows, replayed.scales) == (run.flows, run.scales)
    return run


def slots_of(run, kind, queue):
    return [row[0] for row in events_of(run.run) if row[1:3] == (kind, queue)]


def long_cases(values):
    return [pytest.param(value, marks=pytest.mark.long) for value in values]
