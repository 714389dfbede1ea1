"""The scenario file: what it can say, and what a wrong one is told."""

import itertools
import random
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import fqemu
from tests.support import arrivals_of, measured, one_hop, refusal

POWER_LINE = fqemu.scenarios()["power-line"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("buffer =", "bufer =", ["bufer", "did you mean 'buffer'"]),
        ("buffer = 20", "buffer = -3", ["buffer", "at least 1"]),
        ("V = 200", "V = nan", ["V", "finite"]),
        (
            "bernoulli = 0.92",
            "values = [0, 1], probabilities = [0.5, 0.4]",
            ["flows[0].arrivals", "sum to 1"],
        ),
        ("bernoulli = 0.92", "bernoulli = 92", ["flows[0].arrivals.bernoulli", "at most 1"]),
        ("{ bernoulli = 0.92 }", "0.92", ["flows[0].arrivals", "bernoulli"]),
        (
            'from = "q1"\nto = "out"',
            'from = "out"\nto = "q1"',
            ["flows[0]", "no route", "both_ways"],
        ),
        ('to = "out"', 'to = "oot"', ["flows[0].to", "did you mean 'out'"]),
        ('"floating"', '"floatng"', ["discipline", "choose from floating"]),
        ("warmup = 120_000", "warmup = 240_000", ["warmup", "lower it"]),
        ("slots = 240_000", "", ["slots", "add it"]),
        ("seed = 1", "start = { q9 = 3 }", ["start", "no queue 'q9'"]),
        ("seed = 1", "seed = ", ["not valid TOML", "line 5"]),
        ("modes =", "seed = 3\nmodes =", ["links[0].seed", "move it above"]),
        (
            "bernoulli = 0.92",
            'capture = "gone.pcap"',
            ["flows[0].arrivals", "gone.pcap", "No such"],
        ),
        ("seed = 1", 'conflicts = [["q1>q2", "q2>q1"]]', ["conflicts[0]", "no link 'q2>q1'"]),
    ],
)
def test_a_wrong_scenario_is_told_the_file_the_key_and_the_mend(old, new, words, cli):
    Path("mine.toml").write_text(POWER_LINE.replace(old, new))
    code, out, err = cli("run", "mine.toml")
    assert (code, out) == (2, "")
    assert all(word in err for word in ["mine.toml", *words]), err
    assert not Path("db").exists()


@pytest.mark.parametrize(
    ("setting", "hint"),
    [
        ("links.0.delay=ping.txt", '{ trace = "ping.txt" }'),
        ("links.0.delay=2024.txt", '{ trace = "2024.txt" }'),
        ("links.0.channel=lte.trace", '{ mahimahi = "lte.trace" }'),
        ("links.0.rate=drive.csv", 'channel = { bandwidth = "drive.csv" }'),
        ("flows.0.arrivals=call.pcap", '{ capture = "call.pcap" }'),
        ("flows.0.size=sizes.txt", '{ cdf = "sizes.txt" }'),
        ("topology=zoo.graphml", '{ file = "zoo.graphml" }'),
        ("demands=matrix.csv", '{ file = "matrix.csv" }'),
        ("links.0.delay=20 parsecs", "is not a time"),
        ("shadow.detour=30 kB", "counts full-sized packets"),
        ("shadow.ceiling=1 MB", "counts full-sized packets"),
        ("flows.0.initial_window=15 kB", "counts full-sized packets"),
        ("start.a=30 kB", "counts full-sized packets"),
    ],
)
def test_text_in_the_wrong_form_is_told_the_right_one(setting, hint, cli):
    code, _, err = cli("run", "link", "--set", setting)
    assert code == 2
    assert hint in err


@pytest.mark.parametrize("name", fqemu.scenarios())
def test_a_built_in_scenario_gives_just_the_warnings_that_its_description_names(name):
    description = fqemu.scenarios()[name].splitlines()[0]
    assert measured(name).warning_codes == re.findall(r"`([\w-]+)`", description)


def test_a_table_needs_an_action_in_every_state():
    decision = {
        "name": "d",
        "state": {"bernoulli": 0.5},
        "actions": [{"state": 1, "moves": [{"to": "a"}]}],
    }
    scenario = {"slots": 5, "queues": ["a"], "decisions": [decision]}
    assert "no action for state 0" in refusal(measured, scenario)


def test_options_override_the_file(cli):
    options = "--slots 1e3 --warmup 10 --seed 4 --V 2.5 --buffer 3 --discipline lifo --slot-ms 0.5"
    extra = "--start q1=7,q2=3 --set flows.data.arrivals.bernoulli=1 --set links[0].channel=1"
    figures = cli("run", "power-line", *options.split(), *extra.split(), "--json").json
    keys = ("slots", "warmup", "seed", "V", "buffer", "discipline", "slot_ms")
    assert [figures[key] for key in keys] == [1000, 10, 4, 2.5, 3, "lifo", 0.5]
    assert figures["totals"]["offered"] == 1000
    assert fqemu.query("SELECT start FROM queues").rows == [(7,), (3,), (0,), (0,)]


