"""Links that exist only in their contacts, and the router that knows the plan."""

import math
import random
import sqlite3
from contextlib import closing

import pytest

import fqemu
from tests.examples.changes import (
    MISSED,
    ONE_A_SLOT,
    assert_is_whole,
    burst,
    long_cases,
    planned,
    random_queues,
    random_traffic,
    slots_of,
)
from tests.support import DATA, measured, needs_data, refusal, seeds, warning_of

MTU = 1500


def random_plan(draw, nodes, length, rates):
    """A link's contacts have a slot or more between them, and later ones land later."""
    contacts = []
    pairs = {*zip(nodes, [*nodes[1:], nodes[0]], strict=True)}
    pairs |= {tuple(draw.sample(nodes, 2)) for _ in range(2 * len(nodes))}
    for source, target in sorted(pairs):
        end = -3
        while not contacts or contacts[-1][2:4] != (source, target) or end < 0.7 * length:
            begin = end + draw.randint(3, length // 3)
            end = begin + draw.randint(1, length // 8)
            contacts.append((begin, end, source, target, draw.choice(rates), draw.randint(0, 3)))
    return contacts


def earliest_arrival(contacts, source, target, slot):
    """By trying every contact again and again. A packet can leave in the slot after it came."""
    arrivals = {source: slot}
    for _ in contacts:
        for begin, end, near, far, rate, delay in contacts:
            if near in arrivals:
                sent = max(arrivals[near] + 1, begin) + math.ceil(ONE_A_SLOT / rate) - 1
                if sent < end:
                    arrivals[far] = min(arrivals.get(far, math.inf), sent + delay)
    return arrivals.get(target)


def _fates():
    return dict(
        fqemu.query("SELECT admitted, iif(fate = 'dropped', NULL, ended) FROM packets").rows
    )


@pytest.mark.parametrize("seed", [*seeds(0, 5), *long_cases(range(10, 30))])
def test_a_lone_packet_arrives_at_the_earliest_that_a_plain_search_finds(seed):
    draw = random.Random(seed)
    nodes = list("abcdefg"[: draw.randint(3, 7)])
    contacts = random_plan(draw, nodes, 200, [ONE_A_SLOT, 3000, 50_000])
    for _ in range(6):
        source, target = draw.sample(nodes, 2)
        slot = draw.randint(0, 220)
        run = measured(planned(contacts, [burst(source, target, slot)], slots=400))
        soonest = earliest_arrival(contacts, source, target, slot)
        assert run.delay.max == (soonest and soonest - slot)
        assert run.totals.dropped == (soonest is None)


@pytest.mark.parametrize("seed", [*seeds(20, 2), *long_cases(range(24, 32))])
def test_each_packet_of_a_thin_stream_does_too_though_routes_are_kept(seed):
    draw = random.Random(seed)
    nodes = list("abcdef")
    contacts = random_plan(draw, nodes, 300, [10**8])
    flow = {"from": "a", "to": "d", "arrivals": 1, "end": 400}
    fqemu.run(planned(contacts, [flow], slots=500), capture=False)
    assert _fates() == {slot: earliest_arrival(contacts, "a", "d", slot) for slot in range(400)}


def _crowded(seed):
    draw = random.Random(seed)
    nodes = list("abcde"[: draw.randint(3, 5)])
    contacts = random_plan(draw, nodes, 120, [ONE_A_SLOT, 7001, 30_000])
    for begin, end, *ends, rate, _ in draw.sample(contacts, 3):
        contacts.append((begin + 1, end + draw.randint(1, 9), *ends, 2 * rate, draw.randint(0, 9)))
    return planned(
        contacts,
        random_traffic(draw, nodes),
        slots=150,
        control=draw.choice(["shortest-path"] * 4 + ["shadow", "backpressure"]),
        interference=draw.choice(["none"] * 4 + ["node-exclusive"]),
        links=[{"from": "a", "to": "c", "delay": 9, "rate": "1 Mbit/s"}] * (draw.random() < 0.3),
        **random_queues(draw, nodes),
    )


@pytest.mark.parametrize("seed", [*seeds(0, 4), *long_cases(range(100, 160))])
def test_the_engines_and_the_audit_agree_on_crowded_plans(seed):
    assert_is_whole(_crowded(seed))


def test_packets_that_miss_a_contact_choose_again_and_that_is_no_hop(cli):
    run = fqemu.run(planned(MISSED, [burst("a", "c", 0, 25, name="f")]))
    assert slots_of(run, "reroute", "a>c") == slots_of(run, "arrival", "a>b") == [20] * 15
    assert slots_of(run, "drop", "a>b") == [40] * 5
    assert run.hops == 1.5 and run.totals.delivered == 20
    assert "dropped 5 packets, most of them at 'a'" in warning_of(run, "no-route")
    assert "missed its contact, and was moved to a>b" in cli("packet", "f", 12).out
    backlogs = {(row[0], row[1]): row[3] for row in fqemu.query("backlog-over-time").rows}
    assert (backlogs[21, "a>c"], backlogs[21, "a>b"]) == (0, 15 * MTU)
    assert fqemu.audit().passed


def test_a_packet_that_waits_takes_no_needless_hops():
    always = [(0, 100, *ends, ONE_A_SLOT, 0) for ends in ("ab", "ba", "bc", "cb", "ac", "ca")]
    run = measured(planned([*always, (90, 99, "c", "d", ONE_A_SLOT, 0)], [burst("a", "d", 0)]))
    assert (run.hops, run.delay.max) == (2, 90)


def test_contacts_that_overlap_have_the_greatest_rate():
    contacts = [(0, 20, "a", "b", ONE_A_SLOT, 0), (10, 30, "a", "b", 3 * ONE_A_SLOT, 0)]
    for control, queue in (("shortest-path", "a>b"), ("backpressure", "a")):
        run = fqemu.run(planned(contacts, [burst("a", "b", 0, 99)], control=control), capture=False)
        assert slots_of(run, "service", queue) == [*range(1, 10), *sorted(3 * [*range(10, 30)])]


def test_a_plans_queues_have_no_limit_unless_one_is_given():
    scenario = planned([(50, 60, "a", "b", 10**6, 0)], [burst("a", "b", 0, 500)])
    run = fqemu.run(scenario)
    assert run.totals.delivered == 500 and "no limit" in str(fqemu.replay(run.capture))
    assert measured(scenario, buffer=20).totals.delivered == 20
    assert measured(scenario, nodes={"a": {"buffer": 30}}).totals.delivered == 30
    assert fqemu.size(scenario, reliability=1).buffer == 500


def test_both_ways_gives_each_contact_one_back():
    scenario = planned(MISSED, [burst("c", "a", 0)])
    assert "no route from 'c' to 'a'" in refusal(measured, scenario)
    assert measured(scenario, **{"topology.both_ways": True}).delay.max == 10


def test_the_optimum_goes_by_mean_rates_and_says_so():
    best = fqemu.bound(planned(MISSED, [{"from": "a", "to": "c", "arrivals": "1 Mbit/s"}]))
    assert best.estimate and "mean rate" in warning_of(best, "estimate")
    assert best.load_that_fits_bps == pytest.approx(2 * 12e6 / 6)


def test_shadow_queues_warn_that_they_do_not_know_the_plan():
    longer = [(100 * begin, 100 * end, *rest) for begin, end, *rest in MISSED]
    longer.append((0, 6000, "b", "c", ONE_A_SLOT, 0))
    run = measured(planned(longer, [burst("a", "c", 0)], control="shadow"))
    assert "do not know the plan" in warning_of(run, "link-down")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"topology.rate": "1 Mbit/s"}, "remove rate"),
        ({"changes": {"a>c": {"delay": 3}}}, "changes.a>c.delay: the contact plan gives"),
        ({"outages": [{"link": "a>c"}]}, "put every link's times in the plan"),
        ({"unit": "packets"}, "a contact plan needs bytes"),
    ],
)
def test_what_a_plan_rules_out_is_refused(keys, words):
    assert words in refusal(measured, planned(MISSED, [burst("a", "c", 0)]), **keys)


