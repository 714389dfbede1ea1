"""Measures fqemu beside its peers, and prints each figure against its target.

Usage: python -m benchmarks [GROUP ...], with the groups that `main` lists. Without any, it runs
all those that docs/background/performance.md reports.
"""

import io
import json
import os
import platform
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks import changes, fabrics, leaf_spine, peers
from benchmarks.trials import ASKS, COGENTCO, FORMATS

ROOT = Path(__file__).resolve().parents[1]
FQEMU = [Path(sys.executable).with_name("fqemu")]
RELEASES = {"1.2.0": "f3057b6"}
LAST_RELEASE = "1.2.0"
NS3 = {
    "ns3": ("./ns3-line", peers.HOPS),
    "ns3_dumbbell": ("./ns3-dumbbell", 3),
    "ns3_tcp": ("./ns3-tcp_dumbbell", 1),
}
ROUNDS = 5
SLOTS = 1_000_000


class Result(NamedTuple):
    work: float
    seconds: float
    megabytes: float

    @property
    def rate(self):
        return self.work / self.seconds


def trial(name, size):
    """A name such as dumbbell@1.2.0 runs on the code of that release."""
    if name in NS3:
        program, hops = NS3[name]
        delivered, seconds = subprocess.check_output([program, str(size)]).split()
        return Result(hops * int(delivered), float(seconds), 0)
    name, _, release = name.partition("@")
    command = [sys.executable, "-m", "benchmarks.trials", name, str(size)]
    return Result(*json.loads(subprocess.check_output(command, env=environment(release))))


def environment(release):
    """One in which fqemu is imported from that release's files, or with none from today's."""
    if not release:
        return dict(os.environ)
    commit = RELEASES[release]
    folder = Path(tempfile.gettempdir(), f"fqemu-{commit}-{os.getuid()}")
    if not folder.exists():
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, "fqemu"])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}"}


def medians(*trials, rounds=ROUNDS):
    """Taken in turns, so that a slow spell of the machine falls on all alike."""
    results = defaultdict(list)
    for _ in range(rounds):
        for name, size in trials:
            results[name, size].append(trial(name, size))
    return [Result(*map(statistics.median, zip(*results[key], strict=True))) for key in trials]


def wall_time(command, **options):
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, **options)
    return time.perf_counter() - began


def show(what, value, at_least=None, at_most=None):
    target = ""
    if at_least or at_most:
        met = value >= at_least if at_least else value <= at_most
        target = f"{'at least' if at_least else 'at most'} {at_least or at_most:,}"
        target += "" if met else ": **missed**"
    print(
        f"| {what} | {value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f} | {target} |",
        flush=True,
    )


def speed():
    trials = {
        "ns.py, hops/s": ("ns_py", 40_000),
        "Ciw, hops/s": ("ciw", 20_000),
        "ns-3, hops/s": ("ns3", 300_000),
        "fqemu on the peers' line, hops/s": ("tail_drop", 10 * SLOTS),
        "power line unrecorded, hops/s": ("unrecorded", 10 * SLOTS),
        "power line with log and capture, hops/s": ("recorded", SLOTS),
        "`replay RUN`, hops/s": ("replay_run", SLOTS),
        "`replay FILE`, frames/s": ("replay_file", SLOTS),
        "scapy's PcapReader, frames/s": ("scapy_reader", SLOTS),
        "`executemany`, events/s": ("executemany", SLOTS),
    }
    if not peers.build_ns3("line"):
        print("| ns-3 | skipped | needs g++ and libns3-dev |")
        del trials["ns-3, hops/s"]
    rates = {}
    for (label, (name, _)), result in zip(trials.items(), medians(*trials.values()), strict=True):
        rates[name] = result.rate
        show(label, result.rate)
    for ours, theirs, target in [
        ("unrecorded", "ns_py", 200),
        ("unrecorded", "ns3", 30),
        ("tail_drop", "ns_py", 300),
        ("recorded", "ns_py", 8),
        ("recorded", "ns3", 1),
        ("replay_run", "recorded", 1),
        ("replay_file", "scapy_reader", 100),
    ]:
        if theirs in rates:
            show(f"{ours} / {theirs}".replace("_", " "), rates[ours] / rates[theirs], target)
    # A hop is two rows of `events`: an arrival and a service.
    show("recorded events / executemany", 2 * rates["recorded"] / rates["executemany"], 1)
    show(
        "database bytes a packet",
        Path(f"{SLOTS}.sqlite").stat().st_size / (0.92 * SLOTS),
        at_most=150,
    )


