"""Against theory, the paper, and an independent implementation's figures."""

import math

import numpy as np
import pytest
from pytest import approx

import fqemu
from tests.support import WORKED_EXAMPLE, events_of, measured, one_hop, plan_of

LONG = {"slots": 5_000_000, "warmup": 200_000}
DEVIATIONS = 4

# B: each figure's mean over ten such runs, and the standard deviation of one
POWER_LINE = {
    4: {"drop_rate": (0.04692, 0.00015), "delay": (8.134, 0.003)},
    10: {"drop_rate": (0.00616, 0.00009), "delay": (21.08, 0.03)},
    20: {"drop_rate": (0.00082, 0.00004), "delay": (42.6, 0.3)},
    30: {"drop_rate": (0.00014, 0.00002), "delay": (62.4, 0.9)},
    40: {"drop_rate": (0.00002, 0.00001), "delay": (97, 6)},
}
THROUGHPUT_LINE = {
    4: {"throughput": (0.8345, 1e-4), "drop_rate": (0.06410, 0.00009), "delay": (8.546, 0.004)},
    10: {"throughput": (0.8803, 1e-4), "drop_rate": (0.01830, 0.00008), "delay": (22.05, 0.03)},
    20: {"throughput": (0.8909, 1e-4), "drop_rate": (0.00764, 0.00006), "delay": (47.1, 0.1)},
    30: {"throughput": (0.8941, 1e-4), "drop_rate": (0.00450, 0.00007), "delay": (73.0, 0.3)},
    40: {"throughput": (0.8956, 1e-4), "drop_rate": (0.00299, 0.00007), "delay": (99.2, 0.5)},
}


def test_the_worked_example_row_for_row():
    summary = fqemu.run(WORKED_EXAMPLE)
    assert events_of(summary.run) == [
        (0, "arrival", "a", None, "f", 0, 1),
        (0, "arrival", "a", None, "f", 1, 1),
        (0, "arrival", "a", None, "f", 2, 1),
        (0, "drop", "a", None, "f", 2, 1),
        (1, "arrival", "a", None, "f", 3, 1),
        (1, "service", "a", "b", "f", 0, 1),
        (1, "arrival", "b", "a", "f", 0, 1),
        (1, "drop", "a", None, "f", 3, 1),
        (2, "service", "a", "b", "f", 1, 1),
        (2, "arrival", "b", "a", "f", 1, 1),
        (2, "service", "b", None, "f", 0, 1),
        (3, "service", "a", "b", None, None, 1),
        (3, "arrival", "b", "a", None, None, 1),
        (3, "service", "b", None, "f", 1, 1),
        (4, "service", "b", None, None, None, 1),
        (5, "service", "a", "b", None, None, 1),
        (5, "arrival", "b", "a", None, None, 1),
        (6, "service", "b", None, None, None, 1),
    ]
    assert (summary.delay.mean, summary.reliability) == (2.5, 0.5)


def _assert_matches(summary, row):
    for figure, (mean, deviation) in row.items():
        value = summary.delay.mean if figure == "delay" else getattr(summary, figure)
        assert value == approx(mean, abs=DEVIATIONS * deviation), figure


@pytest.mark.parametrize("buffer", POWER_LINE)
def test_power_line(buffer):
    summary = measured("power-line", buffer=buffer, **LONG)
    _assert_matches(summary, POWER_LINE[buffer] | {"cost": (3.760, 0.001)})


@pytest.mark.parametrize("buffer", THROUGHPUT_LINE)
def test_throughput_line(buffer):
    summary = measured("throughput-line", buffer=buffer, **LONG)
    _assert_matches(summary, THROUGHPUT_LINE[buffer] | {"admitted_rate": (0.8986, 1e-4)})
    assert summary.cost_with_drops == approx(-summary.admitted_rate + summary.drop_rate)


@pytest.mark.parametrize(("line", "delay"), [("power-line", 4325), ("throughput-line", 537)])
def test_infinite_buffers(line, delay):
    summary = measured(line, discipline="infinite", **LONG)
    assert (summary.totals.dropped, summary.delay.mean) == (0, approx(delay, rel=0.03))


def test_the_first_slots_mislead_unless_the_start_is_warm():
    cold = measured("power-line", slots=10_000, warmup=0)
    assert (cold.cost, cold.reliability) == (approx(3.0, abs=0.06), approx(0.75, abs=0.02))
    warm = measured("power-line", slots=20_000, warmup=0, start="warm")
    assert abs(warm.cost - 3.76) < warm.ci95.cost < 0.04


@pytest.mark.long
def test_the_disciplines_on_the_power_line():
    def over_seeds(discipline):
        window = {"slots": 600_000, "warmup": 150_000, "discipline": discipline}
        return [measured("power-line", seed=seed, **window) for seed in range(1, 5)]

    floating, newest, lifo = map(over_seeds, ("floating", "floating-lifo", "lifo"))
    for runs, delay, median in ((floating, 42, 42), (newest, 40, 4), (lifo, 79, 4)):
        assert [run.cost for run in runs] == [run.cost for run in floating]
        assert np.mean([run.delay.mean for run in runs]) == approx(delay, rel=0.15)
        assert np.mean([run.delay.p50 for run in runs]) == approx(median, rel=0.05)
    assert [run.drop_rate for run in newest] == [run.drop_rate for run in floating]
    assert all(run.totals.in_flight == approx(4000, abs=50) for run in lifo)
    assert all(run.oldest_in_flight > 599_000 and run.drop_rate == 0 for run in lifo)


