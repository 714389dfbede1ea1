"""Other simulators on a line of four 20-packet tail-drop queues at load 0.92.

Each function takes a length in service times, and returns the packets delivered.
"""

import random
import shutil
import subprocess
from pathlib import Path

HOPS, BUFFER, LOAD = 4, 20, 0.92


def ns_py(length: int) -> int:
    import simpy
    from ns.packet.dist_generator import DistPacketGenerator
    from ns.packet.sink import PacketSink
    from ns.port.port import Port

    clock, draws = simpy.Environment(), random.Random(1)
    last = DistPacketGenerator(clock, "source", lambda: draws.expovariate(LOAD), lambda: 1000)
    for _ in range(HOPS):
        last.out = Port(clock, rate=8000, qlimit=BUFFER)
        last = last.out
    last.out = sink = PacketSink(clock, rec_arrivals=False, rec_waits=False)
    clock.run(until=length)
    return sum(sink.packets_received.values())


def ciw(length: int) -> int:
    import ciw

    ciw.seed(1)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(LOAD)] + [None] * (HOPS - 1),
        service_distributions=[ciw.dists.Deterministic(1)] * HOPS,
        routing=[[float(to == node + 1) for to in range(HOPS)] for node in range(HOPS)],
        number_of_servers=[1] * HOPS,
        queue_capacities=[BUFFER - 1] * HOPS,
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(length)
    return simulation.nodes[-1].number_of_completed_individuals


def build_ns3(name: str) -> bool:
    """Compiles NAME.cc to ./ns3-NAME; False without a compiler and Debian's libns3-dev."""
    if not (shutil.which("g++") and Path("/usr/include/ns3/core-module.h").exists()):
        return False
    source = Path(__file__).with_name(f"{name}.cc")
    modules = ("core", "network", "point-to-point", "internet", "applications", "traffic-control")
    libraries = [f"-lns3-{module}" for module in modules]
    subprocess.run(
        ["g++", "-O2", "-std=c++17", source, "-o", f"ns3-{name}", *libraries], check=True
    )
    return True
