"""Logs of delays. Each sample has round trips of 40, 60 and 50 ms, sent at 0, 0.5 and 1.5 s."""

import json
import random
import re
from pathlib import Path

import pytest
from pytest import approx

import fqemu
from fqemu.inputs.tables.delays import DelayKeys, read_delays
from tests.support import DATA, needs_data, refusal

LINUX = """PING h (10.0.0.1) 56(84) bytes of data.
64 bytes from h (10.0.0.1): icmp_seq=1 ttl=64 time=40.0 ms
64 bytes from h (10.0.0.1): icmp_seq=2 ttl=64 time=60.0 ms
64 bytes from h (10.0.0.1): icmp_seq=2 ttl=64 time=99.0 ms (DUP!)
From 10.0.0.9 icmp_seq=3 Destination Host Unreachable
64 bytes from h (10.0.0.1): icmp_seq=4 ttl=64 time=50.0 ms

--- h ping statistics ---
4 packets transmitted, 3 received, +1 duplicates, +1 errors, 25% packet loss, time 1500ms
rtt min/avg/max/mdev = 40.000/50.000/60.000/8.165 ms
"""
STAMPED = """[1700000000.040000] 64 bytes from ::1: icmp_seq=65534 ttl=64 time=40 ms
[1700000000.560000] 64 bytes from ::1: icmp_seq=65535 ttl=64 time=60 ms
[1700000001.500000] no answer yet for icmp_seq=0
[1700000001.550000] 64 bytes from ::1: icmp_seq=1 ttl=64 time=50 ms
"""
MACOS = """PING h (10.0.0.1): 56 data bytes
64 bytes from 10.0.0.1: icmp_seq=0 ttl=64 time=40.000 ms
64 bytes from 10.0.0.1: icmp_seq=1 ttl=64 time=60.000 ms
Request timeout for icmp_seq 2
64 bytes from 10.0.0.1: icmp_seq=3 ttl=64 time=50.000 ms
round-trip min/avg/max/stddev = 40.000/50.000/60.000/8.165 ms
"""
WINDOWS = """
Pinging 10.0.0.1 with 32 bytes of data:
Reply from 10.0.0.1: bytes=32 time=40ms TTL=64
Reply from 10.0.0.1: bytes=32 time=60ms TTL=64
Request timed out.
Reply from 10.0.0.1: bytes=32 time=50ms TTL=64

    Packets: Sent = 4, Received = 3, Lost = 1 (25% loss),
    Minimum = 40ms, Maximum = 60ms, Average = 50ms
"""
RUSSIAN = """
Обмен пакетами с 10.0.0.1 по с 32 байтами данных:
Ответ от 10.0.0.1: число байт=32 время=40мс TTL=64
Ответ от 10.0.0.1: число байт=32 время=60мс TTL=64
Превышен интервал ожидания для запроса.
Ответ от 10.0.0.1: число байт=32 время=50мс TTL=64

    Пакетов: отправлено = 4, получено = 3, потеряно = 1
    (25% потерь)
    Минимальное = 40мсек, Максимальное = 60 мсек, Среднее = 50 мсек
"""  # noqa: RUF001
JAPANESE = WINDOWS.replace("Pinging", "").replace("bytes=32 time=", "バイト数 =32 時間 =")
OVER_IPV6 = re.sub(r"10.0.0.1: bytes=32 time=(\d+ms) TTL=64", r"fd00::1: Zeit=\1 ", WINDOWS)
FPING = """[1700000000.04000] h : [0], 64 bytes, 40.0 ms (40.0 avg, 0% loss)
[1700000000.56000] h : [1], 64 bytes, 60.0 ms (50.0 avg, 0% loss)
[1700000001.50000] h : [2], timed out (50.0 avg, 33% loss)
[1700000001.55000] h : [3], 64 bytes, 50.0 ms (50.0 avg, 25% loss)

h : xmt/rcv/%loss = 4/3/25%, min/avg/max = 40.0/50.0/60.0
"""
IRTT = """[Connecting] connecting to h
seq=0 rtt=40ms rd=9ms sd=31ms ipdv=n/a
seq=1 rtt=60000\N{MICRO SIGN}s rd=9ms sd=51ms ipdv=20ms
seq=3 rtt=0.05s rd=9ms sd=41ms ipdv=n/a
                duration: 1.68s (wait 180ms)
   packets sent/received: 4/3 (25.00% loss)
"""
TABLE = "time,rtt_ms\n0,40\n0.5,60\n1,{}\n1.5,50\n"
NUMBERED = "time,rtt_ms,n\n0,40,1\n0.5,60,2\n1.5,50,3\n"
HALF_SECOND = {"interval": 5 * 10**8}


