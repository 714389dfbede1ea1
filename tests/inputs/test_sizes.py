"""Sizes that are drawn from a cumulative distribution."""

import gzip
from pathlib import Path

import numpy as np
import pytest

import fqemu
from fqemu.api.load_scenario import checked
from fqemu.inputs.cdf import cdf_in_place
from fqemu.inputs.sizes import Sizes
from fqemu.inputs.tables.sizes.reader import read_sizes
from tests.support import DATA, assert_engines_agree, measured, needs_data, one_hop, refusal

POINTS = [[0, 0], [2000, 0.25], [10000, 0.5], [50000, 1]]
PLAIN = "0 0\n2000 0.25\n10000 0.5\n50000 1\n"
IN_KB = "0,0\n2,0.25\n10,0.5\n50,1\n"
NS2 = "0 1 0\n2000 1 0.25\n10000 1 0.5\n50000 1 1\n"


def saved(content):
    path = Path("sizes.txt")
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def drawn(sizes, count=1000):
    return sizes.stream("key")(count)


def in_place(points):
    return Sizes(cdf_in_place(points))


def transfers(size, duration="2 s"):
    flow = {"from": "a", "to": "b", "tcp": "cubic", "transfers": {"load": "2 Mbit/s", "size": size}}
    link = {"from": "a", "to": "b", "rate": "10 Mbit/s", "delay": "2 ms", "both_ways": True}
    return {"duration": duration, "control": "shortest-path", "flows": [flow], "links": [link]}


def packets(size):
    scenario = one_hop(1, slots=2000)
    scenario["flows"][0]["size"] = size
    return scenario


@needs_data
@pytest.mark.parametrize(
    ("name", "mean"),
    [
        ("WebSearch_distribution.txt", 1_711_250),
        ("GoogleRPC2008.txt", 2892),
        ("VL2_CDF.txt", 12_658_199),
    ],
)
def test_a_published_table_gives_its_percentiles_and_its_mean(name, mean):
    path = DATA / "sizes" / name
    table = read_sizes(path)
    law = table.sizes.distribution(1)
    sizes = np.sort(drawn(table.sizes, 2_000_000))
    points, shares = np.loadtxt(path)[1:].T
    # A drawn size that is rounded down to a point counts as below it.
    expected = np.interp(points + 0.5, points, shares / shares[-1])
    assert np.searchsorted(sizes, points, "right") / len(sizes) == pytest.approx(expected, abs=2e-3)
    assert law.mean == pytest.approx(mean, abs=0.5)
    assert sizes.mean() == pytest.approx(mean, abs=4 * (law.variance / len(sizes)) ** 0.5)
    assert f"the mean size is {mean:,} bytes" in table.reading.how
    assert not table.reading.warnings


@pytest.mark.parametrize(("low", "high"), [(1, 2 * 10**9), (10**6, 10**6 + 999), (100, 200)])
def test_one_line_has_the_mean_and_variance_of_an_even_spread(low, high):
    law = in_place([[low, 0], [high, 1]]).distribution(1)
    assert law.mean == pytest.approx((low + high) / 2, rel=1e-9)
    assert law.variance == pytest.approx((high - low) ** 2 / 12, rel=1e-3)
    assert (law.values[0], law.values[-1]) == (low, high)


@pytest.mark.parametrize(
    ("points", "shares"),
    [
        ([[700, 1]], {700: 1}),
        ([[5, 0.4], [7, 1]], {5: 0.55, 6: 0.3, 7: 0.15}),
        ([[40, 0], [40, 0.3], [900, 0.3], [900, 1]], {40: 0.3, 900: 0.7}),
        ([[0, 0], [8, 0], [9, 1], [5000, 1]], {8: 0.5, 9: 0.5}),
        ([[0, 0], [2, 1]], {1: 0.75, 2: 0.25}),
    ],
    ids=["one point", "first share", "repeats and a gap", "level ends", "at least 1"],
)
def test_steps_gaps_and_rounding(points, shares):
    sizes = in_place(points)
    values, counts = np.unique(drawn(sizes, 100_000), return_counts=True)
    assert dict(zip(values, counts / 100_000, strict=True)) == pytest.approx(shares, abs=0.01)
    assert dict(zip(*sizes.distribution(1), strict=True)) == pytest.approx(shares)
    assert sizes.peak == max(shares)
    assert sizes.random == (len(shares) > 1)