def test_a_contact_of_a_few_slots_warns():
    run = measured(planned(MISSED, [burst("a", "c", 0)], slot_ms=5))
    assert "lasts only 10 ms" in " ".join(run.warnings)


def test_the_audit_finds_a_packet_that_is_sent_between_contacts():
    fqemu.run(planned(MISSED, [burst("a", "c", 0, 25)]), capture=False)
    edit = "UPDATE _documents SET setup = json_set(setup, '$.layout.contacts[0][0][0]', 12)"
    with closing(sqlite3.connect("db/fqemu.sqlite")) as connection, connection:
        connection.execute(edit)
    (failed,) = (check for check in fqemu.audit().checks if check.status == "failed")
    assert (failed.name, failed.slot, failed.queue) == ("outages", 10, "a>c")


@needs_data
@pytest.mark.parametrize(
    ("file", "ends", "slot_ms", "seconds", "delay_ms"),
    [
        ("host1.ionrc", ("1", "3"), 5, 3600, 3025),  # 1 s to begin, and twice 15 ms and 1 s
        ("contactPlan_RoutingTest.json", ("100", "200"), 0.5, 300, 13_000.5),
        ("10nodes.json", ("3639", "3517"), 100, 86_400, None),
    ],
)
def test_a_run_lasts_as_long_as_its_plan(file, ends, slot_ms, seconds, delay_ms):
    topology = {"contacts": DATA / "contacts" / file}
    run = measured({"control": "shortest-path", "topology": topology, "flows": [burst(*ends, 0)]})
    assert (run.slot_ms, run.slots * run.slot_ms) == (slot_ms, 1000 * seconds)
    assert run.totals.delivered == 1 and delay_ms in (None, run.delay_ms.max)


def test_a_buffer_in_time_goes_by_the_rate_of_the_contacts():
    scenario = planned([(50, 60, "a", "b", ONE_A_SLOT, 0)], [burst("a", "b", 0, 9)])
    assert measured(scenario, buffer="4 ms").totals.delivered == 4


def test_tcp_warns_if_no_contact_leads_back():
    scenario = planned(MISSED, [{"from": "a", "to": "c", "tcp": "reno"}])
    assert "No contact leads back" in warning_of(measured(scenario), "acks-ideal")
    assert "acks-ideal" not in measured(scenario, **{"flows.0.acks": "ideal"}).warning_codes


def test_a_run_that_is_too_short_is_not_told_to_outlast_its_plan():
    flow = {"from": "a", "to": "b", "tcp": "reno"}
    scenario = planned([(0, 3000, "a", "b", ONE_A_SLOT, 40)], [flow], buffer=80)
    assert "the contact plan ends before" in warning_of(measured(scenario), "too-short")