def _irtt_json():
    trips = [
        {
            "lost": "false" if rtt else "true_up",
            "timestamps": {"client": {"send": {"monotonic": 7 + number * 5 * 10**8}}},
            "delay": {"rtt": rtt * 10**6, "receive": rtt * 10**6 // 2} if rtt else {},
        }
        for number, rtt in enumerate((40, 60, 0, 50))
    ]
    return json.dumps({"version": {"irtt": "0.9.0"}, "round_trips": trips})


def _read(text, encoding="utf-8", **keys):
    Path("log").write_text(text, encoding)
    return read_delays(Path("log"), DelayKeys(**keys))


def _codes(log):
    return [warning.code for warning in log.reading.warnings]


SAMPLES = [
    (LINUX, {}),
    (LINUX.replace("time=", "Zeit=").replace(".0 ms", ",0 ms"), {}),
    (LINUX.replace("icmp_seq", "seq"), {}),
    (STAMPED, {}),
    (MACOS, HALF_SECOND),
    (WINDOWS.replace("\n", "\r\n"), HALF_SECOND | {"encoding": "utf-16"}),
    (LINUX.replace("time=", "время=").replace(".0 ms", ".0 мс"), {}),
    (LINUX.replace("time=", "时间=").replace(".0 ms", ".0 毫秒"), {}),
    *((RUSSIAN, HALF_SECOND | {"encoding": page}) for page in ("utf-8", "cp866", "cp1251")),
    *((JAPANESE, HALF_SECOND | {"encoding": page}) for page in ("utf-8", "cp932")),
    (OVER_IPV6.replace("Pinging", ""), HALF_SECOND),
    (FPING, {}),
    (f"\x1b[32m{FPING}\x1b[0m", {}),
    (re.sub(r"(?m)^\S+] ", "", FPING), HALF_SECOND),
    (IRTT, {}),
    (IRTT.replace("sd=31", "sd=20").replace("=51", "=30").replace("=41", "=25"), {"column": "sd"}),
    (_irtt_json(), {"column": "rd"}),
    ("time (s),one-way ping (ms)\n0,20\n0.5,30\n1,\n1.5,25\n", {}),
    ("time (s),rtt/2 (ms)\n0,20\n0.5,30\n1,\n1.5,25\n", {}),
    ("time,rtt\n0 s,40 ms\n500 ms,60 ms\n1 sec,lost\n1.5s,50 ms\n", {}),
    (_irtt_json(), {}),
    *((TABLE.format(lost), {}) for lost in ("", "NaN", "timeout", "-1", "0", "*")),
    ("Time (ms);Ping (s)\n0;0,04\n500;0,06\n1000;\n1500;0,05\n", {}),
    ("date,rtt\n12:00:00,40 ms\n12:00:00.5,60 ms\n12:00:01,lost\n12:00:01.5,50000 us\n", {}),
    ("seq,t,owd_us\n0,0,20000\n1,0.5,30000\n2,1,n/a\n3,1.5,25000\n", {}),
    ("0 40\n0.5 60\n1 0\n1.5 50\n", {"round_trips": True}),
    ("rtt\n40\n60\ntimeout\n50\n", HALF_SECOND),
    (
        "t,rtt,up\n0,9,.02\n.5,9,.03\n1,9,\n1.5,9,.025",
        {"column": "up", "unit": "s", "round_trips": False},
    ),
]


@pytest.mark.parametrize(("text", "keys"), SAMPLES)
def test_every_format_gives_the_same_delays_and_reports_the_lost_probe(text, keys):
    log = _read(text, **keys)
    assert log.edges[:3] / 1e9 == approx([0, 0.5, 1.5], abs=1e-6)
    assert log.delays / 1e6 == approx([20, 30, 25])
    assert log.lost == 1 and _codes(log) == ["lost-probes"]
    assert "no answer to 1 of its 4 probes" in log.reading.warnings[0].sentence
    assert log.edges[-1] / 1e9 == approx(2, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (MACOS, "is read as one a second"),
        ("time,latency_ms\n0,40\n1,60\n", "whether 'latency_ms' holds round trips"),
        ("time,rtt_ms\n0,10\n0,200\n1,10\n1,200\n", "2 delays with the time of another"),
        ("time,host,rtt_ms\n0,a,2\n1,b,80\n2,a,2\n", "has rows for a, b in 'host'"),
        ("time,to,rtt_ms\n0,::1,2\n1,::1,2\n2,::2,80\n", "has rows for ::1, ::2 in 'to'"),
        ("time,delay\n0,0.04\n1,0.06\n", "names no unit in a header"),
        ("time,delay_ms\n0,40\n1000,60\n", 'add time_unit = "ms"'),
    ],
)
def test_a_guess_is_warned_of(text, words):
    assert words in _read(text).reading.warnings[0].sentence


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("40\n60\n50\n", "has no column of times"),
        ("seq,rtt_ms\n0,40\n1,60\n", "has no column of times"),
        ("time,rtt_ms\n5,40\n5,60\n", "its times are all the same"),
        ("time,rtt_ms\n0,40\n1,fast\n", "line 3: 'fast' is not a number"),
        ("time,rtt (ticks)\n0,40\n1,60\n", "names no unit of time"),
        ("time,rtt_ms,delay_ms\n0,40,20\n1,60,30\n", "say which of 'rtt_ms', 'delay_ms'"),
        ("time,rtt_s\n0,40\n1,6e9\n", "a delay in it is impossible"),
        ("PING h (10.0.0.1) 56(84) bytes of data.\nno answer yet for icmp_seq=1\n", "no delay"),
        (re.sub(r"(?m)^.*icmp_seq.*\n", "", LINUX), "has only a summary"),
        (re.sub(r"(?m)^seq.*\n", "", IRTT), "has only a summary"),
        (FPING.splitlines()[-1], "has only a summary"),
        (FPING + FPING.replace("h :", "g :"), "several hosts, h, g"),
        (LINUX * 2, "holds several runs"),
        ('{"round_trips": [{"lost": "false"}]}', "is not one whole run"),
    ],
)
def test_what_cannot_be_read_is_refused(text, words):
    assert words in refusal(_read, text)