def test_sizes_do_not_depend_on_how_many_are_drawn_at_once():
    draw = in_place(POINTS).stream("key")
    pieces = np.concatenate([draw(count) for count in (1, 0, 700, 299)])
    assert pieces.tolist() == drawn(in_place(POINTS)).tolist()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        "0 0\n2000 25\n10000 50\n50000 100\n",
        "0\t0\n2000\t25%\n10000\t50 %\n50000\t100%\n",
        "0 0\n2e3 2.5e-1\n1.0E+04 .5\n5e+04 1.000000\n",
        "0.000 0.000\n2000.000 0.250\n10000.000 0.500\n50000.000 1.000\n",
        "Size;CDF (%)\n0;0,0\n2000;25,0\n10000;50,0\n50000;100,0\n",
        "cdf,bytes\n0,0\n0.25,2000\n0.5,10000\n1,50000\n",
        "1 0 0\n2 2000 0.25\n3 10000 0.5\n4 50000 1\n",
        ",size,cdf\n0,0,0\n1,2000,0.25\n2,10000,0.5\n3,50000,1\n",
        "n,size,pdf,cdf\n0,0,0,0\n5,2000,0.25,0.25\n5,10000,0.25,0.5\n10,50000,0.5,1\n",
        "# up to 50 kB, at 40% load\n\n" + PLAIN,
        "# size in bytes\n" + NS2,
        "flow size cumulative probability\n" + PLAIN,
        "flow size (kB) cdf\n" + IN_KB.replace(",", " "),
        "Searches\nsize (kB),cdf\n" + IN_KB,
        "Flow sizes\n" + PLAIN,
        "size kB\n" + IN_KB.replace(",", " "),
        "size in kB\n0 1 0\n2 1 0.25\n10 1 0.5\n50 1 1\n",
        "sizeKB,cdf\n" + IN_KB,
        "size in kilobytes,cdf\n" + IN_KB,
        "MB,share\n0,0\n0.002,0.25\n0.01,0.5\n0.05,1\n",
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        gzip.compress(PLAIN.encode(), mtime=0),
    ],
)
def test_each_way_of_saving_gives_the_same_sizes(content):
    table = read_sizes(saved(content))
    assert drawn(table.sizes).tolist() == drawn(in_place(POINTS)).tolist()
    assert not table.reading.warnings


@pytest.mark.parametrize(
    "points",
    [
        [[0, 0], [2000, 25], [10000, 50], [50000, 100]],
        [[0, 0], ["2 kB", "25%"], ["10 kB", "50%"], [5e4, 1]],
    ],
)
def test_points_in_place_may_have_percentages_and_units(points):
    assert cdf_in_place(points) == cdf_in_place(POINTS)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (IN_KB, "kB"),
        ("size (packets),cdf\n" + IN_KB, "1000 B"),
        ("0 1 0\n1 1 0.25\n5 1 0.5\n25 1 1\n", "2 kB"),
        (NS2, "B"),
    ],
)
def test_unit_settles_what_the_sizes_count(text, unit):
    table = read_sizes(saved(text), unit)
    assert drawn(table.sizes).tolist() == drawn(in_place(POINTS)).tolist()
    assert not table.reading.warnings


@pytest.mark.parametrize(
    ("text", "doubt", "mean"),
    [
        (NS2, 'unit = "1460 B"', 16750),
        ("0 0\n0.25 2000\n0.5 10000\n1 50000\n", "shares first", 16750),
        ("0 0 0\n2000 7 0.25\n10000 9 0.5\n50000 30 1\n", "column 2 was left out", 16750),
        ("size,cdf of bytes\n" + PLAIN.replace(" ", ","), "not of their bytes", 16750),
        ("# bytes, from packets\n" + PLAIN, "'packets' in line 1", 16750),
        (IN_KB, "unlikely as bytes", 16.8125),
    ],
)
def test_a_guess_warns(text, doubt, mean):
    found = fqemu.inspect(saved(text), kind="cdf")
    assert doubt in found.warnings[0]
    assert set(found.warning_codes) == {"format-guessed"}
    assert found.facts["mean_bytes"] == pytest.approx(mean, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 0\n900 0.5\n800 1\n", "line 3: the size falls from 900 to 800"),
        ("# web\n0 0\n800 0.5\n900 0.4\n990 1\n", "line 4: the share falls from 0.5 to 0.4"),
        ("0 0\n900 0.97\n", "line 2: the shares end at 0.97"),
        ("0 0\n900 97\n", "line 2: the shares end at 97"),
        ("0 0\n900 120\n", "line 2: the shares end at 120"),
        ("0 0%\n900 1%\n", "line 2: the shares end at 1;"),
        ("size,percent\n0,0\n900,1\n", "line 3: the shares end at 1;"),
        ("0 0\n500 0.5\n900 100%\n", "line 2: has no % sign"),
        ("-5 0\n900 1\n", "line 1: the size -5 is negative"),
        ("0 0\n3e9 1\n", "line 2: 3,000,000,000 bytes is past the limit of 2,000,000,000"),
        ("0 0\n0.5 1\n", "line 2: no size reaches 1 byte"),
        ("", "has no rows of numbers"),
        ("size,cdf\n", "has no rows of numbers"),
        ("100\n200\n", "has 1 column;"),
        ("0,0\n500,0.5\n10,000,1\n", "line 3: has 3 cells"),
        ("0\t0\n10.000\t50\n20.000\t100\n", "line 2: '10.000' may be thousands"),
        ("1 kB 0.5\n9 kB 1\n", "line 2: 'kB' is not a number"),
        ("1k 0.1\n5000 0.5\n9000 1\n", "'1k 0.1', above line 2, is neither"),
        ("size,web cdf,rpc cdf\n0,0,0\n9,1,1\n", "2 columns of cumulative shares"),
        ("# size_kB cdf\n" + IN_KB, "line 1: 'kB' may be the unit"),
        *(
            (f"{name},cdf\n{IN_KB}", f"'{name}' names no number of bytes")
            for name in ("size (packets)", "size_pkts", "size (Kb)", "size (100 B)", "size [u]")
        ),
    ],
)
def test_a_faulty_file_is_refused_with_its_line_and_cause(text, cause):
    said = refusal(measured, transfers({"cdf": str(saved(text))}))
    assert "flows[0].transfers.size" in said
    assert "sizes.txt" in said
    assert cause in said


