"""Bandwidth logs with empty cells, several series, or keys that they have no use for."""

from pathlib import Path

import pytest

from fqemu.inputs.tables.bandwidth import read_bandwidth


def _read(text, **keys):
    Path("log").write_text(text)
    return read_bandwidth(Path("log"), **keys)


def _sentences(log):
    return " ".join(warning.sentence for warning in log.reading.warnings)


def test_rows_before_and_after_the_load_are_left_out():
    text = "test,Ping (ms),TCP upload\n0,9,\n0.5,9,\n1,50,4\n1.5,50,8\n2,9,\n"
    log = _read(text, column="TCP upload", time=1)
    assert (log.edges.tolist(), log.rates.tolist()) == ([0, 5e8, 1e9], [4e6, 8e6])
    assert not log.reading.warnings


def test_a_gap_in_the_middle_is_warned_of():
    log = _read("time,Mbit/s\n1,4\n2,\n3,7\n")
    assert log.mean == 6e6 and "has no rate at line 3" in _sentences(log)


def test_rates_of_two_interfaces_are_warned_of():
    text = "time,interface,Mbit/s\n1,eth0,4\n1,wlan0,90\n2,eth0,4\n2,wlan0,90\n"
    assert "has rows for eth0, wlan0 in 'interface'" in _sentences(_read(text))


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("time,rate\n1,4 Mb/s\n2,5 Mb/s\n", {"unit": "kbit/s"}),
        ("time,Mbit/s\n12:00:01,4\n12:00:02,5\n", {"time_unit": "ms"}),
        ('{"intervals": [{"sum": {"start": 0, "end": 1, "bits_per_second": 9}}]}', {"column": 2}),
    ],
)
def test_a_key_that_the_file_leaves_no_use_for_warns(text, key):
    assert not _sentences(_read(text))
    assert f"`{next(iter(key))}` had no effect" in _sentences(_read(text, **key))


def test_iperf3s_rate_is_said_to_be_payload():
    log = _read('{"intervals": [{"sum": {"start": 0, "end": 1, "bits_per_second": 9}}]}')
    assert "payload alone, which is about 3.5% under" in log.reading.how
