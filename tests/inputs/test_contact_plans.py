"""Contact plans, as files."""

import json
from pathlib import Path

import pytest

import fqemu
from fqemu.inputs.contacts.formats import read_contacts
from fqemu.model import limits
from tests.support import DATA, needs_data, refusal

SECOND = 10**9


def _read(text, name="plan", **units):
    Path(name).write_text(text)
    return read_contacts(Path(name), **units)


def _rows(plan):
    """With times in seconds."""
    return [
        (contact.source, contact.target, contact.rate, *(time / SECOND for time in stretch))
        for contact in plan.contacts
        for stretch in contact.stretches
    ]


@needs_data
@pytest.mark.parametrize(
    ("file", "facts"),
    [
        (
            "host1.ionrc",
            {"nodes": 3, "contacts": 4, "least_mbit_per_s": 0.8, "most_mbit_per_s": 0.8},
        ),
        ("host1.ionrc", {"links": 4, "least_delay_ms": 1000, "left_out": 0}),
        ("contactPlan_RoutingTest.json", {"nodes": 6, "contacts": 8}),
        ("10nodes.json", {"nodes": 14, "contacts": 362, "left_out": 6, "duration_s": 86_400}),
    ],
)
def test_real_plans_have_their_listed_values(file, facts):
    seen = fqemu.inspect(DATA / "contacts" / file)
    assert seen.kind == "contacts" and facts.items() <= seen.facts.items()
    assert seen.warning_codes == ["contacts-skipped"] * bool(facts.get("left_out"))


HDTN = {"source": 1, "dest": 2, "startTime": 10, "endTime": 70, "owlt": 2}


@pytest.mark.parametrize(
    "text",
    [
        "1 1 ''\ns\n# up\na contact +10 +70 1 2 1000\na range +0 +99 2 1 2\nm production 9\n",
        json.dumps({"contacts": [HDTN | {"rateBitsPerSec": 8000}]}),
        json.dumps({"contacts": [HDTN | {"rate": 0.008}]}),
        "begin,end,from,to,rate,delay\n10,70,1,2,8 kbit/s,2 s\n",
        "begin,end,from,to,rate (kbit/s),delay (s)\n10.0,70.0,1.0,2.0,8.0,2.0\n",
        "Source;Dest;Start (s);Stop (s);Data rate (kbit/s);OWLT (ms)\r\n1;2;10,0;70;8;2000\r\n",
    ],
)
def test_each_format_gives_the_same_contact(text):
    plan = _read(text)
    assert _rows(plan) == [("1", "2", 8000, 10, 70, 2)] and not plan.reading.warnings


def test_a_contact_takes_the_delay_of_each_range_and_its_own_ways_first():
    ranges = "a range +0 +30 2 1 5\na range +20 +40 1 2 3\na range +90 +99 1 2 7\n"
    plan = _read(f"a contact +10 +50 1 2 1\n{ranges}")
    assert [row[3:] for row in _rows(plan)] == [(10, 20, 5), (20, 30, 3), (30, 40, 3), (40, 50, 0)]
    assert "no range covers" in plan.reading.warnings[0].sentence


@pytest.mark.parametrize(
    "text",
    [
        "@ 2030/01/31-12:00:00\na contact +0 +60 a b 1\n"
        "a contact 2030/01/31-13:00:00 +3660 b a 1\n",
        "begin,end,from,to,rate (bit/s)\n2030-01-31 12:00:00,2030-01-31 12:01:00,a,b,8\n"
        "2030-01-31 13:00:00,2030-01-31 13:01:00,b,a,8\n",
    ],
)
def test_dates_count_from_the_first_contact(text):
    assert _rows(_read(text)) == [("a", "b", 8, 0, 60, 0), ("b", "a", 8, 3600, 3660, 0)]


def test_bare_numbers_warn_unless_the_scenario_names_their_units():
    text = "begin,end,from,to,rate,delay\n0,9,a,b,5,4\n"
    assert [warning.code for warning in _read(text).reading.warnings] == ["format-guessed"] * 2
    plan = _read(text, rate_unit="Mbit/s", delay_unit="ms")
    assert _rows(plan) == [("a", "b", 5e6, 0, 9, 0.004)] and not plan.reading.warnings


HEADER = "begin,end,from,to,rate (bit/s)\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + "9,5,a,b,1\n0,5,a,a,1\n0,5,a,b,0\n", "plan: has no usable contact"),
        (HEADER + "0,5,a,b,1\n0,5,a,b,fast\n", "plan, line 3"),
        (HEADER + "47496.5,47496.6,a,b,1\n", "look like a spreadsheet's dates"),
        ("begin,end,from,to\n0,5,a,b\n", "has no column `rate`"),
        ("a contact +0 +9 1 2 1\na contact +0 +9 1 2\n", "plan, line 2: is not understood"),
        ("a contact +0 noon 1 2 9\n", "line 1: 'noon' is no time"),
        ("a contact +0 +9 1 2 1\nd contact +0 1 2\n", "line 2: changes or deletes"),
        (json.dumps({"contacts": [HDTN]}), "contacts[0]: `rateBitsPerSec` is missing"),
    ],
)
def test_a_bad_plan_is_refused(text, words):
    assert words in refusal(_read, text)


def test_too_many_contacts_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "CONTACTS", 3)
    assert len(_read(HEADER + 3 * "0,5,a,b,1\n").contacts) == 3
    assert "more than 3 contacts, which is the limit" in refusal(_read, HEADER + 4 * "0,5,a,b,1\n")


def test_names_that_differ_only_in_case_warn():
    (warning,) = _read(HEADER + "0,5,a,Relay,1\n0,5,relay,b,1\n").reading.warnings
    assert warning.code == "similar-names"