def units():
    if not peers.build_ns3("dumbbell"):
        print("| ns-3 | skipped | needs g++ and libns3-dev |")
        return
    ours, theirs = medians(("dumbbell", 1000), ("ns3_dumbbell", 60))
    show("the dumbbell in ns-3, hops/s", theirs.rate)
    show("the dumbbell, unrecorded, hops/s", ours.rate)
    show("the dumbbell: fqemu / ns-3", ours.rate / theirs.rate, 20)


def tcp_speed():
    few, many = medians(("tcp_connections", 10), ("tcp_connections", 1000))
    show("1 Gbit/s with 10 connections: ns a packet", 1e9 / few.rate)
    show("the same with 1,000 connections / with 10", few.rate / many.rate, at_most=3)
    short, long = medians(("tcp_transfers", 1000), ("tcp_transfers", 10_000), rounds=3)
    show("TCP: memory at ten times the duration", long.megabytes / short.megabytes, at_most=1.2)
    ideal = partial(rate_of, "tcp_dumbbell_with_ideal_acks", 3000)
    as_packets = partial(rate_of, "tcp_dumbbell", 3000)
    ratio = paired(ideal, as_packets, pairs=9)
    show("the TCP dumbbell's time with acknowledgements / with ideal ones", ratio, at_most=1.7)
    if not peers.build_ns3("tcp_dumbbell"):
        print("| ns-3 | skipped | needs g++ and libns3-dev |")
        return
    ours, theirs = medians(("tcp_dumbbell", 3000), ("ns3_tcp", 60), rounds=9)
    show("four cubic connections on the dumbbell in ns-3, packets/s", theirs.rate)
    show("the same, unrecorded, packets/s", ours.rate)
    show("the same: fqemu / ns-3", ours.rate / theirs.rate, 50)


def tcp():
    from benchmarks.tcp import side_by_side

    side_by_side()


def disciplines():
    """Each trial's size is its load, in % of the link."""
    for load in (95, 150):
        names = [f"{name} with 10 streams" for name in ("codel", "fq-codel", "pie")]
        names += [f"fq-codel with {streams} streams" for streams in (1000, 10_000)]
        codel, fq_codel, pie, *many = medians(*((name, load) for name in names))
        show(f"CoDel at a load of {load}%: packets/s", codel.rate)
        show("FQ-CoDel / CoDel", fq_codel.rate / codel.rate, 0.5)
        show("PIE / CoDel", pie.rate / codel.rate, 0.5)
        for streams, result in zip(("1,000", "10,000"), many, strict=True):
            ratio = fq_codel.rate / result.rate
            show(f"FQ-CoDel: a packet's time with {streams} streams / with 10", ratio, at_most=1.5)


def ecn():
    from benchmarks.live import beside_marked_tcp

    for connections in (1, 4):
        used, marked, lost, idle, loaded = beside_marked_tcp(connections)
        show(
            f"Linux's cubic with ECN through FQ-CoDel, connections: {connections}; link used, %",
            100 * used,
            90,
        )
        show("marked, %", 100 * marked)
        show("dropped, %", 100 * lost, at_most=0.01)
        show("a ping's round trip on the idle link, ms", idle)
        show("how much longer beside TCP: median, ms", statistics.median(loaded) - idle, at_most=3)
        show("the same: longest, ms", max(loaded) - idle)