def test_inspect_knows_a_delay_log_and_no_other_key_takes_it():
    for text in (LINUX, IRTT, _irtt_json(), TABLE.format("").replace("rtt", "ping")):
        Path("log").write_text(text)
        found = fqemu.inspect("log")
        assert (found.kind, found.facts["lost"]) == ("delay", 1)
        assert found.facts["mean_delay_ms"] == approx((20 + 2 * 30 + 25) / 4)
    Path("log").write_text(LINUX)
    assert "holds delays" in refusal(fqemu.run, "link", arrivals="log")


@pytest.mark.parametrize(
    "text", [LINUX, STAMPED, WINDOWS, FPING, IRTT, _irtt_json(), TABLE.format("")]
)
def test_a_damaged_log_gives_a_result_or_our_error(text):
    """Much damage touches nothing that is read, so it must leave the delays as they were."""
    draw = random.Random(1)
    unharmed = 0
    for _ in range(60):
        at = draw.randrange(len(text))
        junk = draw.choice(["", "9" * 30, "-", "\n", "e9", ",", "0"])
        try:
            log = _read(text[:at] + junk + text[at + draw.choice([0, 1, 9]) :])
        except fqemu.FqemuError as error:
            assert str(error).startswith("log")
            continue
        trace = log.in_slots(10**6)
        assert trace.starts[0] == 0 and trace.starts[-1] < trace.period and min(trace.delays) >= 0
        unharmed += log.delays.tolist() == [20e6, 30e6, 25e6]
    assert unharmed >= 6


@pytest.mark.parametrize("text", [LINUX, FPING, IRTT, _irtt_json(), NUMBERED])
@pytest.mark.parametrize(
    "key",
    [{"column": 3}, {"time": 3}, {"unit": "s"}, {"time_unit": "ms"}, {"interval": 7}],
    ids=str,
)
def test_each_key_changes_what_is_read_or_warns(text, key):
    plain, log = _read(text), _read(text, **key)
    differs = (log.edges.tolist(), log.delays.tolist()) != (plain.edges.tolist(), [2e7, 3e7, 25e6])
    assert differs != ("key-ignored" in _codes(log))


def test_one_way_delays_of_clocks_that_differ_give_way_to_the_round_trips():
    log = _read(IRTT.replace("rd=9ms", "rd=-9ms"), column="rd")
    assert log.delays / 1e6 == approx([20, 30, 25]) and "key-ignored" in _codes(log)


@needs_data
@pytest.mark.parametrize(
    ("name", "samples", "mean"),
    [
        ("heading-a.csv", 4, 50),
        ("seconds-a.csv", 2, 22.5),
        ("winja-a.txt", 4, 12),
        ("winru-a.txt", 4, 27),
        ("winv6-a.txt", 4, 17),
        ("fping-a.txt", 25, 20),
    ],
)
def test_the_shared_logs(name, samples, mean):
    facts = fqemu.inspect(DATA / "ordinary" / name).facts
    assert (facts["samples"], facts["mean_delay_ms"]) == (samples, approx(mean))


@pytest.mark.parametrize(
    "text", ["time,rtt_ms\n0,40\n0.5,60\n1,\n1.5,\n", LINUX.replace("seq=4 ttl=64 time=", "")]
)
def test_probes_that_are_lost_at_the_end_still_take_their_time(text):
    log = _read(text)
    assert (log.lost, log.edges[-1]) == (2, approx(2e9))