@pytest.mark.long
def test_placeholder_spreads_over_the_reference_run():
    """That is one seed, and this discipline's drops vary tenfold between seeds."""
    window = {"slots": 600_000, "warmup": 150_000, "discipline": "placeholder"}
    runs = [measured("power-line", seed=seed, **window) for seed in range(1, 31)]
    assert min(run.drop_rate for run in runs) <= 0.0014 <= max(run.drop_rate for run in runs)
    delays = [run.delay.mean for run in runs]
    assert abs(68 - np.mean(delays)) < 3 * np.std(delays)


def test_tail_drop_on_the_lines():
    assert measured("power-line", discipline="tail-drop").totals.delivered == 0
    assert measured(
        "throughput-line", discipline="tail-drop", slots=2_000_000
    ).throughput == approx(0.881, abs=0.001)


@pytest.mark.parametrize(("arriving", "serving", "buffer"), [(0.5, 0.6, 4), (0.8, 0.7, 7)])
def test_a_tail_drop_queue_is_its_markov_chain(arriving, serving, buffer):
    chain = np.zeros((buffer + 1, buffer + 1))
    for held in range(buffer + 1):
        for comes, chance in ((0, 1 - arriving), (1, arriving)):
            for goes, luck in ((0, 1 - serving), (1, serving)):
                chain[held, max(held - goes, 0) + comes * (held < buffer)] += chance * luck
    law = np.linalg.matrix_power(chain, 4096)[0]
    backlog, drops = law @ np.arange(buffer + 1), arriving * law[-1]
    scenario = one_hop({"bernoulli": arriving}, {"bernoulli": serving}, buffer=buffer)
    summary = measured(scenario, slots=3_000_000, discipline="tail-drop")
    assert summary.drop_rate == approx(drops, rel=0.02)
    assert summary.queues[0].backlog == approx(backlog, rel=0.005)
    assert summary.delay.mean == approx(backlog / (arriving - drops), rel=0.005)


def test_huang_and_neelys_tandem():
    settings = {"V": 1000, "discipline": "placeholder"}
    fqemu.run("tandem", slots=1, warmup=0, **settings)
    assert fqemu.query("SELECT start FROM queues LIMIT 2").rows == [(4952,), (3952,)]
    summary = measured("tandem", slots=2_000_000, **settings)
    assert summary.cost == approx(3.75, abs=0.01)
    # Theirs is the backlog above the placeholders. Here, later fakes are part of it.
    above = sum(q.backlog for q in summary.queues) - sum(range(952, 5000, 1000))
    assert above == approx(5 * math.log(1000) ** 2, rel=0.02)
    assert sum(q.real_backlog for q in summary.queues) <= above
    assert summary.reliability > 1 - 1e-4


def test_floating_recovers_from_a_shift_and_placeholder_does_not():
    assert measured("shift").reliability > 0.999
    assert measured("shift", discipline="placeholder").reliability < 0.01


@pytest.mark.long
@pytest.mark.parametrize(
    ("line", "cost", "throughput", "delay"),
    [("power-line", 3.76, 0.92 - 0.00082, 42.6), ("throughput-line", -0.8986, 0.8909, 47.1)],
)
def test_intervals_cover_the_long_run_values(line, cost, throughput, delay):
    plan = plan_of(line)
    runs = [plan.varied(seed=seed).measure().summary() for seed in range(1001, 1101)]
    assert np.mean([abs(run.cost - cost) <= run.ci95.cost for run in runs]) >= 0.88
    assert (
        np.mean([abs(run.throughput - throughput) <= run.ci95.throughput for run in runs]) >= 0.88
    )
    assert np.mean([abs(run.delay.mean - delay) <= run.ci95.delay for run in runs]) >= 0.88
    # Nor may they cover by being wide, or cry wolf.
    assert np.median([run.ci95.delay for run in runs]) < 3 * np.std(
        [run.delay.mean for run in runs]
    )
    assert np.mean([bool(run.warnings) for run in runs]) < 0.05


@pytest.mark.parametrize("scheduling", ["exact", "greedy"])
def test_of_two_equal_rivals_the_earlier_link_sends(scheduling):
    flows = [{"name": node, "from": node, "to": "z", "arrivals": 1} for node in "ab"]
    scenario = {"slots": 2, "flows": flows, "links": [{"from": node, "to": "z"} for node in "ab"]}
    summary = measured(scenario, interference="node-exclusive", scheduling=scheduling)
    assert [flow.totals.delivered for flow in summary.flows] == [1, 0]


def test_the_public_floating_queue_is_the_engines():
    for discipline in ("floating", "floating-lifo", "tail-drop", "lifo"):
        arrivals = [3, 0, 5, 1, 0, 0, 4, 4, 0, 0, 0, 0, 0, 1]
        scenario = one_hop({"sequence": arrivals}, 2, slots=14, buffer=3, discipline=discipline)
        emulator, queue = fqemu.Emulator(scenario), fqemu.FloatingQueue(3, discipline=discipline)
        for _ in arrivals:
            step = emulator.step()
            assert (
                queue.serve(2)[0] == step.delivered and queue.arrive(step.admitted) == step.dropped
            )
            assert queue.backlog == emulator.queues["a"].backlog
