"""Flent's results: their medians, and a series as a rate or a delay."""

import bz2
import gzip
import json
from pathlib import Path

import pytest

import fqemu
from fqemu.inputs.tables.bandwidth import read_bandwidth
from fqemu.inputs.tables.delays import DelayKeys, read_delays
from tests.support import DATA, measured, needs_data, one_hop, refusal

FILE = Path("test.flent")
SAMPLE = DATA / "flent" / "test-rrul-icmp.flent.gz"
PING = "Ping (ms) ICMP"
DOWN = "TCP download"
RRUL = {
    PING: [38, 40, 42, 44, 46, 38],
    "TCP download BE": [None, 1, 2, 3, 4, None],
    "TCP download BK": [None, 3, 4, 5, 6, None],
    "TCP download sum": [None, 4, 6, 8, 10, None],
}


def _write(results, about=None, **members):
    """Steps are half a second. `about` replaces what the metadata says of a series."""
    described = {name: {"UNITS": "ms" if "Ping" in name else "Mbits/s"} for name in results}
    steps = len(next(iter(results.values())))
    document = {
        "metadata": {"NAME": "rrul", "SERIES_META": described | (about or {})},
        "version": 4,
        "x_values": [step / 2 for step in range(steps)],
        "results": results,
        "raw_values": {},
    }
    FILE.write_text(json.dumps(document | members, indent=2, sort_keys=True))
    return FILE


def _delays(path, **keys):
    return read_delays(path, DelayKeys(**keys))


def _sentences(log):
    return " ".join(warning.sentence for warning in log.reading.warnings)


def _medians(path):
    return {each["name"]: each["median"] for each in fqemu.inspect(path).to_dict()["series"]}


def _probes(*answers):
    return [{"seq": seq, "t": 1.7e9 + place / 2, "val": ms} for place, seq, ms in answers]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
def test_inspect_gives_each_series_with_its_unit_and_median(pack):
    Path("packed").write_bytes(pack(_write(RRUL).read_bytes()))
    found = fqemu.inspect("packed")
    assert (found.kind, found.facts["duration_s"], found.warnings) == ("flent", 3, [])
    total = {"name": "TCP download sum", "unit": "Mbit/s", "median": 7, "samples": 4}
    assert total in found.to_dict()["series"]
    assert 'column = "NAME"' in str(found)


def test_a_name_stays_text():
    found = fqemu.inspect(_write({"[bold]<b>\x1b[2J[/x]": [1, 2]}))
    assert "[bold]<b>\\x1b[2J[/x]" in str(found)
    assert "&lt;b&gt;" in found._repr_html_()


def test_a_note_that_quotes_ping_does_not_hide_the_format():
    metadata = {"NOTE": "icmp_seq=1", "FLENT_VERSION": "2.1.1"}
    assert fqemu.inspect(_write(RRUL, metadata=metadata)).kind == "flent"


def test_the_first_version_has_no_number_and_no_units():
    document = {"metadata": {}, "x_values": [0.0, 0.2], "results": {PING: [8, 8], DOWN: [1, 1]}}
    FILE.write_text(json.dumps(document))
    assert _delays(FILE).mean == 4e6
    assert 'unit = "Mbit/s"' in refusal(read_bandwidth, FILE, DOWN)
    assert read_bandwidth(FILE, DOWN, unit="kbit/s").mean == 1000


def test_a_rate_and_a_delay_both_leave_out_the_idle_ends():
    rate = read_bandwidth(_write(RRUL), "tcp download SUM")
    delay = _delays(FILE)
    assert rate.edges.tolist() == delay.edges.tolist() == [0, 5e8, 1e9, 1.5e9, 2e9]
    assert rate.rates.tolist() == [4e6, 6e6, 8e6, 10e6]
    assert delay.delays.tolist() == [20e6, 21e6, 22e6, 23e6]
    assert not _sentences(rate) + _sentences(delay)


def test_older_rates_in_bits_keep_their_unit():
    assert read_bandwidth(_write({DOWN: [4e6, 4e6]}, {DOWN: {"UNITS": "bits/s"}})).mean == 4e6


def test_one_flow_is_said_to_be_a_share():
    log = read_bandwidth(_write(RRUL), "TCP download BE")
    assert "only a share of 'TCP download sum'" in log.reading.how