def shadow_speed():
    ours, theirs = medians(("backbone_shadow", 1000), ("backbone_backpressure", 1000))
    show("the backbone under shadow queues, unrecorded: slots/s", ours.rate)
    show("the same / under backpressure", ours.rate / theirs.rate, 0.5)


def shadow():
    from benchmarks.shadow import on_random_networks, over_the_router

    routers = on_random_networks(control="shortest-path", discipline="codel")
    for label, settings in [
        ("shadow queues", {"control": "shadow", "discipline": "codel"}),
        ("floating queues", {"control": "backpressure", "bias": 8}),
    ]:
        ratios = list(map(over_the_router, on_random_networks(**settings), routers))
        for name, values in zip(ratios[0]._fields, zip(*ratios, strict=True), strict=True):
            what = f"20 random networks, {label} / router: {name.replace('_', ' ')}"
            for which in (statistics.median, min, max):
                show(f"{what}, {which.__name__}", which(values))


def shadow_live():
    from benchmarks.live import on_the_dumbbell
    from benchmarks.shadow import live_on_the_backbone, modelled_and_live, two_paths

    goodputs = {}
    for control in ("shortest-path", "shadow"):
        goodputs[control], fairness, on_time = live_on_the_backbone(control)
        late = "" if on_time else " (live was late)"
        show(f"three transfers on backbone-tcp, {control}: Mbit/s{late}", goodputs[control])
        show("their fairness", fairness)
    show("shadow / shortest-path", goodputs["shadow"] / goodputs["shortest-path"], 1.3)
    for discipline in ("codel", "tail-drop"):
        pings = {}
        for control in goodputs:
            figures = on_the_dumbbell("cubic", control=control, discipline=discipline)
            goodput, pings[control], *_, fairness = figures
            show(f"two transfers on the dumbbell, {control}, {discipline}: Mbit/s", goodput)
            show("their fairness", fairness, 0.95 if control == "shadow" else None)
            show("a ping beside them, ms", pings[control])
        show("that ping / the router's", pings["shadow"] / pings["shortest-path"], at_most=1.05)
    for delay in ("6 ms", "10 ms", "20 ms", "40 ms"):
        modelled, linux = modelled_and_live(two_paths(delay))
        show(f"a way round with links of {delay}: the model's goodput, Mbit/s", modelled)
        show("Linux's", linux)


def controls():
    trials = (
        ("built_in", 10 * SLOTS),
        ("own_numba", 10 * SLOTS),
        ("own_numpy", 100_000),
        ("own_policy", 2000),
    )
    built_in, numba, numpy, policy = (result.rate for result in medians(*trials, rounds=3))
    for label, rate in zip(
        ("built in", "numba", "numpy", "`policy`"), (built_in, numba, numpy, policy), strict=True
    ):
        show(f"backpressure on the power line, {label}: slots/s", rate)
    show("numba / built in", numba / built_in, 0.5)
    show("numpy / `policy`", numpy / policy, 20)


def own_parts():
    """In a first run here, the engine is compiled already, and only the part is new."""
    for name in ("step", "reno"):
        theirs, ours = (partial(rate_of, f"{who} {name}", 1000) for who in ("own", "built-in"))
        show(f"{name} as a class of one's own / built in", paired(theirs, ours, pairs=7), 0.7)
    slow, compiled = medians(("slow step", 30), ("own step", 1000), rounds=3)
    show("that step's time in plain Python / compiled", compiled.rate / slow.rate)
    file = ROOT / "benchmarks/own.py"
    for key, *names in (("discipline", "Step", "red", "fq-codel"), ("tcp", "Reno", "reno", "bbr")):
        own, small, large = names
        options = [f"--{key}={name}" for name in (f"{file}:{own}", small, large, f"{file}:{own}")]
        rounds = [first_runs("download", *options)[1:] for _ in range(3)]
        first, of_small, of_large, later = map(statistics.median, zip(*rounds, strict=True))
        show(f"the first run with the class {own}, s", first)
        show(f"the same / the first with {large}", first / of_large, at_most=1)
        show(f"the same / the first with {small}", first / of_small)
        show("a later run with the class, s", later)


