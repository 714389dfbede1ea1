"""Shadow queues beside the router, on random networks and with Linux's own TCP."""

import random
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import fqemu
from benchmarks.live import SERVER, goodput_of, jain, live_with

_TRANSFERS = [("lisbon", "vienna"), ("dublin", "vienna"), ("paris", "warsaw")]


class Ratios(NamedTuple):
    """A control's figures on one network, over the router's."""

    throughput: float
    delay: float
    worst_flow: float  # the least of the TCP flows' ratios of throughput
    thin_delay: float


def random_network(seed):
    """A tree of 8 to 14 nodes and half as many links again, with three TCP flows and a thin one."""
    rng = random.Random(seed)
    count = rng.randint(8, 14)
    tree = [(rng.randrange(node), node) for node in range(1, count)]
    others = [pair for pair in combinations(range(count), 2) if pair not in tree]
    links = [
        {
            "path": [f"n{near}", f"n{far}"],
            "both_ways": True,
            "rate": f"{rng.choice((10, 25, 25, 50))} Mbit/s",
            "delay": f"{rng.randint(2, 6)} ms",
        }
        for near, far in tree + rng.sample(others, count // 2)
    ]
    bulk = {"tcp": "cubic", "connections": 4}
    thin = {"arrivals": {"poisson": "200 kbit/s"}, "size": 200}
    flows = []
    for number, traffic in enumerate((bulk, bulk, bulk, thin)):
        source, target = rng.sample(range(count), 2)
        flows.append({"name": f"f{number}", "from": f"n{source}", "to": f"n{target}", **traffic})
    settings = {"duration": "90 s", "warmup": "30 s", "slot_ms": 1, "buffer": 40}
    return {"links": links, "flows": flows, **settings}


def on_random_networks(**settings):
    return [fqemu.run(random_network(seed), record=False, **settings) for seed in range(20)]


def over_the_router(run, router):
    *bulk, thin = zip(run.flows, router.flows, strict=True)
    return Ratios(
        throughput=run.throughput_bps / router.throughput_bps,
        delay=run.delay.mean / router.delay.mean,
        worst_flow=min(ours.throughput_bps / theirs.throughput_bps for ours, theirs in bulk),
        thin_delay=(thin[0].delay.mean or float("inf")) / thin[1].delay.mean,
    )


def live_on_the_backbone(control, seconds=20):
    """Three iperf3 transfers: their goodput in Mbit/s, their fairness, and if fqemu kept up."""
    servers = []
    clients = []
    for port, (source, target) in enumerate(_TRANSFERS, start=5201):
        servers.append((target, f"iperf3 -s -1 -p {port} > /dev/null 2>&1"))
        options = f"-p {port} -t {seconds} -O 3 -J"
        clients.append((source, f"iperf3 -c {target} {options} > {source}.json; sleep 1"))
    summary = live_with("cubic", "backbone-tcp", servers + clients, control=control, record=False)
    rates = [goodput_of(Path(f"{source}.json").read_text()) for source, _ in _TRANSFERS]
    return sum(rates), jain(rates), "live-late" not in summary.warning_codes


def two_paths(delay):
    """Four connections have a short link, and a way round over two links with that delay."""
    short = {"path": ["a", "d"], "rate": "10 Mbit/s", "delay": "5 ms", "both_ways": True}
    long = short | {"path": ["a", "b", "d"], "rate": "5 Mbit/s", "delay": delay}
    flow = {"from": "a", "to": "d", "tcp": "cubic", "connections": 4}
    queues = {"control": "shadow", "discipline": "codel", "buffer": 100}
    return {"flows": [flow], "links": [short, long], "duration": "30 s", "warmup": "10 s", **queues}


def modelled_and_live(scenario):
    """The goodput of `two_paths` in Mbit/s, with the model's TCP and with Linux's."""
    client = "iperf3 -c d -P 4 -t 20 -O 10 -J > out.json"
    live_with("cubic", scenario, {"d": SERVER, "a": client}, record=False)
    modelled = fqemu.run(scenario, record=False).goodput_bps / 1e6
    return modelled, goodput_of(Path("out.json").read_text())
