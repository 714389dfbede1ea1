"""Shadow queues against a prototype's figures, the optimum and the router."""

import pytest

import fqemu
from tests.engine.controls.test_objectives import budgeted, three_flows
from tests.hosting.support import needs_namespaces
from tests.support import measured


def test_tcp_gets_half_as_much_again_as_under_the_router_at_the_same_delay():
    router = measured("backbone-tcp", control="shortest-path")
    shadow = measured("backbone-tcp")
    assert (shadow.control, shadow.discipline, shadow.warnings) == ("shadow", "codel", [])
    assert shadow.throughput_bps > 1.4 * router.throughput_bps
    assert shadow.fairness >= 0.95 and shadow.delay.mean <= 1.1 * router.delay.mean
    megabits = [flow.throughput_bps / 1e6 for flow in shadow.flows[:3]]
    assert megabits == pytest.approx([25.0, 22.5, 27.3], rel=0.05)
    assert [flow.delay_ms.mean for flow in shadow.flows[:3]] == pytest.approx(
        [23.3, 26.0, 20.6], rel=0.06
    )
    assert shadow.reordering > 0.1 and not router.reordering


@pytest.mark.parametrize(
    ("epsilon", "cost", "delay", "most_drops"),
    [
        (0.005, 3.797, 24, 2e-4),
        (0.01, 3.834, 17, 2e-5),
        (0.02, 3.907, 11, 0),
        (0.05, 4.128, 6.3, 0),
    ],
)
def test_the_power_line(epsilon, cost, delay, most_drops):
    keys = {"slots": 600_000, "warmup": 150_000, "shadow": {"epsilon": epsilon}}
    run = measured("power-line", control="shadow", **keys)
    assert run.cost == pytest.approx(cost, rel=0.005)
    assert run.delay.mean == pytest.approx(delay, rel=0.15)
    assert run.drop_rate <= most_drops and run.optimum == 3.76
    inflated = {"flows.data.arrivals.bernoulli": 0.92 * (1 + epsilon)}
    assert fqemu.bound("power-line", **inflated).cost == pytest.approx(cost, abs=0.001)


def test_the_backbones_own_flows_lose_nothing():
    run = measured("backbone", control="shadow", slot_ms=1, buffer=40)
    assert (run.discipline, run.reliability) == ("tail-drop", 1)
    delays = [flow.delay_ms.mean for flow in run.flows]
    assert delays == pytest.approx([17.1, 19.7, 15.5, 22.0], rel=0.02)


def test_with_no_route_to_choose_the_events_are_the_routers():
    keys = {"duration": "3 s", "warmup": 0, "discipline": "tail-drop", "buffer": "12 kB"}
    shadow, router = (measured("dumbbell", control=c, **keys) for c in ("shadow", "shortest-path"))
    assert shadow.fingerprint == router.fingerprint and shadow.drop_rate


def test_fair_rates_are_the_optimums_less_epsilon():
    scenario = three_flows({"log": 1}, {"log": 1}, V=200, slots=100_000, warmup=50_000)
    run = measured(scenario, control="shadow", buffer=60)
    rates = [1.05 * flow.throughput for flow in run.flows]
    assert rates == pytest.approx([1 / 3, 2 / 3, 2 / 3], rel=0.02)


def test_a_budget_holds_and_buys_what_the_optimum_says_less_epsilon():
    scenario = budgeted(0.3) | {"slots": 100_000, "warmup": 50_000}
    run = measured(scenario, control="shadow", buffer=200)
    assert run.budgets[0].use == pytest.approx(0.3, rel=0.01)
    assert 1.05 * run.throughput == pytest.approx(fqemu.bound(scenario).utility, rel=0.02)


def test_links_that_interfere_never_send_together():
    run = fqemu.run("wireless", control="shadow", slots=4000, warmup=2000, buffer=50, capture=False)
    assert run.reliability > 0.99
    sql = "SELECT DISTINCT slot, link FROM events WHERE kind = 'service'"
    uses = [(slot, node) for slot, link in fqemu.query(sql).rows for node in link.split(">")]
    assert len(set(uses)) == len(uses)


@pytest.mark.long
@needs_namespaces
def test_linuxs_tcp_takes_both_paths():
    """How much it gains is for `make bench ONLY=shadow_live`."""
    on = {"warsaw": "iperf3 -s -1 > /dev/null", "paris": "iperf3 -c warsaw -P 4 -t 2 > /dev/null"}
    run = fqemu.live("backbone-tcp", on, discipline="tail-drop")
    carried = {row["link"]: row["real"] for row in fqemu.query("link-use")}
    assert min(carried["paris>frankfurt"], carried["paris>london"]) > 500_000
    assert "live-stalls" not in run.warning_codes and fqemu.audit().passed
    slots = [slot for (slot,) in fqemu.query("SELECT DISTINCT slot FROM counters").rows]
    assert slots == list(range(99, run.slots, 100))