def answers():
    slots = 1_500_000  # 11 million events
    names = [*ASKS, "audit"]
    recording, *asked = medians(*((name, slots) for name in ["recorded", *names]), rounds=3)
    show("recording 11 million events, s", recording.seconds)
    for name, result in zip(names, asked, strict=True):
        target = 2 if name == "audit" else 4 if "csv" in name else 1
        show(f"{name} / recording", result.seconds / recording.seconds, at_most=target)


def scaling():
    for name, slots in [
        ("unrecorded", 3 * SLOTS),
        ("recorded", 200_000),
        ("replay_run", 200_000),
        ("replay_file", 200_000),
        ("audit", 200_000),
        ("events as csv", 200_000),
        ("events as parquet", 200_000),
        ("delay-by-hop", 200_000),
    ]:
        short, long = medians((name, slots), (name, 10 * slots), rounds=3)
        label = name.replace("_", " ")
        show(f"{label}: time at ten times the slots", long.seconds / short.seconds, at_most=11)
        show(
            f"{label}: memory at ten times the slots", long.megabytes / short.megabytes, at_most=1.2
        )
    sizes = (20, 60, 200)
    for nodes, ring in zip(sizes, medians(*(("ring", n) for n in sizes), rounds=3), strict=True):
        show(f"ring of {nodes}: ns a slot for each link and destination", 1e9 / ring.rate)
    one, two = medians(("sweep", 1), ("sweep", 2), rounds=3)
    show("sweep: two jobs / one job", one.seconds / two.seconds, 1.6)


def inputs():
    for name in FORMATS:
        short, long = medians((f"read {name}", 10_000), (f"read {name}", 100_000), rounds=1)
        show(f"{name}: time at ten times the rows", long.seconds / short.seconds, at_most=15)


def idle():
    from benchmarks.live import idle_share, lone_round_trip

    for scenario, host in (("link", "a"), ("dumbbell", "a1")):
        show(
            f"idle live run of {scenario}: % of a core", 100 * idle_share(scenario, host), at_most=5
        )
    show("a lone ping's round trip on link, ms", lone_round_trip())


def live():
    from benchmarks.live import PAYLOAD, through_a_link, through_tbf

    for rate in (20, 100):
        show(
            f"{rate} Mbit/s: % of the limit, fqemu",
            100 * through_a_link(rate)[0] / rate / PAYLOAD,
            96,
        )
        show(f"{rate} Mbit/s: % of the limit, tbf", 100 * through_tbf(rate) / rate / PAYLOAD)
    for label, options, target in (("recorded", {}, 300), ("unrecorded", {"record": False}, None)):
        held = 0
        for rate in (200, 300, 400, 500, 700, 1000):
            goodput, on_time = through_a_link(rate, **options)
            if not on_time or goodput < 0.96 * rate * PAYLOAD:
                break
            held = rate
        show(f"the highest rate held, {label}, Mbit/s", held, target)


def database():
    slots = 2_800_000  # a little over 20 million events
    trial("recorded", slots)
    one, stretch = medians(("packet", slots), ("slot_range", slots))
    show("20 million events: `packet`, ms", 1000 * one.seconds, at_most=1000)
    show("20 million events: 1,000 slots of `events`, ms", 1000 * stretch.seconds, at_most=1000)
    alone, beside = medians(("small_run_query", 0), ("small_run_query", slots))
    show(
        "a small run's query: beside that run / alone", beside.seconds / alone.seconds, at_most=1.2
    )


def start():
    pairs = [
        (wall_time([*FQEMU, "--help"]), wall_time([sys.executable, "-c", "import typer"]))
        for _ in range(21)
    ]
    ours, typer = map(statistics.median, zip(*pairs, strict=True))
    show("`fqemu --help` / importing typer", ours / typer, at_most=2)
    module = [sys.executable, "-m", "fqemu", "run", "power-line", "--slots", "1000"]
    times = [wall_time(module) for _ in range(12)]
    show("start-up of a recorded run, s", statistics.median(times[1:]))
    firsts = [first_runs("power-line")[0] for _ in range(3)]
    show("the same with compilation, s", statistics.median(firsts), at_most=20)
    show("the same of backbone-tcp, which compiles most, s", *first_runs("backbone-tcp"))


