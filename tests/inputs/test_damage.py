"""Damaged inputs give a right result or a clean error: never another exception."""

import copy
import gzip
import random
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import pytest
from scapy.utils import RawPcapReader

import fqemu
from tests.engine.brute_force import random_scenario
from tests.support import TRACES, WORKED_EXAMPLE, measured, one_hop, seeds

ODD_VALUES = [
    *(0, -1, 1.5, 2**31, 2**63, 10**400, 1e300, 1e-300, float("inf"), float("nan"), True),
    *("", " ", "auto", "warm", "n0", "\0", "~nobody/x", "x" * 5000, "\udc80"),
    *([], [[]], [0], [[1]], {}, {"a": 1}, {"markov": [[1]]}, {"csv": "."}, {"phases": [1]}),
]
ODD_WORDS = [
    b"",
    b"-",
    b",",
    b";",
    b'"',
    b"\n",
    b"\0",
    b"\xff",
    b"9" * 25,
    b"e99",
    b".",
    b"#",
    b"[",
    b"<",
]


def mangled(data, draw, words=()):
    data = bytearray(data)
    for _ in range(draw.randint(1, 3)):
        at = draw.randrange(len(data) + 1)
        if words:
            data[at : at + draw.randint(0, 3)] = draw.choice(words)
        elif draw.random() < 0.15:
            del data[at:]
        else:
            data[at : at + 1] = bytes([draw.choice([0, 255, 128, draw.randrange(256)])])
    Path("damaged").write_bytes(data)
    return "damaged"


def _places(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from _places(value[key])


@pytest.mark.parametrize("seed", range(4))
def test_damaged_scenarios(seed):
    draw, ran = random.Random(seed), 0
    for _ in range(150):
        scenario = random_scenario(draw.randrange(1000)) | {"warmup": 0, "seed": 1, "slot_ms": 1}
        holder, key = draw.choice([*_places(scenario), *((scenario, key) for key in scenario)])
        holder[key] = copy.deepcopy(draw.choice(ODD_VALUES))
        if holder is scenario and scenario["slots"] == 2**31:
            continue  # which is sound, and long
        with suppress(fqemu.FqemuError):
            totals = measured(scenario).totals
            assert totals.offered >= totals.admitted >= totals.delivered + totals.dropped
            ran += 1
        with suppress(fqemu.FqemuError):
            fqemu.load_scenario(mangled(fqemu.scenarios()["wireless"].encode(), draw, ODD_WORDS))
    assert 0 < ran < 100


@pytest.mark.parametrize("seed", seeds(1, 1))
def test_damaged_captures_of_others(seed):
    draw, read = random.Random(seed), 0
    whole = (TRACES / "call.pcap").read_bytes()[: 24 + 90 * 6]
    for _ in range(75):
        with suppress(fqemu.FqemuError):
            found = fqemu.inspect(mangled(whole, draw))
            with RawPcapReader("damaged") as reader:  # which also counts a packet that is cut off
                theirs = sum(1 for frame, details in reader if len(frame) == details.caplen)
            assert found.facts["packets"] == theirs
            read += 1
            measured(one_hop({"capture": "damaged", "filter": {"port": 5004}}, slots=20))
            fqemu.compare("damaged", "damaged")
        with suppress(fqemu.FqemuError):
            fqemu.inspect(mangled(gzip.compress(whole), draw))
    assert 0 < read < 75


@pytest.mark.parametrize("seed", seeds(2, 1))
def test_damaged_captures_of_ours(seed):
    draw, played = random.Random(seed), 0
    whole = Path(fqemu.run(WORKED_EXAMPLE).capture).read_bytes()
    for _ in range(600):
        with suppress(fqemu.FqemuError):
            fqemu.inspect(mangled(whole, draw))
            summary = fqemu.replay("damaged")
            assert (summary.totals, summary.delay) == (fqemu.replay().totals, fqemu.replay().delay)
            played += 1
    assert 0 < played < 600


@pytest.mark.parametrize("seed", seeds(3, 1))
def test_a_damaged_log(seed):
    draw = random.Random(seed)
    for _ in range(20):
        run = fqemu.run(
            random_scenario(draw.randrange(1000)) | {"discipline": "floating"}, capture=False
        ).run
        column = draw.choice(["c0", "c1", "cost", "slot"])
        change = f"{column} + {draw.choice([1, 4, -4, 1 << 24, 1 << 50, -(1 << 60)])}"
        with closing(sqlite3.connect("db/fqemu.sqlite")) as plain, plain:
            sql = f"UPDATE OR REPLACE _log SET {column} = {change} WHERE run = ? AND slot % 9 = 4"
            changed = plain.execute(sql, (run,)).rowcount
        assert fqemu.audit().passed == (not changed)
        with suppress(fqemu.FqemuError):
            fqemu.replay(buffer=2)


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("mahimahi", "0\n3\n3\n10\n12\n"),
        ("csv", "slot,packets\n0,2\n1,0\n5,11\n"),
        ("csv", '"No.";"Time"\n1;0,25\n2;0,5\n3;12:00:01.5\n'),
    ],
)
def test_damaged_traces_and_tables(kind, text):
    draw, ran = random.Random(4), 0
    for _ in range(250):
        file = mangled(text.encode(), draw, ODD_WORDS)
        with suppress(fqemu.FqemuError):
            fqemu.inspect(file)
        with suppress(fqemu.FqemuError):
            measured(one_hop({kind: file}, slots=20))
            ran += 1
    assert 0 < ran < 250


@pytest.mark.parametrize(
    "text",
    [
        (TRACES / "campus.graphml").read_text(),
        'graph [\n node [ id 0 label "a" ]\n node [ id 1 ]\n edge [ source 0 target 1 ]\n]\n',
        "source,target\na,b\nb,c\n",
    ],
    ids=["graphml", "gml", "edges"],
)
def test_damaged_topologies(text):
    draw, read = random.Random(5), 0
    for _ in range(400):
        with suppress(fqemu.FqemuError):
            facts = fqemu.inspect(mangled(text.encode(), draw, ODD_WORDS)).facts
            assert len(set(facts.get("names", ()))) == facts.get("nodes", 0)
            read += 1
    assert 0 < read < 400