def test_a_gap_takes_the_next_rate():
    log = read_bandwidth(_write({DOWN: [4, None, 7]}))
    assert log.mean == 6e6
    assert "has no rate in 'TCP download' at 1 of its steps" in _sentences(log)


def test_a_sum_that_lacks_a_flow_is_added_up_again():
    flows = {"TCP upload 1": [2, 2, 2, 2, 2], "TCP upload 2": [3, None, None, None, 3]}
    log = read_bandwidth(_write(flows | {"TCP upload sum": [5, 2, 2, 2, 5]}), "TCP upload sum")
    assert log.mean == 5e6
    assert "added up again" in _sentences(log)
    assert "it is 5 Mbit/s" in fqemu.inspect(FILE).warnings[0]


def test_a_sum_of_other_flows_is_left_alone():
    results = {"TCP upload 1": [2, None, 2], "TCP upload sum": [9, 9, 9]}
    assert read_bandwidth(_write(results), "TCP upload sum").mean == 9e6


def test_a_mean_far_from_the_stated_one_is_warned_of():
    _write({DOWN: [4, 4]}, {DOWN: {"UNITS": "Mbits/s", "MEAN_VALUE": 6}})
    assert "a mean of 6 Mbit/s" in _sentences(read_bandwidth(FILE))


def test_a_udp_senders_rate_is_warned_of():
    assert "what was offered" in _sentences(read_bandwidth(_write({"UDP upload": [4, 4]})))


def test_numbered_probes_are_read_as_measured():
    raw = _probes((0, 65534, 10), (1, 65535, 90), (1.1, 65535, 99), (3, 1, 30))
    raw.append({"seq": 0, "t": 1.7e9 + 1, "lost": True})
    log = _delays(_write({PING: [10, 80, 60, 30]}, raw_values={PING: raw}))
    assert (log.delays.tolist(), log.lost) == ([5e6, 45e6, 15e6], 1)
    assert "no answer to 1 of its 4 probes" in _sentences(log)


def test_netperfs_raw_values_are_not_taken_for_delays():
    name = "Ping (ms) UDP"
    transactions = [{"dur": 0.5, "t": 1.7e9 + step / 2, "val": 20} for step in range(2)]
    assert _delays(_write({name: [50, 50]}, raw_values={name: transactions})).mean == 25e6


def test_a_gap_keeps_the_delay_before_it():
    log = _delays(_write({PING: [10, None, 40, 40]}))
    assert log.mean == 12.5e6
    assert [warning.code for warning in log.reading.warnings] == ["lost-probes"]


def test_a_series_that_stalls_is_warned_of():
    log = _delays(_write({PING: [10, 10] + [None] * 18, DOWN: [1] * 20}))
    assert "only from 0 ms to 500 ms" in _sentences(log)


def test_a_delay_that_holds_a_queue_is_warned_of():
    log = _delays(_write({PING: [10, 200, 200], DOWN: [None, 1, 1]}))
    assert "200 ms in 'Ping (ms) ICMP' under load, and of 10 ms before it" in _sentences(log)


def test_round_trips_and_unit_replace_what_the_file_says():
    assert _delays(_write({PING: [10, 10]}), round_trips=False, unit="us").mean == 10e3


def test_a_one_way_series_is_not_halved():
    _write({"VoIP::delay": [25, 25]}, {"VoIP::delay": {}})
    assert _delays(FILE, column="VoIP::delay", unit="ms").mean == 25e6


@pytest.mark.parametrize("key", [{"time": 1}, {"time_unit": "ms"}, {"interval": 10**8}])
def test_a_key_of_times_warns(key):
    sentence = f"`{next(iter(key))}` had no effect"
    assert sentence in _sentences(_delays(_write({PING: [9, 9], DOWN: [1, 1]}), **key))
    if "interval" not in key:
        assert sentence in _sentences(read_bandwidth(FILE, **key))


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        (None, "has 4 rates; say which of 'TCP download sum', "),
        ("TCP downlod sum", "the nearest are 'TCP download sum'"),
        ("zzz", "no series named 'zzz'; choose from 'TCP download sum'"),
        (2, "names and no numbers"),
        (PING, "'Ping (ms) ICMP' is in ms, so it is no rate"),
        ("failed", "'failed' has no values"),
        ("TCP download fairness", "has no unit"),
        ("odd", "'odd' is negative at 500 ms"),
    ],
)
def test_a_series_that_cannot_be_the_rate_is_refused(column, cause):
    more = {"failed": [None] * 6, "TCP download fairness": [1] * 6, "odd": [1, -1, 1, 1, 1, 1]}
    message = refusal(read_bandwidth, _write(RRUL | more), column)
    assert message.startswith("test.flent: ")
    assert cause in message


