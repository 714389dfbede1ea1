"""Costs and rates of very different sizes, against closed forms."""

import random

import pytest
from pytest import approx

import fqemu
from fqemu.optimum import refinement
from tests.support import measured


@pytest.mark.parametrize("cost", [1e6, 1e8, 1e12])
def test_an_unused_dear_link_changes_nothing(cost):
    scenario = fqemu.load_scenario("power-line").to_dict()
    scenario["links"].append({"from": "q1", "to": "out", "cost": cost})
    found = fqemu.bound(scenario)
    assert (found.cost, found.unique, found.warnings) == (3.76, True, [])
    assert found.multipliers == {"q1": 1600, "q2": 1200, "q3": 800, "q4": 400}
    assert measured(scenario, slots=9).optimum == 3.76


def _parallel_links(draw, node):
    """A flow that fills its links cheapest first. Returns them, its cost and its price."""
    scale = 10 ** draw.uniform(-9, -1)
    links = [
        {
            "from": node,
            "to": "sink",
            "channel": {"values": [0, size], "probabilities": [1 - share, share]},
            "cost": 10 ** draw.uniform(-4, 8),
        }
        for size, share in ((draw.choice([1, 3]), scale * draw.uniform(0.2, 1)) for _ in range(3))
    ]
    offers = sorted(
        (link["cost"] / size, size * link["channel"]["probabilities"][1])
        for link in links
        for size in link["channel"]["values"][1:]
    )
    rate = left = draw.uniform(0.05, 0.95) * sum(room for _, room in offers)
    cost = 0
    for price, room in offers:
        cost, left = cost + price * min(left, room), left - room
        if left < 0:
            break
    return {"from": node, "to": "sink", "arrivals": {"bernoulli": rate}}, links, cost, price


@pytest.mark.parametrize("seed", range(40))
def test_costs_and_rates_over_many_orders_of_magnitude(seed):
    draw = random.Random(seed)
    flows, links, costs, prices = zip(*(_parallel_links(draw, node) for node in "abc"), strict=True)
    links = [link for some in links for link in some]
    found = fqemu.bound({"slots": 9, "V": 1, "flows": flows, "links": links})
    assert (found.cost, found.warnings) == (approx(sum(costs), rel=1e-7, abs=0), [])
    assert list(found.multipliers.values()) == approx(prices, rel=1e-6, abs=0)


def test_a_thin_flow_that_overloads_a_thinner_link():
    flows = [
        {"from": n, "to": "c", "arrivals": {"poisson": p}} for n, p in (("a", 1e-11), ("b", 9))
    ]
    links = [
        {"from": "a", "to": "c", "channel": {"bernoulli": 5e-12}},
        {"from": "b", "to": "c", "channel": 1000},
    ]
    found = fqemu.bound({"slots": 9, "flows": flows, "links": links})
    assert (found.feasible, found.bottleneck) == (False, ["link a>c"])
    assert found.load_that_fits == approx(0.5)


def test_an_answer_that_does_not_hold_is_called_an_estimate(monkeypatch):
    monkeypatch.setattr(refinement, "_ROUNDS", 1)
    flows = [
        {"from": n, "to": "c", "arrivals": {"bernoulli": p}} for n, p in (("a", 1e-13), ("b", 0.5))
    ]
    scenario = {"slots": 9, "flows": flows, "links": [{"path": ["a", "b", "c"], "cost": 1}]}
    assert "estimate" in fqemu.bound(scenario).warning_codes
    assert measured(scenario).optimum is None
