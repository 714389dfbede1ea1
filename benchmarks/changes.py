"""Networks that change. `python -m benchmarks.changes [TABLE ...]` prints the manual's tables."""

import json
import os
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import fmean

import fqemu
from benchmarks.tables import row

TEN_NODES = Path(__file__).resolve().parents[2] / "shared/data/contacts/10nodes.json"
SEEDS = (1, 2, 3, 4, 5)
LATE = (0, 20, 100, 500)  # slots
RADIO_FLOWS = 4
RADIO_SEEDS = range(1, 11)
FLOATING_RADIOS = {"bias": 2}


def _planned(kilobits, file):
    """The work is packets. One of the two flows takes two hops, and the other mostly one."""
    ends = [("10", "40"), ("3639", "3517")]
    if file is None:
        file = Path("one.csv")
        file.write_text("begin,end,from,to,rate (Mbit/s),delay (s)\n0,86400,a,b,1000,1\n")
        ends = [("a", "b")] * 2
    arrivals = {"poisson": f"{kilobits} kbit/s"}
    flows = [
        {"name": f"f{number}", "from": source, "to": target, "arrivals": arrivals}
        for number, (source, target) in enumerate(ends)
    ]
    scenario = {"control": "shortest-path", "topology": {"contacts": file}, "flows": flows}
    fqemu.run(scenario, slots=1000, record=False)
    yield
    yield fqemu.run(scenario, record=False).totals.delivered


def _stale(slots, scenario, staleness):
    """The work is slots."""
    fqemu.run(scenario, slots=1000, staleness=staleness, record=False)
    yield
    yield fqemu.run(scenario, slots=slots, staleness=staleness, record=False).slots


TRIALS = {
    "ten nodes": partial(_planned, file=TEN_NODES),
    "one contact": partial(_planned, file=None),
    **{
        f"{scenario}, {late} slots late": partial(_stale, scenario=scenario, staleness=late)
        for scenario in ("power-line", "backbone")
        for late in (0, 20)
    },
}


def live_on_the_failure():
    """Mbit/s of one cubic transfer in each second, where the link is out from 3 s to 6 s."""
    from benchmarks.live import live_with

    on = {
        "warsaw": "iperf3 -s -1 -J > /dev/null",
        "paris": "iperf3 -c warsaw -t 9 --get-server-output -J > out.json",
    }
    times = {"outages.0.begin": "3 s", "outages.0.end": "6 s"}
    live_with("cubic", "failure", on, record=False, **times)
    seconds = json.loads(Path("out.json").read_text())["server_output_json"]["intervals"]
    return [second["sum"]["bits_per_second"] / 1e6 for second in seconds]


def _runs(scenario, **settings):
    return [fqemu.run(scenario, record=False, seed=seed, **settings) for seed in SEEDS]


def _codes(runs):
    return " ".join(sorted({code for run in runs for code in run.warning_codes}))


def _share_and_delay(runs):
    share = fmean(100 * run.throughput / run.admitted_rate for run in runs)
    return f"{share:.1f}", f"{fmean(run.delay.mean for run in runs):,.1f}"


def staleness():
    for late in LATE:
        runs = _runs("power-line", start="warm", slots=1_000_000, warmup=0, staleness=late)
        figures = [(run.cost, run.drop_rate, run.delay.mean) for run in runs]
        cost, drops, delay = map(fmean, zip(*figures, strict=True))
        row(f"power-line, {late}", f"{cost:.3f}", f"{drops:.2g}", f"{delay:.1f}", _codes(runs))
    networks = [_radios(seed, 0.9) | FLOATING_RADIOS for seed in RADIO_SEEDS]
    for late in LATE:
        runs = [fqemu.run(each, record=False, staleness=late) for each in networks]
        row(f"radios, {late}", *_share_and_delay(runs), _codes(runs))