def test_a_printed_built_in_is_that_scenario(cli):
    Path("copy.toml").write_text(cli("scenarios", "mesh").out)
    assert measured("copy.toml", slots=900) == measured("mesh", slots=900)
    assert [row["name"] for row in cli("scenarios", "--json").json] == list(fqemu.scenarios())


def test_a_tie_is_judged_in_decimal():
    scenario = one_hop(0, slots=1, V=100, start={"a": 29})  # in binary, 100 * 0.29 < 29
    assert measured(scenario, **{"links.0.cost": 0.29}).cost == 0


@pytest.mark.parametrize(
    ("process", "mean", "variance"),
    [
        ({"bernoulli": 0.3}, 0.3, 0.21),
        ({"poisson": 2.5}, 2.5, 2.5),
        ({"values": [4, 0], "probabilities": [0.25, 0.75]}, 1, 3),
        ({"markov": [[0.9, 0.1], [0.3, 0.7]], "states": [0, 2]}, 0.5, 0.75),
    ],
)
def test_processes_have_their_moments(process, mean, variance):
    counts = arrivals_of(process, slots=40_000)
    assert (np.mean(counts), np.var(counts)) == (approx(mean, rel=0.05), approx(variance, rel=0.05))


def test_a_markov_chain_has_its_bursts():
    counts = arrivals_of({"markov": [[0.9, 0.1], [0.2, 0.8]]}, slots=40_000)
    bursts = [len(list(burst)) for on, burst in itertools.groupby(counts) if on]
    assert np.mean(bursts) == approx(5, rel=0.06)


def test_sequences_and_phases_repeat():
    assert arrivals_of({"sequence": [2, 0, 1]}, slots=5) == [2, 0, 1, 2, 0]
    phases = [{"slots": 2, "constant": 3}, {"slots": 3, "sequence": [0, 1]}]
    assert arrivals_of({"phases": phases}, slots=10) == [3, 3, 0, 1, 0, 3, 3, 1, 0, 1]


@pytest.mark.parametrize(
    ("topology", "ends", "hops"),
    [
        ({"line": 5}, ("n5", "n1"), 4),
        ({"ring": 7}, ("n1", "n6"), 2),
        ({"grid": [3, 4]}, ("r1c1", "r3c4"), 5),
    ],
)
def test_a_strong_bias_takes_the_shortest_path_of_a_generated_shape(topology, ends, hops):
    flow = {"from": ends[0], "to": ends[1], "arrivals": {"sequence": [1] + [0] * 19}}
    summary = measured({"slots": 100, "bias": 50, "topology": topology, "flows": [flow]})
    assert summary.delay.max == hops


def test_the_output_says_which_scheduler_ran():
    def scheduler(size, **settings):
        return measured("wireless", slots=20, **{"topology.grid": size}, **settings).scheduling

    assert [scheduler([3, 3]), scheduler([4, 4])] == ["exact", "greedy"]
    assert scheduler([3, 3], scheduling="greedy") == "greedy"
    assert scheduler([4, 4], scheduling="exact") == "exact"
    assert "at most 62" in refusal(scheduler, [5, 5], scheduling="exact")


@pytest.mark.parametrize("seed", range(25))
def test_schedules_on_random_conflict_graphs(seed):
    draw, links = random.Random(seed), range(10)
    gains = draw.sample(range(1, 60), len(links))
    conflicts = draw.sample(list(itertools.combinations(links, 2)), draw.randint(3, 25))
    scenario = {
        "slots": 1,
        "start": {f"n{link}": gains[link] for link in links},
        "flows": [{"from": "n0", "to": "out", "arrivals": 0}],
        "links": [
            {"name": f"l{link}", "path": [f"n{link}", "out"], "cost": gains[link]} for link in links
        ],
        "conflicts": [[f"l{a}", f"l{b}"] for a, b in conflicts],
    }
    subsets = (
        set(itertools.compress(links, mask)) for mask in itertools.product((0, 1), repeat=10)
    )
    allowed = [chosen for chosen in subsets if not any({*pair} <= chosen for pair in conflicts)]
    assert measured(scenario).cost == max(sum(gains[link] for link in chosen) for chosen in allowed)
    greedy = set()
    for link in sorted(links, key=lambda link: -gains[link]):
        greedy |= {link} if greedy | {link} in allowed else set()
    assert measured(scenario, scheduling="greedy").cost == sum(gains[link] for link in greedy)


@pytest.mark.parametrize("key", ["buffer", "warmup", "name", "duration"])
def test_text_that_is_not_unicode_is_refused_with_its_key(key):
    assert f"link: {key}: " in refusal(fqemu.load_scenario, "link", **{key: "\udc80"})
