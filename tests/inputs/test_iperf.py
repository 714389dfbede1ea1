"""iperf3's JSON gives what the link carried, or says why it cannot."""

import json

import pytest

import fqemu
from tests.inputs.test_text import saved


def _test(sizes, end=None, settings=None, **counts):
    """Its intervals last a second each, and have those bytes."""
    intervals = [
        {"sum": {"start": n, "end": n + 1, "bytes": size, "bits_per_second": 8 * size, **counts}}
        for n, size in enumerate(sizes)
    ]
    return {"start": {"test_start": settings or {}}, "intervals": intervals, "end": end or {}}


def _events(test):
    intervals = [("interval", interval) for interval in test["intervals"]]
    events = [("start", test["start"]), *intervals, ("end", test["end"])]
    return [{"event": event, "data": data} for event, data in events]


def _read(*values):
    """The mean and the peak in Mbit/s, the seconds, and the warnings."""
    found = fqemu.inspect(saved("\n".join(map(json.dumps, values))))
    figures = (found.facts[key] for key in ("mbit_per_s", "peak_mbit_per_s", "duration_s"))
    return tuple(figures), " ".join(found.warnings)


BURSTS = [1_500_000, 0, 0, 500_000]
STEADY = _test([375_000] * 4, sender=False)


@pytest.mark.parametrize("sign", [{"sender": True}, {"retransmits": 0}])
def test_a_tcp_senders_writes_are_not_the_links_rate(sign):
    sender = _test(BURSTS, {"sum_received": {"bits_per_second": 3e6}}, **sign)
    for values in ([sender], _events(sender)):
        figures, said = _read(*values)
        assert figures == (3, 3, 4) and "writes to a socket" in said
    figures, said = _read(_test(BURSTS, **sign))
    assert figures == (4, 4, 4) and "may be too high" in said


def test_the_servers_output_in_a_senders_log_is_read():
    assert _read(_test(BURSTS, sender=True) | {"server_output_json": STEADY}) == ((3, 3, 4), "")


def test_a_stream_and_its_full_output_are_one_test():
    assert _read(*_events(STEADY), STEADY) == ((3, 3, 4), "")


def test_of_several_tests_the_first_is_read():
    stopped = {"start": {"connected": []}, "intervals": [], "error": "interrupt"}
    assert _read(STEADY, stopped) == ((3, 3, 4), "")
    for values in ([STEADY, _test(BURSTS), stopped], _events(STEADY) * 2):
        figures, said = _read(*values)
        assert figures == (3, 3, 4) and "holds 2 tests" in said


def test_the_first_interval_after_the_omitted_ones_begins_at_0():
    test = _test([375_000] * 4, settings={"omit": 1})
    test["intervals"][0]["sum"] |= {"start": 0.5, "bits_per_second": 2e6}
    assert _read(test) == ((3, 3, 4), "")


@pytest.mark.parametrize(
    ("test", "words"),
    [
        (_test([2**17, 0, 2**17, 99], settings={"blksize": 2**17}), "whole blocks"),
        (_test([125_000] * 3, settings={"target_bitrate": 10**6}), "may carry more"),
        (_test([125_000] * 3, packets=90), "what was offered"),
    ],
)
def test_what_hides_the_links_rate_is_said(test, words):
    assert words in _read(test)[1]
