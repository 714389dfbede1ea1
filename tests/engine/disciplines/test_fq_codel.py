"""Both engines share FQ-CoDel's code, so it is held to the RFC's algorithm here."""

import random
import struct
from collections import defaultdict

import pytest
from scapy.layers.inet import ICMP, IP, TCP, UDP, fragment
from scapy.layers.inet6 import IPv6

import fqemu
from fqemu.engine.blocks import blocks_of
from fqemu.engine.compiled.engine import CompiledEngine
from fqemu.inputs.captures.labeller import Labeller
from fqemu.inputs.captures.pcap import Original
from fqemu.model.parts.disciplines import DISCIPLINES
from tests.engine.disciplines.textbook import Packet, TextbookFqCoDel
from tests.examples.tcp import over_a_link, transfers
from tests.support import assert_engines_agree, measured, one_hop, plan_of, write_pcap

MTU = 60_000  # so many sizes that no two sub-queues are equally fat


def _datagram(port, size, can_mark):
    ends = bytes([1, 1, 1, 1, 2, 2, 2, 2])
    header = struct.pack("!BBHIBBH8sHH", 0x45, 2 * can_mark, size, 0, 64, 17, 0, ends, port, 9)
    return header.ljust(size, b"\0")


def _spells(draw):
    """By slot: the port and the size of each packet. Streams come, go and come back."""
    arrivals = []
    while len(arrivals) < 2500:
        ports = draw.sample(range(40), draw.choice([1, 2, 5, 30]))
        counts = draw.choice([[0], [0, 1], [2, 3], [2, 3], [0, 0, 9], [0] * 60 + [150]])
        for _ in range(draw.choice([10, 60, 200])):
            sizes = (draw.randint(100, MTU) for _ in range(draw.choice(counts)))
            arrivals.append([(draw.choice(ports), size) for size in sizes])
    return arrivals


def _by_the_book(arrivals, buffer):
    """The slots of services, drops and marks, by kind. A link carries an MTU in each slot."""
    fq = TextbookFqCoDel(target=2, interval=8, mtu=MTU)
    events = defaultdict(list)
    sending = None
    credit = seq = 0

    def held():
        return sum(len(codel.queue) for codel in fq.codels.values()) + bool(sending)

    for slot, packets in enumerate(arrivals):
        room = buffer - held()
        credit += MTU
        while (sending := sending or fq.dequeue(slot)) and sending.size <= credit:
            events["service"].append((slot, sending.name))
            credit -= sending.size
            sending = None
        credit = credit if sending else 0
        for port, size in packets:
            fq.enqueue(port, Packet(seq, slot, size, can_mark=port % 3 == 0))
            seq += 1
            dropped = fq.overflow() if room == 0 else []
            events["overflow"] += [(slot, packet.name) for packet in dropped]
            room += len(dropped) - 1
    for codel in fq.codels.values():
        events["drop"] += [(slot, packet.name) for slot, packet in codel.drops]
        events["mark"] += [(slot, packet.name) for slot, packet in codel.marks]
    return events


@pytest.mark.parametrize(("seed", "buffer"), [(0, 20), (1, 40), (2, 160), (3, 160)])
def test_it_serves_drops_and_marks_the_packets_that_the_rfcs_algorithm_does(seed, buffer):
    arrivals = [[(0, 100)], *_spells(random.Random(seed))]
    timed = [
        (1000 * slot, _datagram(port, size, port % 3 == 0))
        for slot, packets in enumerate(arrivals)
        for port, size in packets
    ]
    scenario = one_hop({"capture": str(write_pcap("in.pcap", timed, 101, snap=24))}, unit="bytes")
    keys = {"discipline": "fq-codel", "target": "2 ms", "interval": "8 ms", "ecn": True}
    fqemu.run(scenario, **keys, mtu=MTU, buffer=buffer, slots=len(arrivals), capture=False)
    expected = _by_the_book(arrivals, buffer)
    assert min(map(len, expected.values())) > 5
    expected["drop"] += expected.pop("overflow")
    for kind, events in expected.items():
        logged = fqemu.query("SELECT slot, seq FROM events WHERE kind = :kind", {"kind": kind})
        assert sorted(logged.rows) == sorted(events)
    assert fqemu.audit().passed


