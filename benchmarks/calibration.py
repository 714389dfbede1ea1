"""How often an unwarned figure is wrong: `python -m benchmarks.calibration [SEEDS [TABLE...]]`."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import fmean

import fqemu
from benchmarks import calibration_required, calibration_tcp, slow_cases
from benchmarks.queues import Queue
from benchmarks.tables import heading, row

BURSTY, OUTAGES = Queue((0.05, 0.02)), Queue(0.5, (0.0005, 0.02))
RUNS = [
    ("load 0.5", Queue(0.25), 5, 20_000),
    ("load 0.5", Queue(0.25), 12, 20_000),
    ("load 0.8", Queue(0.4), None, 5_000),
    ("load 0.8", Queue(0.4), 14, 200_000),
    ("load 0.8", Queue(0.4), 24, 100_000),
    ("load 0.9", Queue(0.45), None, 20_000),
    ("load 0.9", Queue(0.45), 20, 100_000),
    ("load 0.95", Queue(0.475), None, 20_000),
    ("load 0.95", Queue(0.475), None, 100_000),
    ("load 0.95", Queue(0.475), 20, 20_000),
    ("load 0.95", Queue(0.475), 60, 100_000),
    ("bursty", BURSTY, None, 20_000),
    ("bursty", BURSTY, 30, 50_000),
    ("bursty", BURSTY, 150, 50_000),
    ("outages", OUTAGES, 20, 10_000),
    ("outages", OUTAGES, 20, 70_000),
    ("outages", OUTAGES, 150, 70_000),
    ("outages", OUTAGES, None, 70_000),
]
SIZES = [
    ("load 0.5", Queue(0.25), 0.999, 20_000),
    ("load 0.8", Queue(0.4), 0.999, 200_000),
    ("load 0.95", Queue(0.475), 0.99, 20_000),
    ("bursty", BURSTY, 0.95, 20_000),
    ("outages", OUTAGES, 0.98, 10_000),
]
# Each has the figure that it misleads on, and the length of the runs that give the truth.
SLOW = [
    ("TCP's rare stalls", slow_cases.rare_stalls(), "goodput_bps", ("20000 s", "10 s")),
    ("real queues that drain", slow_cases.draining_queues(), "delay", ("30000 s", "10000 s")),
    ("paths yet to be found", slow_cases.unfound_paths(), "goodput_bps", ("1000 s", "400 s")),
]


def share(outcomes):
    return f"{sum(outcomes) / len(outcomes):.1%} of {len(outcomes)}" if outcomes else ""


def judge_runs(queue, buffer, slots, seeds):
    """Of the seeds, which warned; of the rest, which intervals covered and which limits failed."""
    truth, scenario = queue.exact(buffer), queue.scenario(slots, buffer)
    runs = [fqemu.run(scenario, seed=seed, record=False) for seed in seeds]
    quiet = [run for run in runs if not run.warnings]
    covered = {
        figure: [
            abs((run.delay.mean if figure == "delay" else getattr(run, figure)) - value) <= margin
            for run in quiet
            if (margin := getattr(run.ci95, figure)) is not None
        ]
        for figure, value in truth.items()
    }
    limits = [run.drop_rate_limit for run in quiet if run.drop_rate_limit and buffer]
    return [bool(run.warnings) for run in runs], covered, [truth["drop_rate"] > x for x in limits]


def queue_runs(pool, seeds):
    heading("queue", "B", "slots", "warned", "delay", "drops", "throughput", '"none seen" exceeded')
    judged = [pool.submit(judge_runs, *case, seeds) for _, *case in RUNS]
    for (name, _, buffer, slots), outcome in zip(RUNS, judged, strict=True):
        warned, covered, exceeded = outcome.result()
        figures = [covered[figure] for figure in ("delay", "drop_rate", "throughput")]
        shares = map(share, [*figures, exceeded])
        row(name, buffer or "none", f"{slots:,}", f"{fmean(warned):.1%}", *shares)


def queue_sizes(pool, seeds):
    heading("queue", "target", "slots", "exact B", "answers", "warned", "too small")
    for name, queue, target, slots in SIZES:
        exact = queue.smallest_buffer(target)
        searches = [pool.submit(fqemu.size, queue.scenario(slots), target, seed=s) for s in seeds]
        found = [search.result() for search in searches]
        sizes = [sizing.buffer for sizing in found if not sizing.warnings]
        too_small = share([size < exact for size in sizes])
        row(name, target, f"{slots:,}", exact, *answers(sizes, seeds), too_small)


def answers(sizes, seeds):
    """Their range, and the share of the seeds that warned and so gave none."""
    extent = f"{min(sizes)} to {max(sizes)}" if sizes else "none"
    return extent, f"{1 - len(sizes) / len(seeds):.1%}"


def tcp_runs(pool, seeds):
    heading("TCP", "window, s", "warned", "delay", "loss", "goodput", "completion")
    for name, scenario, warmup, window in calibration_tcp.RUNS:
        warned, covered = calibration_tcp.judge_runs(pool, scenario, warmup, window, seeds)
        row(name, window, f"{fmean(warned):.1%}", *map(share, covered))


def tcp_sizes(_, seeds):
    seeds = seeds[::4]  # a search takes as long as fifty runs
    heading("TCP", "utilisation", "answers", "warned", "too small")
    for name, scenario, target in calibration_tcp.SIZES:
        sizes, too_small = calibration_tcp.judge_sizes(scenario, target, seeds)
        row(name, target, *answers(sizes, seeds), share(too_small))


def run_with_seed(scenario, settings, seed):
    return fqemu.run(scenario, seed=seed, record=False, **settings)


def slow_runs(pool, seeds):
    heading("case", "figure", "warned", "covered, of all seeds", "covered, of the unwarned")
    for name, scenario, figure, (duration, warmup) in SLOW:
        long = partial(run_with_seed, scenario, {"duration": duration, "warmup": warmup})
        long_runs = pool.map(long, calibration_tcp.LONG_SEEDS)
        truth = fmean(calibration_tcp.value_of(run, figure) for run in long_runs)
        runs = list(pool.map(partial(run_with_seed, scenario, {}), seeds))
        covered = [
            abs(calibration_tcp.value_of(run, figure) - truth) <= (getattr(run.ci95, figure) or 0)
            for run in runs
        ]
        unwarned = [covers for covers, run in zip(covered, runs, strict=True) if not run.warnings]
        warned = f"{1 - len(unwarned) / len(runs):.1%}"
        row(name, figure.removesuffix("_bps"), warned, share(covered), share(unwarned))


def required(pool, seeds):
    columns = ("long-run value, ms", "covered", "upper limit too low", "Student's would cover")
    heading("load, Mbit/s", "B", "transfers a run", "figure", *columns)
    for case in calibration_required.CASES:
        for figure, truth, *outcomes in calibration_required.judge(pool, case, seeds):
            row(*case, figure, f"{truth:.0f}", *map(share, outcomes))


TABLES = (queue_runs, queue_sizes, tcp_runs, tcp_sizes, slow_runs, required)


def main(count=200, *names):
    by_name = {table.__name__: table for table in TABLES}
    if set(names) - set(by_name):
        sys.exit(f"the tables are {', '.join(by_name)}")
    seeds = range(1, 1000 * int(count), 1000)  # far apart, since `size` takes the next few too
    with ProcessPoolExecutor() as pool:
        for name in names or by_name:
            by_name[name](pool, seeds)


if __name__ == "__main__":
    main(*sys.argv[1:])