def failure():
    for label, settings in {
        "the router": {},
        "floating queues": {"control": "backpressure", "discipline": "floating", "bias": 8},
        "shadow queues": {"control": "shadow"},
    }.items():
        whole = _runs("failure", **settings)
        out = _runs("failure", warmup="20 s", duration="30 s", **settings)
        before = _runs("failure", warmup="10 s", duration="20 s", **settings)
        thin = [run.flows[3] for run in whole]
        row(
            label,
            *(f"{fmean(run.goodput_bps for run in runs) / 1e6:.1f}" for runs in (before, out)),
            f"{fmean(run.delay_ms.mean for run in whole):.0f}",
            f"{fmean(flow.delay_ms.mean for flow in thin):.0f}",
            f"{fmean(100 * (1 - flow.reliability) for flow in thin):.2f}",
            _codes(whole),
        )


def _ferry_as_a_plan(plain):
    """A slot is 1 ms, so a packet a slot is 12 Mbit/s."""
    rows = [
        f"{begin},{begin + 100},{side}-a,{side}-b,72\n"
        for side, first in (("north", 0), ("south", 1000))
        for begin in range(first, plain["slots"] + 2000, 2000)
    ]
    Path("ferries.csv").write_text("begin (ms),end (ms),from,to,rate (Mbit/s)\n" + "".join(rows))
    clusters = [link for link in plain["links"] if "path" in link]
    changes = {"topology": {"contacts": "ferries.csv"}, "links": clusters, "outages": []}
    return plain | changes | {"slot_ms": 1}


def ferry():
    plain = fqemu.load_scenario("ferry").to_dict()
    del plain["scale"]
    router = {"control": "shortest-path"}
    for label, scenario, settings in [
        ("floating queues, with `scale`", "ferry", {}),
        ("floating queues, without it", plain, {}),
        ("backpressure with no limit", plain, {"discipline": "infinite"}),
        ("the router", plain, router),
        ("the router, if it never reroutes", plain, router | {"reroute": plain["slots"]}),
        ("the router, with a contact plan", _ferry_as_a_plan(plain), router),
        ("shadow queues", "ferry", {"control": "shadow"}),
    ]:
        cells = []
        codes = []
        for load in (0.4, 0.1):
            runs = _runs(scenario, **settings, **{"flows.0.arrivals.bernoulli": load})
            cells += _share_and_delay(runs)
            codes.append(_codes(runs))
        row(label, *cells, *codes)


def _radios(seed, load):
    """`load` is a share of what the best control can carry."""
    ends = [(f"n{2 * flow + 1}", f"n{2 * flow + 2}") for flow in range(RADIO_FLOWS)]
    scenario = {
        "slots": 200_000,
        "warmup": 50_000,
        "model": "practical",
        "buffer": 20,
        "interference": {"range": 0.35},
        "topology": {"random": 16, "range": 0.35, "seed": seed},
        "flows": [{"from": a, "to": b, "arrivals": {"poisson": 0.01}} for a, b in ends],
    }
    rate = 0.01 * fqemu.bound(scenario).load_that_fits * load
    return scenario | {"flows": [f | {"arrivals": {"poisson": rate}} for f in scenario["flows"]]}


def radios():
    networks = [[_radios(seed, load) for seed in RADIO_SEEDS] for load in (0.5, 0.9)]
    for label, settings in {
        "the router": {"control": "shortest-path"},
        "floating queues": FLOATING_RADIOS,
        "shadow queues": {"control": "shadow"},
    }.items():
        cells = []
        codes = []
        for scenarios in networks:
            runs = [fqemu.run(scenario, record=False, **settings) for scenario in scenarios]
            cells += _share_and_delay(runs)
            codes.append(_codes(runs))
        row(label, *cells, *codes)


def live():
    row(*(f"{rate:.1f}" for rate in live_on_the_failure()))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (staleness, failure, ferry, radios, live)}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[1:] or tables:
            print(f"\n{name}")
            tables[name]()
