"""Real TCP through fqemu. `python -m benchmarks.live` compares queues on the dumbbell."""

import json
import os
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import fqemu

PAYLOAD = 1448 / 1500
SERVER = "iperf3 -s -1 > /dev/null 2>&1"
# Two namespaces that only reach each other, with the kernel's own shaper between them.
_TBF = """
unshare -n sleep 20 & far=$!
sleep 0.3
ip link add near type veth peer name far netns $far
ip addr add 10.77.0.1/24 dev near; ip link set near up gso_max_segs 1
ip route change 10.77.0.0/24 dev near congctl cubic
nsenter -t $far -n sh -c 'ip addr add 10.77.0.2/24 dev far; ip link set far up; iperf3 -s -1 -D'
tc qdisc add dev near root tbf rate {0}mbit burst {1} limit {2} overhead 0
sleep 0.5
iperf3 -c 10.77.0.2 -t 5 -O 2 -J
kill $far
"""
# Pings at random moments, each after a silence, and prints the round trips in ms.
_PROBE = """
import random, time
from socket import *
probe = socket(AF_INET, SOCK_DGRAM, IPPROTO_ICMP)
probe.connect(("b", 0))
for _ in range(100):
    time.sleep(random.uniform(0.05, 0.15))
    began = time.perf_counter()
    probe.send(bytes([8, 0, 0, 0, 0, 0, 0, 0]))
    probe.recv(99)
    print(1000 * (time.perf_counter() - began))
"""


def choosing(tcp, command):
    """The command, on a host that has that TCP from the moment that a socket is made.

    `iperf3 -C` comes too late. Where the machine's default is BBR, the socket then stays paced.
    """
    return f"ip route change $(ip route | head -1) congctl {tcp} || exit; {command}"


def live_with(tcp, scenario, on, **options):
    commands = on.items() if isinstance(on, dict) else on
    return fqemu.live(scenario, [(host, choosing(tcp, text)) for host, text in commands], **options)


def goodput_of(text):
    return json.loads(text)["end"]["sum_received"]["bits_per_second"] / 1e6


def jain(rates):
    return sum(rates) ** 2 / (len(rates) * sum(rate**2 for rate in rates))


def _round_trips(file):
    return [float(ms) for ms in re.findall(r"time=([\d.]+)", Path(file).read_text())]


def through_a_link(megabits, **options):
    """Mbit/s of goodput over 5 ms each way, and whether fqemu kept up."""
    link = {"from": "a", "to": "b", "both_ways": True, "rate": f"{megabits}M", "delay": "5 ms"}
    scenario = {"links": [link], "control": "shortest-path", "buffer": f"{megabits * 5} kB"}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        client = "iperf3 -c b -t 5 -O 2 -J > out.json"
        summary = live_with("cubic", scenario, {"b": SERVER, "a": client}, **options)
        goodput = goodput_of(Path("out.json").read_text())
        os.chdir("/")
    return goodput, "live-late" not in summary.warning_codes


def through_tbf(megabits):
    script = _TBF.format(megabits, max(megabits * 250, 3028), megabits * 5000)
    return goodput_of(subprocess.check_output(["unshare", "-Urn", "sh", "-ec", script]))


def _processor_seconds(process):
    """Of a process and all that it started."""
    tasks = list(Path(f"/proc/{process}/task").iterdir())
    own = sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9
    children = [child for task in tasks for child in (task / "children").read_text().split()]
    return own + sum(map(_processor_seconds, children))


def idle_share(scenario, host):
    """The share of a core that a recorded run takes, keeper and all, while nothing is sent."""
    marks = []

    def mark(_):
        marks.append((_processor_seconds(os.getpid()), time.monotonic()))

    fqemu.live(scenario, {host: "sleep 11"}, status=mark)
    (used_before, began), (used, ended) = marks[0], marks[9]
    return (used - used_before) / (ended - began)


def lone_round_trip():
    """The median in ms on `link`, where delay and slots make 42.5 and the rest is the machine's."""
    fqemu.live("link", {"a": shlex.join([sys.executable, "-c", _PROBE]) + " > trips"})
    return statistics.median(map(float, Path("trips").read_text().split()))


def beside_marked_tcp(connections):
    """The shares of the link used, of packets marked and of packets lost; and a ping's times.

    Those are the median round trip on the idle link, and each one beside the transfer.
    """
    transfer = f"iperf3 -c client -P {connections} -t 20 -O 3 -J > out.json"
    ping = "ping -i 0.1 client -c"
    script = f"{ping} 30 > idle.txt; {transfer} & sleep 3; {ping} 190 > loaded.txt; wait"
    queue = {"discipline": "fq-codel", "ecn": True, "buffer": 1000}
    on = {"client": SERVER, "server": script}
    run = live_with("cubic", "download", on, record=False, **queue)
    used = goodput_of(Path("out.json").read_text()) / 20 / PAYLOAD
    data = next(flow for flow in run.flows if flow.name == "server>client")
    idle = statistics.median(_round_trips("idle.txt"))
    return used, data.marked, 1 - data.reliability, idle, _round_trips("loaded.txt")


def on_the_dumbbell(algorithm, seconds=20, **settings):
    """Two flows: their goodput, the round trip of a ping beside them, and Jain's index."""
    clients = [f"iperf3 -c b{n} -t {seconds} -O 3 -J > {n}.json" for n in (1, 2)]
    on = [
        ("b1", SERVER),
        ("b2", SERVER),
        ("a1", "sleep 4; ping -i 0.1 b1 > ping.txt"),
        ("a2", clients[1]),
        ("a1", f"{clients[0]}; sleep 0.5"),
    ]
    summary = live_with(algorithm, "dumbbell", on, record=False, **settings)
    rates = [goodput_of(Path(f"{n}.json").read_text()) for n in (1, 2)]
    trips = _round_trips("ping.txt")
    loss = 100 * (1 - summary.reliability)
    return sum(rates), statistics.median(trips), summary.delay_ms.p95, loss, jain(rates)


def main():
    queues = {
        "tail-drop": {"control": "shortest-path"},
        "CoDel": {"control": "shortest-path", "discipline": "codel"},
        "floating": {},
    }
    print(
        "| TCP | buffer | queue | goodput, Mbit/s | ping, ms | one way p95, ms | loss, % | "
        "fairness |"
    )
    print("| --- | --- | --- | ---: | ---: | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for algorithm in ("cubic", "bbr"):
            for buffer in ("30 kB", "150 kB"):
                for name, settings in queues.items():
                    figures = on_the_dumbbell(algorithm, buffer=buffer, **settings)
                    row = "{:.2f} | {:.0f} | {:.0f} | {:.2f} | {:.2f}".format(*figures)
                    print(f"| {algorithm} | {buffer} | {name} | {row} |", flush=True)


if __name__ == "__main__":
    main()