def test_a_stream_is_a_five_tuple():
    def ip(target="2.2.2.2"):
        return IP(src="1.1.1.1", dst=target)

    streams = [
        [ip() / UDP(sport=1), ip() / UDP(sport=1) / b"more"],
        [ip() / UDP(sport=2)],
        [ip() / TCP(sport=1, dport=53)],
        [ip("3.3.3.3") / UDP(sport=1)],
        [IPv6(src="fd::1", dst="fd::2") / UDP(sport=1)],
        [ip() / ICMP(seq=1), ip() / ICMP(seq=2)],
        fragment(ip() / UDP(sport=3) / bytes(3000)),
    ]
    labeller = Labeller()
    labels = [{labeller.label_of(Original(101, len(p), bytes(p))) for p in s} for s in streams]
    assert all(len(each) == 1 for each in labels) and len(set().union(*labels)) == len(streams)


def test_connections_share_a_link_equally_whichever_flow_they_are_of():
    scenario = over_a_link({"connections": 3}, {"tcp": "bbr"}, duration="40 s", warmup="10 s")
    run = measured(scenario, discipline="fq-codel", buffer=1000)
    assert run.fairness > 0.99
    assert run.flows[0].goodput_bps == pytest.approx(3 * run.flows[1].goodput_bps, rel=0.1)


def test_packets_that_are_turned_away_do_not_shift_the_streams():
    timed = [(300 * n, _datagram(n % 7 // 5, 100, n % 2)) for n in range(600)]
    scenario = one_hop({"capture": str(write_pcap("in.pcap", timed, 101))}, V=9, slots=300)
    keys = {"discipline": "fq-codel", "interval": "4 ms", "ecn": True, "flows.f.utility": 2}
    run = assert_engines_agree(scenario, **keys)
    assert run.totals.offered > run.totals.admitted and run.marked and fqemu.audit().passed


def test_its_memory_follows_the_sub_queues_in_use():
    def sub_queues(duration):
        scenario = over_a_link(transfers("1 kB", "8 Mbit/s"), discipline="fq-codel")
        plan = plan_of(scenario, duration=duration, buffer=1000)
        engine = CompiledEngine(plan.network, plan.setup)
        for _ in engine.run(next(blocks_of(plan.network, plan.setup, plan.setup.slots))):
            pass
        pool = engine._memory.state.disciplines[0].sub_queues
        return len(pool.entries), len(pool.entries) - int(pool.spares.count)

    allotted, in_use = sub_queues("100 s")  # of 100,000 connections, which last 1.7 s in it
    assert in_use == pytest.approx(1700, rel=0.1) and allotted == sub_queues("10 s")[0]


@pytest.mark.parametrize(
    ("ran", "said", "check"),
    [("fq-codel", "codel", "service order"), ("floating-lifo", "fq-codel", "service order")],
)
def test_the_audit_knows_sub_queues_from_other_orders(ran, said, check, monkeypatch):
    flows = [{"name": f"f{n}", "from": "a", "to": "b", "arrivals": n} for n in (1, 3)]
    fqemu.run(one_hop(flows=flows, slots=50, discipline=ran), capture=False)
    assert fqemu.audit().passed
    rule = DISCIPLINES[said].rule._replace(keeps_fakes=DISCIPLINES[ran].rule.keeps_fakes)
    monkeypatch.setitem(DISCIPLINES, ran, DISCIPLINES[ran]._replace(rule=rule))
    assert check in [each.name for each in fqemu.audit().checks if each.status == "failed"]


@pytest.mark.long
def test_one_seed_is_warned_that_connections_keep_their_phase_and_several_are_not():
    keys = {"discipline": "fq-codel", "flows.data.connections": 3}
    sweep = fqemu.sweep("download", seeds=6, **keys)
    rates = [point["throughput_bps"] for point in sweep.points]
    assert max(rates) - min(rates) > 10 * min(p["ci95"]["throughput_bps"] for p in sweep.points)
    assert all("in-phase" in point["warning_codes"] for point in sweep.points)
    assert sweep.warnings == []
    for connections in (1, 64):  # which has no other to keep time with, and which fill the link
        assert measured("download", **keys | {"flows.data.connections": connections}).warnings == []


def test_many_thin_sub_queues_are_not_spared():
    """Each holds a packet or two. Sparing those would give 59 ms, and Linux's TCP gets 35.2."""
    scenario = over_a_link({"connections": 32}, discipline="fq-codel", buffer=1000)
    assert measured(scenario, duration="30 s", warmup="10 s").delay_ms.mean == pytest.approx(
        35.2, rel=0.08
    )
