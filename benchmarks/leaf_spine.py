"""Transfers over DCTCP on a leaf-spine fabric: one case, for fqemu and for ns-3."""

import math
import random
import subprocess
from bisect import bisect
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from benchmarks import peers

LEAVES, SPINES, HOSTS_ON_A_LEAF = 4, 2, 8
GBITS, HOST_GBITS, DELAY_US = 40, 10, 5
THRESHOLD, BUFFER = 60_000, 1_500_000  # bytes
MIN_RTO_MS = 5
LOAD = 0.5
SIZES = [[1000, 0], [10_000, 0.5], [100_000, 0.85], [1_000_000, 0.98], [3_000_000, 1]]
UP_TO = (10_000, 100_000, 1_000_000, math.inf)
WARMUP = 0.02  # seconds


class SizeClass(NamedTuple):
    up_to: float
    count: int
    p50_ms: float
    p99_ms: float


class Figures(NamedTuple):
    by_size: list[SizeClass]
    rate: float  # data packets for each processor second


def scenario(seconds, seed):
    return {
        "duration": f"{seconds} s",
        "warmup": f"{WARMUP} s",
        "seed": seed,
        "control": "shortest-path",
        "discipline": "step",
        "threshold": f"{THRESHOLD / 1000:g} kB",
        "buffer": f"{BUFFER / 1000:g} kB",
        "topology": {
            "leaf_spine": [LEAVES, SPINES, HOSTS_ON_A_LEAF],
            "rate": f"{GBITS} Gbit/s",
            "host_rate": f"{HOST_GBITS} Gbit/s",
            "delay": f"{DELAY_US} us",
        },
        "flows": [
            {
                "name": "transfers",
                "from": "h*",
                "to": "h*",
                "tcp": "dctcp",
                "min_rto": f"{MIN_RTO_MS} ms",
                "transfers": {"load": f"{LOAD:.0%}", "size": {"cdf": SIZES}},
            }
        ],
    }


def draw_transfers(seconds, seed):
    """Yields each one's start in ns, sender, receiver and bytes. The load counts no headers."""
    rng = random.Random(seed)
    hosts = LEAVES * HOSTS_ON_A_LEAF
    mean = sum((low + high) / 2 * (upto - below) for (low, below), (high, upto) in pairwise(SIZES))
    each_second = LOAD * hosts * HOST_GBITS * 1e9 / 8 / mean
    now = 0
    while (now := now + rng.expovariate(each_second)) < seconds:
        yield round(now * 1e9), *rng.sample(range(hosts), 2), _size_at(rng.random())


def _size_at(share):
    place = bisect(SIZES, share, key=lambda point: point[1])
    (low, below), (high, upto) = SIZES[place - 1 : place + 1]
    return round(low + (high - low) * (share - below) / (upto - below))


def in_ns3(seconds, seed, fifo_hosts=False, least_window=False):
    """None without ns-3. Leaves its files in the working directory."""
    if not peers.build_ns3("leaf_spine"):
        return None
    transfers, output = Path("transfers.txt"), Path("completions.txt")
    lines = (" ".join(map(str, transfer)) + "\n" for transfer in draw_transfers(seconds, seed))
    transfers.write_text("".join(lines))
    options = {
        "transfers": transfers,
        "seconds": seconds,
        "leaves": LEAVES,
        "spines": SPINES,
        "hosts": HOSTS_ON_A_LEAF,
        "rate": f"{GBITS}Gbps",
        "hostRate": f"{HOST_GBITS}Gbps",
        "delay": f"{DELAY_US}us",
        "threshold": THRESHOLD,
        "buffer": BUFFER,
        "minRto": f"{MIN_RTO_MS}ms",
        "fifoHosts": int(fifo_hosts),
        "leastWindow": int(least_window),
    }
    command = ["./ns3-leaf_spine", *(f"--{name}={value}" for name, value in options.items())]
    output.write_bytes(subprocess.check_output(command))
    return figures_of(output.read_text())


def figures_of(output):
    """From what leaf_spine.cc printed, for the transfers that ended after the warm-up."""
    *ended, (packets, seconds) = (map(float, line.split()) for line in output.splitlines())
    counted = [(size, took / 1e6) for size, took, start in ended if start + took > WARMUP * 1e9]
    by_size = []
    for above, up_to in pairwise((0, *UP_TO)):
        times = sorted(ms for size, ms in counted if above < size <= up_to)
        by_size.append(SizeClass(up_to, len(times), _ranked(times, 50), _ranked(times, 99)))
    return Figures(by_size, packets / seconds)


def _ranked(ordered, percent):
    return ordered[math.ceil(len(ordered) * percent / 100) - 1] if ordered else math.nan
