"""Random scenarios in which most slots are empty, so that ports, wires and sources sleep."""

import itertools
import random

from fqemu.model.parts.disciplines import rule_of
from tests.support import TRACES

_MANAGERS = ["codel", "red", "fq-codel", "pie"]
_DISCIPLINES = {
    "shortest-path": ["tail-drop", "tail-drop", "lifo", "infinite", *_MANAGERS],
    "shadow": ["tail-drop", "codel", "fq-codel"],
    "backpressure": ["floating", "floating", "floating-lifo", "tail-drop", "codel", "fq-codel"],
}


def sparse_scenario(seed, slots=3000):
    """A slot lasts 0.1 ms, and a full packet takes a link from under one slot to over a hundred."""
    draw = random.Random(seed)
    control = draw.choice(["shortest-path"] * 4 + ["shadow", "backpressure", "backpressure"])
    discipline = draw.choice(_DISCIPLINES[control])
    nodes = [f"n{index}" for index in range(draw.randint(2, 6))]
    pairs = list(itertools.combinations(nodes, 2))
    ends = {*itertools.pairwise(nodes), *draw.sample(pairs, draw.randint(0, len(pairs) // 2))}
    flows = [_flow(draw, nodes) for _ in range(draw.randint(1, 4))]
    return {
        "slots": slots,
        "slot_ms": 0.1,
        "seed": seed,
        "control": control,
        "discipline": discipline,
        "ecn": rule_of(discipline).marks and draw.random() < 0.5,
        "target": "2 ms",
        "interval": "10 ms",
        "red": {"weight": 0.2},
        "buffer": draw.choice([1, 3, 10, "4 kB"]),
        "interference": draw.choice(["none"] * 9 + ["node-exclusive"]),
        "flows": [flow | {"name": f"f{number}"} for number, flow in enumerate(flows)],
        "links": [_link(draw, pair) for pair in draw.sample(sorted(ends), len(ends))],
    }


def _link(draw, ends):
    rate = draw.choice(["999 kbit/s", "1.2 Mbit/s", "3141 kbit/s", "12 Mbit/s", "1 Gbit/s"])
    delay = draw.choice([0, 0, 1, 37, 150])
    link = {"path": list(ends), "both_ways": True, "rate": rate, "delay": delay}
    oddities = [
        {"loss": 0.05},
        {"jitter": delay // 2, "reorder": draw.random() < 0.5},
        {"cost": 0.3},
        {"channel": {"bernoulli": 0.7}},
        {"channel": 2},
        {"rate": None, "modes": [{"rate": "60 kbit/s"}, {"rate": rate, "cost": 1}]},
        {"rate": "50 kbit/s"},  # which is under a byte a slot
    ]
    return link | (draw.choice(oddities) if draw.random() < 0.3 else {})


def _flow(draw, nodes):
    source, target = draw.sample(nodes, 2)
    tcp = draw.choice(["reno", "cubic", "bbr"])
    sizes = {"values": [60, 577, 1500], "probabilities": [0.3, 0.3, 0.4]}
    bursts = [{"slots": 40, "constant": "30 Mbit/s"}, {"slots": 900, "constant": 0}]
    kinds = [
        {"arrivals": draw.choice(["80 kbit/s", "1.7 Mbit/s"]), "size": draw.choice([200, sizes])},
        {"arrivals": {"poisson": "1 Mbit/s"}, "size": sizes},
        {"arrivals": {"phases": bursts}},
        {"arrivals": {"capture": str(TRACES / "call.pcap")}},
        {"tcp": tcp, "connections": draw.randint(1, 3)},
        {"tcp": tcp, "arrivals": "300 kbit/s", "size": 400},
        {"tcp": tcp, "transfers": {"load": "900 kbit/s", "size": "6 kB"}},
    ]
    span = draw.choice([{}, {}, {"begin": 700}, {"end": 1100}])
    return {"from": source, "to": target} | draw.choice(kinds) | span
