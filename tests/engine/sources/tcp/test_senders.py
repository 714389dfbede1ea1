"""What a sender does, packet by packet. A slot is 1 ms, and the least round trip is 42."""

import math
import random
from collections import Counter
from itertools import pairwise

import pytest

import fqemu
from fqemu.model.parts.disciplines import rule_of
from tests.examples.tcp import both_ways, over_a_link, ping, transfers, with_outage, writes
from tests.support import assert_engines_agree, measured, refusal, seeds


def _sent(scenario, columns="admitted, offset", **settings):
    fqemu.run(scenario, capture=False, **settings)
    return fqemu.query(f"SELECT {columns} FROM packets WHERE run = :run ORDER BY flow, seq").rows


@pytest.mark.parametrize(("initial_window", "first"), [(None, 10), (2, 2), (100, 100)])
def test_a_window_doubles_from_the_initial_one(initial_window, first):
    flow = {"tcp": "reno", "arrivals": writes(7 * first), "initial_window": initial_window}
    scenario = over_a_link(flow, rate="10 Gbit/s", slot_ms=1, buffer=1000)
    rounds = Counter(slot // 42 for slot, _ in _sent(scenario, duration="1 s"))
    assert rounds == {0: first, 1: 2 * first, 2: 4 * first}


def test_a_window_that_is_not_used_does_not_grow():
    trickle_then_burst = {"phases": [{"slots": 3000, "sequence": [1] + [0] * 19}, {"constant": 99}]}
    scenario = over_a_link({"arrivals": trickle_then_burst}, duration="3001 ms", buffer=200)
    assert Counter(slot for slot, _ in _sent(scenario))[3000] <= 10


@pytest.mark.parametrize(("again", "window"), [(300, 160), (400, 80), (700, 40), (2000, 10)])
def test_a_window_halves_for_each_timeout_of_silence(again, window):
    """Four rounds leave it at 160 by slot 170, and the timeout is 242."""
    flow = {"tcp": "reno", "arrivals": writes(150, *[0] * (again - 1), 300)}
    scenario = over_a_link(flow, rate="10 Gbit/s", slot_ms=1, duration="3 s", buffer=300)
    assert Counter(slot for slot, _ in _sent(scenario))[again] == window


@pytest.mark.parametrize(
    ("in_flight", "min_rto", "probe_after", "timeout"),
    [
        (2, "200 ms", 2 * 42 + 2, 42 + 200),
        (2, "2 s", 2 * 42 + 2, 42 + 2000),
        (1, "20 ms", 2 * 42 + 20, 3 * 42),  # the first round trip's variation is half of it
        (1, "200 ms", 42 + 200, 42 + 200),  # a probe is never later than the timeout would be
    ],
)
def test_a_probe_follows_two_round_trips_and_then_timeouts_double(
    in_flight, min_rto, probe_after, timeout
):
    flow = {"arrivals": writes(1, *[0] * 99, in_flight), "min_rto": min_rto}
    scenario = with_outage(over_a_link(flow, duration="40 s"), 90, 50_000)
    first, probe, *timeouts = [slot for slot, _ in _sent(scenario)[in_flight:]]
    assert first == 100 and probe - first == pytest.approx(probe_after, abs=2)
    waits = [later - earlier for earlier, later in pairwise([probe, *timeouts])]
    assert waits[0] == pytest.approx(timeout, abs=3)
    assert waits[:4] == [waits[0] * 2**doublings for doublings in range(4)]


@pytest.mark.parametrize("tcp", ["reno", "cubic"])
def test_a_timeout_that_an_outage_caused_is_undone(tcp):
    """The buffer holds the packets through the outage, and drops the copies that follow them."""
    scenario = over_a_link({"tcp": tcp}, rate="10 Mbit/s", buffer=40, duration="16 s")
    run = measured(with_outage(scenario, 5000, 9000), warmup="14.1 s")
    assert run.goodput_bps > 8e6 and run.retransmissions < 0.05


def _silences(packets):
    """The slots from each moment when all that was sent has been delivered, to the next packet."""
    arrived = {}
    for _, offset, delivered in packets:
        arrived[offset] = min(arrived.get(offset, math.inf), delivered or math.inf)
    all_arrived = 0
    for (_, offset, _), (following, _, _) in pairwise([*packets, (60_000, None, None)]):
        all_arrived = max(all_arrived, arrived[offset])
        yield following - all_arrived


@pytest.mark.parametrize("seed", seeds(0, 12))
def test_a_sender_with_data_and_nothing_in_doubt_always_sends(seed):
    draw = random.Random(seed)
    delay = draw.choice([1, 10, 60])
    loss = draw.choice([0, 0, 0.01, 0.1, {"rate": 0.03, "burst": 4}])
    flow = {"tcp": draw.choice(["reno", "cubic"])}
    scenario = over_a_link(flow, rate="2 Mbit/s", delay=delay, loss=loss, duration="60 s")
    scenario["links"][0]["channel"] = {
        "phases": [
            {"slots": draw.choice([300, 1500, 7000]), "constant": 1 - turn % 2} for turn in range(8)
        ]
    }
    buffer = draw.choice([1, 2, 5, 30])
    packets = _sent(
        scenario, "admitted, offset, iif(fate = 'delivered', ended, NULL)", buffer=buffer, seed=seed
    )
    round_trip = 2 * (delay + 1)
    receivers_wait = 40
    assert max(_silences(packets)) <= round_trip + receivers_wait


def test_a_lost_tail_is_found_a_quarter_of_a_round_trip_after_the_probe_is_answered():
    """The buffer takes 8 of 10. The probe repeats the last, and its answer shows the other lost."""
    sent = _sent(over_a_link({"arrivals": writes(10)}, buffer=8))
    (probe, repeated), (resent, lost) = sent[10:]
    assert (repeated, lost) == (9 * 1448, 8 * 1448)
    assert resent - probe in (42, 43)


def test_a_window_falls_once_for_a_round_of_losses():
    """Five of Reno's first ten get through, which makes 15. Nine losses then halve that once."""
    sent = _sent(over_a_link({"tcp": "reno", "arrivals": writes(10, *[0] * 41, 500)}, buffer=5))
    rounds = Counter(slot // 43 for slot, _ in sent)
    assert 6 <= rounds[4] <= 8 and 7 <= rounds[5] <= 9
    assert len(_falls("slot < 6 * 43")) == 1


def _falls(condition="1"):
    return fqemu.query(
        f"SELECT slot FROM _notes WHERE run = :run AND kind = 8 AND {condition}"
    ).rows


def test_a_fall_is_undone_when_the_loss_proves_false():
    """Nothing is lost, so a window that stayed down would leave the link idle."""
    scenario = over_a_link({"tcp": "reno"}, buffer=2000, duration="3 s", warmup="2 s")
    scenario["links"][0] |= {"jitter": "15 ms", "reorder": True}
    run = fqemu.run(scenario, capture=False)
    assert len(_falls("slot < 1000")) >= 2 and run.goodput_bps > 15e6


def test_a_sender_is_smoothed_outside_slow_start():
    """The way back hands over its acknowledgements all at once, in every 50th slot."""
    back = {"channel": {"sequence": [50] + [0] * 49}, "buffer": 999}
    scenario = both_ways({"tcp": "reno"}, back=back, loss=0.001, buffer=999, duration="20 s")
    slots = Counter(slot for slot, _ in _sent(scenario) if slot > 5000)
    rounds = Counter(slot // 50 for slot in slots.elements())
    assert max(rounds.values()) > 30
    assert max(slots.values()) <= 2 * 4 * max(rounds.values()) / 50


def test_writes_that_wait_share_a_packet():
    """Ten leave at once. The other 50 have 15,000 bytes, and go when the window opens."""
    run = fqemu.run(over_a_link({"arrivals": writes(60), "size": 352}, buffer=99), capture=False)
    sizes = [size for (size,) in fqemu.query("SELECT size FROM packets").rows]
    assert sizes == [352] * 10 + [1500] * 10 + [15_000 - 10 * 1448 + 52]
    assert run.goodput_bps * 10 == 8 * 60 * 300 and fqemu.audit().passed
    assert len(fqemu.query("SELECT * FROM _notes WHERE kind = 6").rows) == 60


def test_bbr_takes_no_notice_of_marks():
    scenario = both_ways({"tcp": "bbr"}, discipline="codel", target="1 ms", ecn=True, buffer=300)
    run = measured(scenario, duration="30 s")
    assert run.marked > 0.01 and run.goodput_bps > 18e6


def test_reordering_is_learnt():
    """Backpressure uses both links. Without RACK's rule, most of the slower one's would repeat."""
    scenario = over_a_link(rate="5 Mbit/s", control="backpressure", discipline="tail-drop")
    scenario["links"].append(scenario["links"][0] | {"delay": "35 ms"})
    run = measured(scenario, buffer=100, duration="60 s", warmup="10 s")
    assert run.reordering > 0.3
    assert run.retransmissions < 2 * (1 - run.reliability) and run.goodput_bps > 9.5e6


def test_ideal_acknowledgements_take_the_quickest_way_back():
    scenario = over_a_link({"acks": "ideal"}, buffer=10)
    scenario["links"].append({"path": ["b", "c", "a"], "rate": "1 kbit/s", "delay": "3 ms"})
    run = measured(scenario)
    assert run.rtt_ms.mean - run.delay_ms.mean == pytest.approx(8)


@pytest.mark.parametrize(("delay", "spread"), [(2, 120), (20, 840), (40, 1000)])
def test_connections_begin_within_twenty_round_trips_or_a_second_and_stop_at_the_end(delay, spread):
    flow = {"connections": 30, "begin": "2 s", "end": "5 s"}
    fqemu.run(over_a_link(flow, delay=delay, buffer=500), capture=False)
    firsts = "SELECT min(admitted) AS slot, connection FROM packets GROUP BY connection, offset"
    spans = fqemu.query(f"SELECT min(slot), max(slot) FROM ({firsts}) GROUP BY connection").rows
    starts, ends = zip(*spans, strict=True)
    assert len(set(starts)) > 20 and min(starts) >= 2000
    assert 0.8 * spread < max(starts) - 2000 < spread
    assert 4900 < max(ends) < 5000


def test_every_connection_sends_in_a_short_run_of_a_data_centre():
    scenario = over_a_link({"tcp": "reno", "connections": 32}, rate="10 Gbit/s", delay="50 us")
    run = measured(scenario, buffer=100, duration="120 ms", warmup="20 ms")
    assert run.fairness > 0.6 and 1 - run.reliability > 0.03


def test_any_flow_can_begin_and_end():
    flow = {"tcp": None, "arrivals": 1, "begin": 5, "end": "8 ms"}
    assert _sent(over_a_link(flow), "admitted") == [(5,), (6,), (7,)]


def test_transfers_bring_their_load_in_the_sizes_asked():
    size = {"values": ["1 kB", "50 kB"], "probabilities": [0.5, 0.5]}
    run = measured(over_a_link(transfers(size, "4 Mbit/s"), buffer=100), duration="800 s")
    assert abs(run.goodput_bps - 4e6) < 2 * run.ci95.goodput_bps < 0.4e6
    assert run.fairness is None and run.warnings == []


def _random_scenario(draw):
    def flow():
        kind = draw.choice(
            [
                {"connections": draw.randint(1, 3), "end": draw.randint(20, 300)},
                transfers({"values": [1, 900, 9000], "probabilities": [0.2, 0.4, 0.4]}, "600k"),
                {"arrivals": {"poisson": 0.2}, "size": 300, "connections": 2},
                {"tcp": None, "arrivals": {"bernoulli": 0.1}},
                {"acks": "ideal", "min_rto": "10 ms", "initial_window": 3},
                ping("7 ms"),
            ]
        )
        near, far = draw.sample([draw.choice("ab"), draw.choice("cd")], 2)
        ends = {"from": near, "to": far}
        return {"tcp": draw.choice(["reno", "cubic", "bbr"])} | ends | kind

    def link(path):
        wire = {"delay": draw.choice([0, 0, 2, 7]), "loss": draw.choice([0, 0, 0.1])}
        wire |= {"jitter": draw.choice([0, wire["delay"]]), "reorder": draw.random() < 0.5}
        return {"path": list(path), "rate": f"{draw.randint(2, 5)}M", "both_ways": True} | wire

    control, discipline = draw.choice(
        [
            *(("shortest-path", name) for name in ("tail-drop", "codel", "red", "fq-codel", "pie")),
            *(("shadow", name) for name in ("tail-drop", "fq-codel")),
            *(("backpressure", name) for name in ("floating", "floating-lifo", "fq-codel")),
        ]
    )
    web = {"from": "a", "to": "d", **transfers(3000, "200k"), "tcp": "cubic", "min_rto": "9 ms"}
    flows = [web, flow(), flow()]
    return {
        "duration": "0.4 s",
        "seed": draw.randint(0, 999),
        "control": control,
        "discipline": discipline,
        "ecn": rule_of(discipline).marks and draw.random() < 0.7,
        "interval": "20 ms",
        "red": {"weight": 0.2},
        "buffer": draw.choice([3, 8, "9 kB"]),
        "flows": [each | {"name": f"f{number}"} for number, each in enumerate(flows)],
        "links": [link("abd"), link("acd"), link("bc")],
    }


@pytest.mark.parametrize("seed", seeds(0, 6))
def test_both_engines_the_log_and_the_audit_agree(seed):
    run = assert_engines_agree(_random_scenario(random.Random(seed)))
    assert run.goodput_bps and fqemu.replay() == run
    assert fqemu.audit().passed


def test_a_longer_run_begins_alike_though_its_arrays_outlive_many_batches():
    scenario = over_a_link({"connections": 3}, transfers("20 kB", "9 Mbit/s"), buffer=5000)
    short = _sent(scenario, "flow, admitted, connection, offset", duration="3 s")
    longer = _sent(scenario, "flow, admitted, connection, offset", duration="20 s")
    assert [row for row in longer if row[1] < 3000] == short


@pytest.mark.parametrize(
    ("limit", "flow", "words"),
    [
        ("CONNECTIONS", transfers("10 kB", "90 Mbit/s"), "1,000 open connections"),
        ("WAITING_PACKETS", {"arrivals": "90 Mbit/s"}, "1,000 packets waiting at senders"),
        ("WINDOWS", {"tcp": "reno"}, "1,000 packets in TCP's windows"),
    ],
)
def test_a_run_stops_past_a_limit(limit, flow, words, monkeypatch):
    monkeypatch.setattr(f"fqemu.model.limits.{limit}", 1000)
    scenario = over_a_link(flow, discipline="infinite", duration="100 s")
    assert f"more than {words}, which is the limit" in refusal(measured, scenario)
