"""Real programs through today's routers, between namespaces that have no way out."""

import json
import sys
from pathlib import Path

import pytest

import fqemu
from tests.hosting.support import needs_namespaces, round_trips
from tests.support import measured

pytestmark = needs_namespaces

# The kernel hands a datagram over only if its checksums are sound.
RECEIVER = """
import json, socket as s
listener = s.socket(s.AF_INET6, s.SOCK_DGRAM)
listener.setsockopt(s.IPPROTO_IP, s.IP_RECVTOS, 1)
listener.setsockopt(s.IPPROTO_IPV6, s.IPV6_RECVTCLASS, 1)
listener.bind(("::", 9000))
while True:
    data, extra, *_ = listener.recvmsg(2000, 100)
    print(json.dumps([data[0], data[1], extra[0][2][0]]), flush=True)
"""
SENDER = """
import socket as s
kinds = [(4, s.AF_INET, s.IPPROTO_IP, s.IP_TOS), (6, s.AF_INET6, s.IPPROTO_IPV6, s.IPV6_TCLASS)]
for version, family, level, option in kinds:
    for ecn in (0, 2):
        sender = s.socket(family, s.SOCK_DGRAM)
        sender.setsockopt(level, option, 0x28 | ecn)
        sender.connect(("b", 9000))
        for _ in range(30):
            sender.send(bytes([version, ecn]).ljust(1000))
"""


def test_a_marked_datagram_reaches_its_program_with_ce_in_ipv4_and_ipv6():
    on = {"b": f"{sys.executable} -c '{RECEIVER}' > got", "a": f"{sys.executable} -c '{SENDER}'"}
    keys = {"discipline": "fq-codel", "ecn": True, "buffer": 200, "interval": "20 ms"}
    run = fqemu.live("link", on, **keys, **{"links.0.rate": "2 Mbit/s"})
    got = [tuple(json.loads(line)) for line in Path("got").read_text().splitlines()]
    assert set(got) == {
        (version, sent, 0x28 | seen)
        for version in (4, 6)
        for sent, seen in [(0, 0), (2, 2), (2, 3)]
    }
    assert sum(sent for _, sent, _ in got) == 2 * 60 and len(got) == 120 - run.totals.dropped < 120
    marks = fqemu.query("SELECT count(*) FROM events WHERE kind = 'mark'").rows[0][0]
    assert sum(seen & 3 == 3 for *_, seen in got) == marks and fqemu.audit().passed


@pytest.mark.long
def test_linuxs_tcp_gets_marks_for_drops_and_a_ping_passes_its_queue():
    """How full it keeps the link, and how quick the ping is, are for `make bench ONLY=ecn`."""
    on = [
        "client=iperf3 -s -1 > /dev/null",
        "server=iperf3 -c client -C cubic -t 2 > /dev/null & ping -c 15 -i 0.1 client; wait",
    ]
    run = fqemu.live("download", on, discipline="fq-codel", ecn=True, buffer=1000)
    assert run.marked and run.reliability > 0.999 and fqemu.audit().passed
    sql = "SELECT max(delay) FROM packets WHERE flow = 'server>client' AND size = :size"
    ping, data = (fqemu.query(sql, {"size": size}).rows[0][0] for size in (84, 1500))
    assert ping <= 21 + 3 < data


def test_a_log_of_pings_through_one_run_is_the_delay_of_another():
    Path("delays.csv").write_text("time,delay_ms\n0,10\n0.25,40\n")
    keys = {"links.0.delay": {"trace": "delays.csv"}, "links.0.loss": 0.1, "record": False}
    fqemu.live("link", {"a": "ping -c 20 -i 0.05 -W 0.3 b > ping.txt"}, **keys)
    halves = [trip / 2 for trip in round_trips("ping.txt")]
    assert min(halves) >= 10 and max(halves) >= 40
    wire = {"links.0.delay": {"trace": "ping.txt"}, "links.0.reorder": True}
    run = measured("link", **wire, **{"flows.0.arrivals": "0.1 Mbit/s", "flows.0.size": 50})
    assert "lost-probes" in run.warning_codes and "the output of ping" in run.inputs[0]
    assert run.delay_ms.max == pytest.approx(max(halves) + 1, abs=0.51)
    assert min(halves) < run.delay_ms.mean < max(halves)