def large():
    if COGENTCO.exists():
        (network,) = medians(("cogentco", 100_000), rounds=3)
        show("Cogentco, 50 destinations, 100,000 slots: s", network.seconds, at_most=60)
        show("the same: peak MB", network.megabytes, at_most=1000)
        show("Cogentco: `bound`, s", trial("cogentco_bound", 100_000).seconds)
    show("a 1 GB capture as arrivals, recorded: peak MB", trial("large_capture", 1000).megabytes)


def sleeping():
    """Whether the cost follows the packets. Each figure is a packet's time, over another."""
    for label, one, other, target in [
        ("the home line / the busy dumbbell", ("home", 1200), ("busy", 4), 2),
        ("the same under backpressure", ("home_backpressure", 300), ("busy_backpressure", 2), None),
        ("busy: slots a tenth as long", ("busy_in_short_slots", 4), ("busy", 4), 1.5),
        ("home: the same", ("home_in_short_slots", 1200), ("home", 1200), 1.5),
        (
            "home, recorded: the same",
            ("home_recorded_in_short_slots", 40),
            ("home_recorded", 40),
            1.5,
        ),
        ("busy: with 1,000 idle links", ("busy_with_idle_links", 10), ("busy", 10), 1.2),
    ]:
        ratio = paired(partial(rate_of, *other), partial(rate_of, *one), pairs=7)
        show(label, ratio, at_most=target)
    short, long = medians(("home", 1200), ("home", 12_000), rounds=1)
    show("home: ns a packet", 1e9 / long.rate)
    show("home: memory at ten times the duration", long.megabytes / short.megabytes, at_most=1.2)


def fat_trees():
    """A trial's size is in microseconds, so one of size 1 only starts."""
    if not fabrics.WEB_SEARCH.exists():
        print("| fat-trees | skipped | needs the table of web search's sizes |")
        return
    busy, *results = medians(
        ("busy", 4),
        *(("128 hosts", size) for size in (1, 8000)),
        *(("1,024 hosts", size) for size in (1, 3000)),
        rounds=3,
    )
    usual = 1e9 / busy.rate / 2  # each of its packets takes two hops
    show("the busy dumbbell: ns a hop", usual)
    starts = results[::2]
    for name, target, start, whole in zip(
        ("128", "1,024"), (2, 4), starts, results[1::2], strict=True
    ):
        hop = 1e9 * (whole.seconds - start.seconds) / whole.work
        show(
            f"a fat-tree of {name} hosts: a hop / the busy dumbbell's", hop / usual, at_most=target
        )
        show("the same: seconds to start", start.seconds)
    show("to start 1,024 hosts / 128", starts[1].seconds / starts[0].seconds, at_most=10)
    show("1,024 hosts: peak MB", results[-1].megabytes, at_most=2000)
    longer = trial("128 hosts", 80_000)
    ratio = longer.megabytes / results[1].megabytes
    show("128 hosts: memory at ten times the duration", ratio, at_most=1.2)


def fabric_speed():
    if not peers.build_ns3("leaf_spine"):
        print("| ns-3 | skipped | needs g++ and libns3-dev |")
        return
    ratio = paired(
        partial(rate_of, "leaf_spine", 500), lambda: leaf_spine.in_ns3(0.025, seed=1).rate, pairs=3
    )
    show("DCTCP transfers on a leaf-spine: fqemu / ns-3", ratio, 50)


