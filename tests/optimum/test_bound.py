import pytest
from pytest import approx

import fqemu
from tests.support import TRACES, measured, one_hop


def test_power_line(cli):
    found = cli("bound", "power-line", "--json").json
    assert (found["feasible"], found["cost"], found["unique"]) == (True, 3.76, True)
    assert found["multipliers"] == {"q1": 1600, "q2": 1200, "q3": 800, "q4": 400}
    assert found["slack"] == approx(0.08 / 4)


def test_throughput_line_is_not_unique_and_says_what_that_means():
    found = fqemu.bound("throughput-line")
    assert (found.cost, found.unique) == (-0.9, False)
    assert "q2, q3, q4 are not unique" in found.warnings[0] and "power of" in found.warnings[0]


@pytest.mark.parametrize("V", [0, 7, 1000])
def test_tandem(V):
    found = fqemu.bound("tandem", V=V)
    assert (found.cost, found.unique) == (3.75, True)
    assert list(found.multipliers.values()) == [5 * V, 4 * V, 3 * V, 2 * V, V]


def test_an_overload_names_the_bottleneck_and_the_share_that_fits():
    links = [{"path": ["a", "m"]}, {"path": ["m", "b"], "channel": {"bernoulli": 0.6}}]
    found = fqemu.bound(one_hop({"bernoulli": 0.8}, slots=10, links=links))
    assert (found.feasible, found.cost, found.multipliers, found.unique) == (
        False,
        None,
        None,
        None,
    )
    assert (found.load_that_fits, found.bottleneck) == (approx(0.75), ["link m>b"])


def test_a_load_that_only_just_fits_has_no_slack():
    found = fqemu.bound(one_hop(1, 1, slots=10))
    assert (found.feasible, found.slack, found.unique) == (True, 0, False)


def test_a_trace_counts_by_its_empirical_distribution():
    rate = fqemu.inspect(TRACES / "bursts.csv").facts["mean_rate"]
    found = fqemu.bound(one_hop({"csv": str(TRACES / "bursts.csv")}, 2), **{"links.0.cost": 3})
    assert found.cost == approx(3 * rate / 2)


def test_two_links_that_share_a_radio():
    """With on-off channels, the two flows together get at most 1 - (1 - p)(1 - q)."""
    scenario = {
        "slots": 10,
        "interference": "node-exclusive",
        "flows": [{"from": node, "to": "base", "arrivals": {"bernoulli": 0.25}} for node in "ab"],
        "links": [{"from": node, "to": "base", "channel": {"bernoulli": 0.5}} for node in "ab"],
    }
    found = fqemu.bound(scenario)
    assert (found.load_that_fits, found.estimate) == (approx(0.75 / 0.5), False)
    assert not fqemu.bound(
        scenario, **{f"flows.{n}.arrivals": {"bernoulli": 0.4} for n in "01"}
    ).feasible


def test_sampled_joint_states_are_called_an_estimate():
    found = fqemu.bound("wireless")
    assert (found.cost, found.estimate) == (approx(4 * (0.3 + 0.25)), True)


def test_drift_plus_penalty_reaches_the_bound():
    summary = measured("mesh", slots=1_000_000)
    assert summary.optimum == fqemu.bound("mesh").cost == approx(0.8 * 2 + 0.3 * 4)
    assert abs(summary.gap) < 2 * summary.ci95.cost


def test_a_tiny_load_and_huge_costs():
    found = fqemu.bound(one_hop({"bernoulli": 1e-12}, slots=10))
    assert (found.feasible, found.load_that_fits) == (True, approx(1e12))
    found = fqemu.bound(one_hop({"bernoulli": 0.5}, slots=10, V=2), **{"links.0.cost": 1e12})
    assert (found.cost, found.multipliers) == (5e11, {"a": 2e12})


def test_the_bound_of_changing_inputs_says_so():
    assert "change over time" in fqemu.bound("shift").warnings[0]