@pytest.mark.parametrize(
    ("size", "cause"),
    [
        ({"cdf": []}, "has no points"),
        ({"cdf": [[900, 0.5], [800, 1]]}, "point 2: the size falls"),
        ({"cdf": [[1, 0.5], [8, 0.4], [9, 1]]}, "point 2: the share falls"),
        ({"cdf": [[0, 0], [9, 0.9]]}, "point 2: the shares end at 0.9"),
        ({"cdf": [[-1, 0], [9, 1]]}, "point 1: the size -1 is negative"),
        ({"cdf": [[0, 0], ["3 GB", 1]]}, "point 2: 3,000,000,000 bytes is past the limit"),
        ({"cdf": [[0, 0], [9]]}, "point 2: must be a size and a cumulative share"),
        ({"cdf": [[float("nan"), 1]]}, "point 1: nan is not a number"),
        ({"cdf": [[5, "50%"], [9, 100]]}, "with and without a % sign"),
        ({"cdf": 3}, "must be a file's name, or points"),
        ({"cdf": " "}, "is empty"),
        ({"cdf": POINTS, "unit": "kB"}, "unit goes only with a file"),
        ({"cdf": "sizes.txt", "unit": "packets"}, "unit is 'packets'"),
    ],
)
def test_a_faulty_table_in_a_scenario_is_refused(size, cause):
    saved(PLAIN)
    said = refusal(measured, transfers(size))
    assert "flows[0].transfers.size" in said
    assert cause in said


@pytest.mark.parametrize("process", [{"cdf": POINTS}, {"phases": [{"cdf": POINTS}]}])
def test_only_a_size_takes_a_cdf(process):
    decision = {"name": "d", "state": process, "actions": [{"moves": [{"to": "q"}]}]}
    for key, scenario in {
        "arrivals": one_hop(process, slots=9),
        "channel": one_hop(1, process, slots=9),
        "state": {"slots": 9, "queues": ["q"], "decisions": [decision]},
    }.items():
        assert f"{key}: cannot hold a `cdf`" in refusal(measured, scenario)


def test_packets_take_their_sizes_from_a_cdf_within_the_mtu():
    run = fqemu.run(packets({"cdf": [[100, 0], [300, 1]]}), capture=False)
    sql = "SELECT min(size), avg(size), max(size) FROM packets WHERE run = :run"
    assert fqemu.query(sql, run=run.run).rows[0] == pytest.approx((100, 200, 300), abs=4)
    too_long = packets({"cdf": [[0, 0], [10**8, 1]]})
    assert "runs from 1 to 100,000,000 bytes" in refusal(measured, too_long)


def test_both_engines_run_the_same_transfers_and_say_how_the_file_was_read():
    scenario = transfers({"cdf": str(saved(PLAIN))})
    run = assert_engines_agree(scenario)
    assert run.fingerprint == measured(transfers({"cdf": POINTS})).fingerprint
    assert "the mean size is 16,750 bytes" in " ".join(str(run).split())
    assert list(checked(scenario).spec.files()) == ["sizes.txt"]


@pytest.mark.parametrize(
    "text", ["size (kB),cdf\n" + IN_KB, "0 0\n2000 25\n10000 50\n50000 100\n", NS2]
)
def test_inspect_describes_a_table_of_sizes(text):
    found = fqemu.inspect(saved(text))
    assert found.kind == "cdf"
    assert [found.facts[f"{name}_bytes"] for name in ("median", "p99")] == [10000, 49200]


@pytest.mark.parametrize(
    ("text", "kind"), [(PLAIN, "bandwidth"), ("1 1 0.2\n1 1 0.4\n3 1 0.7\n90 1 1\n", "topology")]
)
def test_inspect_warns_where_another_kind_of_file_could_be_sizes(text, kind):
    found = fqemu.inspect(saved(text))
    assert found.kind == kind
    assert "`--as cdf`" in found.warnings[-1]
    assert "`--as cdf`" not in str(fqemu.inspect(saved(text), kind=kind).warnings)