def changing():
    for scenario, slots in (("power-line", 10 * SLOTS), ("backbone", SLOTS)):
        stale, fresh = (partial(rate_of, f"{scenario}, {n} slots late", slots) for n in (20, 0))
        show(f"{scenario}: speed with `staleness` / without", paired(stale, fresh, pairs=7), 0.7)
    if not changes.TEN_NODES.exists():
        print("| contact plans | skipped | needs HDTN's 10nodes.json |")
        return
    one, ten = (partial(rate_of, name, 100) for name in ("one contact", "ten nodes"))
    ratio = paired(one, ten, pairs=9)
    show("a day of 10nodes.json: a packet's time / with one contact", ratio, at_most=2)
    one, ten = medians(("one contact", 1), ("ten nodes", 1))
    show("the same with a hundredth of the packets", ten.seconds / one.seconds)
    show("the seconds that it then takes", ten.seconds)


def release():
    """Side by side with the last release."""
    for label, name, size, target in [
        ("the busy dumbbell", "busy", 3, 1.4),
        ("the power line", "unrecorded", 5 * SLOTS, 0.9),
        ("the peers' line", "tail_drop", 5 * SLOTS, 0.9),
        ("the backbone under backpressure", "backbone_backpressure", 400, 0.9),
        ("the backbone under shadow queues", "backbone_shadow", 300, 0.9),
    ]:
        theirs = partial(rate_of, f"{name}@{LAST_RELEASE}", size)
        ratio = paired(partial(rate_of, name, size), theirs, pairs=11)
        show(f"{label}, unrecorded: speed / that of {LAST_RELEASE}", ratio, target)


def compiling():
    """First runs, as a share of the last release's."""
    later = ["--discipline=fq-codel", "--discipline=red", "--tcp=bbr"]
    rounds = []
    for _ in range(3):
        (theirs,) = first_runs("download", release=LAST_RELEASE)
        rounds.append([seconds / theirs for seconds in first_runs("download", *later)])
    first, *others = map(statistics.median, zip(*rounds, strict=True))
    show(f"the first run of download / that of {LAST_RELEASE}", first, at_most=0.5)
    for option, share in zip(later, others, strict=True):
        show(f"after it, with {option} / the same, %", 100 * share, at_most=10)
    ratio = paired(
        lambda: first_runs("power-line")[0],
        lambda: first_runs("power-line", release=LAST_RELEASE)[0],
        pairs=3,
    )
    show(f"the first run of power-line / that of {LAST_RELEASE}", ratio, at_most=1)


def paired(above, below, pairs):
    """The median ratio within a pair, whose two trials find the machine at much the same pace."""
    ratios = []
    for pair in range(pairs):
        order = (above, below) if pair % 2 else (below, above)
        figures = {measure: measure() for measure in order}
        ratios.append(figures[above] / figures[below])
    return statistics.median(ratios)


def rate_of(name, size):
    return trial(name, size).rate


def first_runs(scenario, *later, release=""):
    """The seconds of a short recorded run when nothing is compiled, and then with each option."""
    command = [sys.executable, "-m", "fqemu", "run", scenario, "--slots", "1000"]
    commands = [command, *([*command, option] for option in later)]
    with tempfile.TemporaryDirectory() as folder:
        env = environment(release) | {"NUMBA_CACHE_DIR": folder}
        return [wall_time(each, env=env, cwd=folder) for each in commands]


def main():
    engines = (speed, sleeping, units, tcp_speed, disciplines, shadow_speed, controls, large)
    engines += (fat_trees, fabric_speed, changing, own_parts)
    performance = (*engines, answers, scaling, inputs, database, start, live, idle)
    # The results, and the checks against the last release:
    on_request = (tcp, ecn, shadow, shadow_live, release, compiling)
    groups = {group.__name__: group for group in (*performance, *on_request)}
    if unknown := set(sys.argv[1:]) - set(groups):
        sys.exit(f"no group {unknown.pop()}; choose from {', '.join(groups)}")
    os.environ["PYTHONPATH"] = str(ROOT)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| figure | median | target |\n| --- | ---: | --- |")
    for name in sys.argv[1:] or [group.__name__ for group in performance]:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            groups[name]()
            os.chdir(ROOT)


main()