def test_a_series_that_cannot_be_the_delay_is_refused():
    assert "is no delay; choose from 'Ping" in refusal(_delays, _write(RRUL), column=f"{DOWN} sum")
    assert "no series with values in a unit of delay" in refusal(_delays, _write({DOWN: [1, 1]}))
    idle_only = _write({PING: [9, None, None], DOWN: [None, 1, 1]})
    assert "no values under the test's load" in refusal(_delays, idle_only)


def test_repetitions_have_a_median_but_are_no_log():
    _write({DOWN: [4, 6]}, x_values=[0, 1])
    assert _medians(FILE) == {DOWN: 5}
    assert "each repetition" in refusal(read_bandwidth, FILE)


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"version": 5}, "its `version` is 5"),
        ({"version": []}, "its `version` is []"),
        ({"x_values": None}, "`x_values` is not a list"),
        ({"x_values": []}, "`x_values` is empty"),
        ({"x_values": [0.5, 0.5]}, "value 2 of `x_values`"),
        ({"x_values": [None, 0.5]}, "value 1 of `x_values`"),
        ({"x_values": [0.0]}, "'TCP download' is not a list of 1 values"),
        ({"results": {}}, "`results` is empty"),
        ({"results": {DOWN: [1, "2"]}}, "value 2 of the series 'TCP download' is '2'"),
        ({"results": {DOWN: [1, float("inf")]}}, "is inf, and no number"),
    ],
)
def test_a_damaged_file_is_refused(members, cause):
    FILE.write_text(json.dumps(json.loads(_write({DOWN: [1, 2]}).read_text()) | members))
    assert cause in refusal(fqemu.inspect, FILE)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_cut_file_is_refused(pack):
    FILE.write_bytes(pack(_write(RRUL).read_bytes())[:-20])
    assert "cut off" in refusal(fqemu.inspect, FILE)


def test_another_kinds_key_is_told_the_right_ones():
    message = refusal(measured, one_hop({"csv": str(_write(RRUL))}))
    assert "give it as `bandwidth`, or as a delay's `trace`" in message


def test_a_link_takes_its_rate_and_its_delay_from_one_file():
    file = str(_write(RRUL))
    channel = {"bandwidth": file, "column": "TCP download sum"}
    scenario = one_hop("20 Mbit/s", channel, unit="bytes", buffer=3, warmup=0)
    scenario["links"][0]["delay"] = {"trace": file}
    summary = measured(scenario)
    assert summary.slots == 2000
    assert fqemu.inspect(file, kind="delay").facts["mean_delay_ms"] == 21.5


@pytest.mark.parametrize("option", ["channel", "arrivals"])
def test_an_option_takes_the_only_rate(option):
    scenario = one_hop(unit="bytes", buffer=3)
    file = _write({PING: [9, 9, 9], DOWN: [None, 4, 4]})
    assert measured(scenario, **{option: file}).slots == 1000


@needs_data
def test_the_public_sample():
    medians = _medians(SAMPLE)
    names = ("TCP download sum", "TCP upload sum", PING)
    assert [round(medians[name], 1) for name in names] == [89.0, 88.9, 49.8]
    rate = read_bandwidth(SAMPLE, "TCP download sum")
    delay = _delays(SAMPLE, column=PING)
    assert rate.mean == pytest.approx(88.5e6, rel=0.001)  # as netperf itself gave it
    assert delay.mean == pytest.approx(49.8e6 / 2, rel=0.001)
    assert delay.edges[-1] == pytest.approx(rate.edges[-1], rel=0.001)
    assert not _sentences(rate) + _sentences(delay)
