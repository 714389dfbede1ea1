"""Link traces, tables and topologies, as people save them."""

import codecs
import unicodedata
from pathlib import Path

import pytest

import fqemu
from tests.support import (
    DATA,
    TRACES,
    arrivals_of,
    expected_rows,
    measured,
    needs_data,
    needs_tshark,
    one_hop,
    refusal,
    tshark,
)

SAVINGS = {
    "clean": lambda text: text.encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "comments": lambda text: ("# café\n" + text.replace("\n", "\n# 5\n", 1)).encode(),
    "trailing spaces": lambda text: text.replace("\n", " \t\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text).encode(),
}
SCENARIO = """slots = 50
[[flows]]
name = "vidéo"
from = "Zürich"
to = "Genève"
arrivals = { bernoulli = 0.5 }
[[links]]
path = ["Zürich", "Genève"]
"""
GML = """graph [
  node [ id 0 label "Zürich" ]
  node [ id 1 label "Bern" ]
  node [ id 2 label "Bern" ]
  edge [ source 0 target 1 ]
  edge [ source 0 target 1 ]
  edge [ source 1 target 2 ]
  edge [ source 2 target 2 ]
]
"""


def saved(text, name="input"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return name


@pytest.mark.parametrize("save", SAVINGS.values(), ids=SAVINGS)
def test_every_format_reads_the_same_however_it_was_saved(save):
    assert measured(saved(save(SCENARIO))) == measured(saved(SCENARIO))
    assert arrivals_of({"mahimahi": saved(save("0\n2\n2\n3\n"))}, slots=5) == [1, 0, 2, 2, 0]
    assert arrivals_of({"csv": saved(save("slot,packets\n0,2\n2,1\n"))}) == [2, 0, 1]
    edges = saved(save("Zürich Bern\nBern Genève\n"))
    assert fqemu.inspect(edges).facts["names"] == ["Zürich", "Bern", "Genève"]
    assert fqemu.inspect(saved(save(GML))).facts["names"] == ["Zürich", "Bern#1", "Bern#2"]


@pytest.mark.parametrize(
    "text",
    [
        "2\n0\n1\n",
        "PACKETS\n2\n0\n1\n",
        "Arrivals at gate 3\nSlot;Count\n0;2\n1;0\n2;1,0\n",
        "slot\tcount\n2\t1\n0\t2\n",
        "sep=;\ntime;note\n10,0001;a\n10,0009;b\n10,0021;c\n",
        "time\n0,0001\n0,0009\n0,0021\n",
        "Time (ms)\n7\n7.9\n9\n",
        '"No.","Time","Info"\n"1","0.000000","a, b"\n"2","0.000999","c"\n"3","0.002000","# d"\n',
        "time\n2026-01-02 23:59:59.999\n2026-01-02 23:59:59.9995\n2026-01-03 00:00:00.001\n",
        "1700000000.001000000\n1700000000.001999999\n1700000000.003000000\n",
    ],
)
def test_tables_of_counts_and_of_times(text):
    assert arrivals_of({"csv": saved(text)}) == [2, 0, 1]


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("csv", "a,b\n1,2\n3,4\n", "add column = NAME"),
        ("csv", "packets\n1\n1.500\n", "line 3: '1.500' may be thousands"),
        ("csv", "packets\n1\n-2\n", "line 3"),
        ("csv", "slot,packets\n0,1\n1,\n", "line 3: column 2 is empty"),
        ("csv", "time\n1.5\nsoon\n", "line 3: 'soon' is not a time"),
        ("csv", "slot,packets\n#N/A,2\n1,3\n", "line 2: '#N/A'"),
        ("csv", "packets\nfew\n3\n", "line 2: 'few'"),
        ("csv", "time\n23:59:58\n00:00:01\n", "line 3: the clock seems to pass midnight"),
        ("csv", "NaN\n3\n", "line 1: 'NaN'"),
        ("csv", "No.,Time\n1,0.5\n2,0.7\nTotal,1.2\n", "line 4: is a total"),
        ("csv", "packets\n", "no rows of numbers"),
        ("csv", b"PK\x03\x04\x14\x00\x06\x00workbook", "save it as CSV"),
        ("mahimahi", "1\n5\n3\n", "line 3: 3 comes after 5"),
        ("mahimahi", "1\n2.5\n", "line 2"),
        ("mahimahi", "0\n", "its period"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(kind, text, words):
    message = refusal(arrivals_of, {kind: saved(text)})
    assert "input" in message and words in message


def test_a_legacy_code_page_is_not_guessed():
    assert "save the file as UTF-8" in refusal(measured, saved(SCENARIO.encode("cp1252")))
    assert "save the file as UTF-8" in refusal(fqemu.inspect, saved(GML.encode("cp1252")))


@needs_tshark
def test_tsharks_export_gives_the_captures_arrivals():
    rows = tshark(
        TRACES / "call.pcap", "frame.number", "frame.time_epoch", options=["-E", "header=y"]
    )
    table = saved("\n".join(map("\t".join, rows)))
    capture = {"capture": str(TRACES / "call.pcap")}
    assert arrivals_of({"csv": table}, slot_ms=7) == arrivals_of(capture, slot_ms=7)


@pytest.mark.parametrize("slot_ms", [0.25, 1, 1.5, 4, 30])
def test_mahimahi_opportunities_are_at_k_periods_plus_t(slot_ms):
    times, slots = [0, 0, 3, 7, 7], 40
    every = [int((k * 7 + time) // slot_ms) for k in range(200) for time in times]
    counts = arrivals_of(
        {"mahimahi": saved("\n".join(map(str, times)))}, slots=slots, slot_ms=slot_ms
    )
    assert counts == [every.count(slot) for slot in range(slots)]


def test_a_mahimahi_trace_of_1_is_12_megabits():
    facts = fqemu.inspect(saved("1\n"), slot_ms=5).facts
    assert (facts["mbit_per_s"], facts["mean_rate"]) == (12, 5)


def test_parallel_edges_add_capacity_and_self_loops_are_left_out():
    flow = {"from": "Zürich", "to": "Bern#1", "arrivals": 2}
    scenario = {"slots": 2000, "warmup": 500, "topology": {"file": saved(GML)}, "flows": [flow]}
    summary = measured(scenario)
    assert summary.throughput == 2 and "self-loops" in summary.warnings[0]
    assert "Bern#1, Bern#2" in refusal(measured, scenario, **{"flows.0.to": "Bern"})


def test_files_are_found_beside_the_scenario():
    Path("la étude").mkdir()
    saved("3\n4\n", "la étude/counts.csv")
    text = SCENARIO.replace("bernoulli = 0.5", 'csv = "counts.csv"')
    assert measured(saved(text, "la étude/s.toml")).totals.offered == 7


@needs_data
@pytest.mark.parametrize("row", expected_rows("links"))
def test_each_public_link_trace(row):
    file = DATA / "links" / row["file"]
    facts = fqemu.inspect(file).facts
    assert (facts["opportunities"], facts["period_ms"]) == (
        int(row["lines"]),
        int(row["last_timestamp_ms"]),
    )
    saturated = one_hop(
        0, {"mahimahi": str(file)}, slots=facts["period_ms"] + 1, start={"a": 10**6}
    )
    fqemu.run(saturated, capture=False)
    at_0 = file.read_text().split().count("0")  # which the second pass brings again
    assert fqemu.query("link-use")[0]["fake"] == facts["opportunities"] + at_0


@needs_data
@pytest.mark.parametrize("row", expected_rows("topologies"))
def test_each_public_topology(row):
    file = DATA / "topologies" / row["file"]
    facts = fqemu.inspect(file).facts
    assert [facts[key] for key in ("nodes", "edges", "distinct_edges")] == list(
        map(int, list(row.values())[1:])
    )
    flow = {"from": facts["names"][0], "to": facts["names"][-1], "arrivals": {"bernoulli": 0.5}}
    summary = measured({"slots": 2000, "bias": 5, "topology": {"file": file}, "flows": [flow]})
    assert len(summary.queues) == facts["nodes"] - 1 and summary.reliability > 0.9
