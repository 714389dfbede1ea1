"""Every key, under every control, changes the run or warns that it does not."""

import json
from pathlib import Path

import pytest

import fqemu
from fqemu.engine.disciplines.red import RedSpec
from fqemu.model.parts.controls import CONTROLS
from fqemu.scenario.schema import (
    flows,
    keys,
    links,
    objectives,
    outages,
    processes,
    shadow,
    topology,
    transfers,
    wires,
)
from tests.examples.tcp import over_a_link
from tests.support import TRACES, ignored_keys, measured, one_hop

OWN = "own.py:gains"
FILES = {
    "own.py": """
import fqemu

class Short:
    limit: int = 3
    def on_arrival(self, queue, packet):
        return fqemu.PASS if queue.bytes < 1500 * self.limit else fqemu.DROP

def gains(seen):
    height = seen.backlog + seen.bias * seen.hops
    fall = height[seen.source] - height[seen.target] - seen.parameters.sum()
    return seen.capacity[:, None] * fall - (seen.price * seen.cost)[:, None]
""",
    "delays.csv": "t,later,rtt,other\n0,0,4,20\n0.1,0.3,20,8\n0.2,0.4,9,30\n",
    "rates.csv": "t,later,rate,other\n0,0,4,20\n0.1,0.3,20,8\n0.2,0.4,9,30\n",
    "counts.csv": "t,later,packets,other\n0,0,40,200\n0.1,0.3,200,80\n0.2,0.4,90,300\n",
    "link.trace": "3\n4\n9\n",
    "other.trace": "1\n2\n",
    "net.json": json.dumps(
        {
            "directed": True,
            "nodes": [{"id": node} for node in "abd"],
            "links": [
                {"source": "a", "target": "d", "bandwidth": 9, "delay": 3, "weight": 5},
                {"source": "a", "target": "b", "weight": 1},
                {"source": "b", "target": "d", "weight": 1},
            ],
        }
    ),
    "plan.csv": "begin,end,from,to,rate,delay\n0,0.2,a,d,9000000,0.003\n0,0.4,b,d,9000000,0\n",
    "later.csv": "begin,end,from,to,rate (Mbit/s)\n0.1,0.4,a,d,9\n0,0.4,b,d,9\n",
    "row.csv": "node,x,y\na,0,0\nb,1,0\nd,2,0\ne,3,0\n",
    "square.csv": "node,x,y\na,0,0\nb,1,0\nd,0,1\ne,1,1\n",
    "demands.csv": "source,target,demand\nb,d,0.4\n",
    "more.csv": "source,target,demand\nb,d,0.9\n",
}
CALL = {"capture": str(TRACES / "call.pcap")}
TRANSFER = {"capture": str(TRACES / "transfer.pcap.xz")}
ECHOED = ("seed", "V", "buffer", "discipline", "control", "ecn", "nodes", "link_queues", "inputs")
ECHOED += ("scales", "staleness")


def _network(control):
    """Overloaded, with a short way and a long one. The exponential control takes one hop alone."""
    scenario = {
        "slots": 400,
        "buffer": 6,
        "control": control,
        "discipline": "tail-drop",
        "V": 2,
        "epsilon": 0.3,
        "flows": [
            {"from": "a", "to": "d", "arrivals": {"poisson": 1.4}},
            {"name": "g", "from": "b", "to": "d", "arrivals": {"poisson": 0.6}},
        ],
        "links": [
            {"from": "a", "to": "d", "channel": {"bernoulli": 0.7}},
            {"from": "a", "to": "b"},
            {"from": "b", "to": "d", "channel": {"bernoulli": 0.8}},
        ],
    }
    if control == "exponential":
        for flow in scenario["flows"]:
            flow["utility"] = {"log1p": 1}
    return scenario


def _in(prefix, context, **cases):
    return [(f"{prefix}{key}", context, value) for key, value in cases.items()]


ARRIVALS = "flows.0.arrivals"
COSTLY = {"links.0.cost": 1, "V": 5}
IN_BYTES = {"unit": "bytes", "V": 0}
TCP = IN_BYTES | {"flows.0": {"from": "a", "to": "d", "tcp": "reno"}}
TRANSFERS = TCP | {"flows.0.transfers": {"load": "4 Mbit/s", "size": "9 kB"}}
PING = IN_BYTES | {"flows.0": {"from": "a", "to": "d", "ping": "5 ms"}, "links.0.both_ways": True}
CODEL = {"discipline": "codel", "buffer": 40, "interval": "20 ms"}
STEP = {"discipline": "step", "threshold": 4}
CONFLICTS = {"conflicts": [["a>d", "a>b"], ["a>d", "b>d"]]}
MODES = {"links.0.modes": [{"rate": 1, "state": 1, "cost": 1}]}
BUDGET = {"links.0.cost": 1, "links.2.cost": 2, "budgets": [{"node": "a", "limit": 0.2}]}
LISTED = BUDGET | {"budgets": [{"links": ["a>d"], "limit": 0.2}]}
TABLE = {
    "queues": ["q", "r"],
    "decisions": [
        {"name": "in", "actions": [{"moves": [{"to": "q"}]}]},
        {
            "name": "out",
            "state": {"bernoulli": 0.5},
            "actions": [{"moves": []}, {"state": 1, "moves": [{"from": "q"}]}],
        },
    ],
}
FILE = {"links": [], "topology": {"file": "net.json"}}
SPEEDS = FILE | {"topology.rate": "file", "topology.default_rate": "5 Mbit/s"}
PLAN = {"links": [], "V": 0, "topology": {"contacts": "plan.csv"}}
ROW = {"links": [], "topology": {"positions": "row.csv", "range": 1}, "flows.1.to": "e"}
OUTAGE = {"outages": [{"link": "a>d", "begin": 50, "end": 150}]}
GAPS = {"slots": 900, "outages": [{"link": "a>d", "begin": 20, "end": 150, "every": 200}]}
DEMANDS = {"demands": {"file": "demands.csv"}}


def _shape(source, target, **shape):
    flow = {"from": source, "to": target, "arrivals": {"poisson": 1.4}}
    return {"links": [], "flows": [flow], "topology": shape}


FABRIC = _shape("h1", "h2", leaf_spine=[2, 2, 1], rate="12 Mbit/s")
FABRIC["flows"] = [{"from": "h1", "to": "h2", "tcp": "reno"}]


def _file(kind, name, **keys):
    return {ARRIVALS: {kind: name, "time": "t", **keys}}


LINK = {
    "channel": {"bernoulli": 0.3},
    "modes": [{"rate": 2}],
    "cost": 1,
    "both_ways": True,
    "rate": "4 Mbit/s",
    "delay": 3,
    "reorder": True,
    "loss": 0.2,
    "metric": 9,
}


def _of_a_queue(prefix):
    """The keys that each discipline's part declares, and those of every queue."""
    return [
        *_in(prefix, {"buffer": 40, "interval": "9 ms"}, buffer=2, discipline="codel"),
        *_in(prefix, {}, target="1 ms", interval="9 ms", red={"weight": 0.5}, ecn=True),
        *_in(prefix, CODEL, target="1 ms", interval="9 ms", buffer="9 ms"),
        *_in(prefix, {"discipline": "red"}, red={"weight": 0.5}),
        *_in(prefix, CODEL | TCP, ecn=True),
        *_in(prefix, {}, threshold=2, memory=4, alpha=3),
        *_in(prefix, {"memory": 6}, alpha=0.5),
        *_in(prefix, STEP, threshold=1, ecn=False),
    ]


# By table of the schema. Each case is a key, the other keys that it needs, and a new value.
CASES = {
    keys.ScenarioSpec: [
        *_in("", {}, name="x", slots=300, duration="0.3 s", warmup=99, seed=2, slot_ms=2),
        *_in("", {}, buffer=3, parameters=[2], shadow={"detour": 1}, mtu=900),
        *_in("", {}, settings={"limit": 1}),
        *_in("", {"discipline": "own.py:Short"}, settings={"limit": 1}, ecn=False, mtu=900),
        *_in("", {}, unit="bytes", target="1 ms", interval="9 ms", red={"weight": 0.5}),
        *_in("", {}, discipline="infinite", start={"a": 9}, drop_penalty=1, queues=["spare"]),
        *_in("", {}, interference="node-exclusive", conflicts=[["a>d", "a>b"]]),
        *_in("", {}, scheduling="greedy", nodes={"a": {"buffer": 2}}, control="delay-based"),
        *_in("", {}, flows=_network("")["flows"][:1], topology={"line": 2}, **DEMANDS),
        *_in("", {}, changes={"a>d": {"loss": 0.2}}),
        *_in("", {}, links=_network("")["links"][::2]),
        *_in("", {"flows.0.utility": {"log1p": 1}}, V=1.001),
        *_in("", {"V": 1.1}, epsilon=3),
        *_in("", COSTLY, bias=3, V=40, start="warm", budgets=BUDGET["budgets"]),
        *_in("", {"discipline": "floating"} | COSTLY, start="warm"),
        *_in("", {"discipline": "infinite"}, buffer=3),
        *_in("", {"links.1.channel": 3, "model": "paper"}, model="practical"),
        *_in("", IN_BYTES | {"buffer": "9 kB"}, mtu=900),
        *_in("", CODEL, target="1 ms", interval="9 ms"),
        *_in("", CODEL | TCP, ecn=True),
        *_in("", {}, threshold=2, memory=4, alpha=3),
        *_in("", {"memory": 6}, alpha=0.5),
        *_in("", STEP, threshold=1, ecn=False),
        *_in("", CONFLICTS, scheduling="greedy"),
        *_in("", {}, ecmp=True, reroute=9, staleness=9, scale="auto", **OUTAGE),
        *_in("", OUTAGE, reroute=9),
        *_in("", GAPS, scale="auto"),
        *_in("", FABRIC | {"flows.0.transfers": TRANSFERS["flows.0.transfers"]}, ecmp=False),
        *_in("", {"queues": ["q", "r"]}, decisions=TABLE["decisions"]),
    ],
    RedSpec: _in(
        "red.", {"discipline": "red", "red.weight": 0.3}, min=0, max=1, probability=1, weight=1
    ),
    shadow.ShadowSpec: _in("shadow.", {"shadow.detour": 2}, epsilon=0.9, detour=9, ceiling=1),
    keys.NodeSpec: [
        *_of_a_queue("nodes.a."),
        *_in("nodes.a.", {}, host=True, scale=9),
        *_in("nodes.d.", {}, scale=9),
        *_in("nodes.d.", {}, buffer=2, discipline="codel"),
    ],
    flows.FlowSpec: [
        *_in("flows.0.", {}, name="x", path=["a", "b", "d"], arrivals=1, size=700, begin=50),
        *_in("flows.0.", {}, **{"from": "b"}, to="b", utility=1, end=200, begin=900),
        *_in("flows.0.", {}, deadline=3),
        *_in("flows.0.", IN_BYTES, tcp="reno"),
        *_in("flows.0.", TCP, connections=3, transfers=TRANSFERS["flows.0.transfers"]),
        *_in("flows.0.", TCP, acks="ideal", min_rto="5 ms", initial_window=2),
        *_in("flows.0.", TCP | {"links.0.both_ways": True}, acks="ideal"),
        *_in("flows.0.", PING, ping="9 ms"),
    ],
    transfers.TransfersSpec: _in(
        "flows.0.transfers.", TRANSFERS, load="9 Mbit/s", size="2 kB", fan_in=3
    ),
    objectives.UtilitySpec: [
        *(
            (f"flows.0.utility.{kind}", {"flows.0.utility": {kind: 1}}, 3)
            for kind in ("linear", "log", "log1p", "alpha")
        ),
        ("flows.0.utility.weight", {"flows.0.utility": {"alpha": 2}}, 3),
    ],
    links.ChangeSpec: [
        *_of_a_queue("changes.a>d."),
        *_in("changes.a>d.", {}, **{key: LINK[key] for key in LINK if key != "both_ways"}),
        *_in("changes.a>d.", {"links.0.delay": 5}, jitter=4),
        *_in("changes.a>d.", {"links.0.delay": 5, "links.0.jitter": 4}, reorder=True),
    ],
    links.LinkSpec: [
        *_of_a_queue("links.0."),
        *_in("links.0.", {}, **LINK, name="x", to="b"),
        *_in("links.1.", {}, **{"from": "d"}),
        *_in("links.1.", {"links.1": {"path": ["a", "b"]}}, path=["a", "c", "b"]),
        *_in("links.0.", {"links.0.delay": 5}, jitter=4),
        *_in("links.0.", {"links.0.delay": 5, "links.0.jitter": 4}, reorder=True),
        *_in("links.0.", MODES, cost=3),
        *_in("links.0.", {"links.0.modes": [{"rate": 1}]}, channel=0),
    ],
    links.ModeSpec: _in("links.0.modes.0.", MODES, state=0, rate=2, cost=2),
    wires.LossSpec: [
        *_in("links.0.loss.", {"links.0.loss": 0.2}, rate=0.4, burst=5),
        *_in("links.0.loss.", {"links.0.loss": 0}, burst=5),
    ],
    wires.DelayTraceSpec: _in(
        "links.0.delay.",
        {"links.0.delay": {"trace": "delays.csv", "time": "t", "column": 3}},
        trace="counts.csv",
        column="other",
        time="later",
        unit="us",
        time_unit="ms",
        interval="30 ms",
        round_trips=False,
    ),
    topology.TopologySpec: [
        *_in("topology.", FILE, **LINK, rate_unit="kbit/s", delay_unit="us"),
        *_in("topology.", FILE | {"topology.delay": 5}, jitter=4),
        *_in("topology.", FILE | {"topology.delay": "file"}, delay_unit="us"),
        *_in("topology.", SPEEDS, rate_unit="kbit/s"),
        *_in("topology.", SPEEDS | {"flows.1.arrivals": 1}, default_rate="2 Mbit/s"),
        *_in("topology.", _shape("b", "d", file="demands.csv"), file="net.json"),
        *_in("topology.", _shape("n1", "n2", line=2), line=3),
        *_in("topology.", _shape("n1", "n2", ring=3), ring=4),
        *_in("topology.", _shape("r1c1", "r1c2", grid=[1, 2]), grid=[2, 2]),
        *_in("topology.", _shape("h1", "h2", star=2), star=3),
        *_in("topology.", _shape("h1", "h2", fat_tree=2), fat_tree=4),
        *_in("topology.", FABRIC, leaf_spine=[2, 1, 1], host_rate="5 Mbit/s"),
        *_in("topology.", PLAN, contacts="later.csv", rate_unit="kbit/s", delay_unit="ms"),
        *_in("topology.", ROW, positions="square.csv", range=2),
        *_in("topology.", _shape("n1", "n2", random=6, range=0.5), random=7, seed=2),
    ],
    topology.InterferenceSpec: _in("interference.", ROW | {"interference.range": 0.5}, range=2),
    outages.OutageSpec: [
        *_in("outages.0.", OUTAGE, link="b>d", begin=90, end=300, every=200),
        *_in("outages.0.", {"outages": [{"node": "a", "end": 150}]}, node="b"),
    ],
    keys.DemandsSpec: [
        *_in("demands.", DEMANDS, file="more.csv", unit="Mbit/s", scale=2, load=0.9),
        *_in("demands.", DEMANDS | {"demands.load": 0.5}, unit="Mbit/s"),
    ],
    objectives.BudgetSpec: [
        *_in("budgets.0.", BUDGET, name="x", node="b", limit=0.5),
        *_in("budgets.0.", LISTED, links=["b>d"]),
    ],
    keys.DecisionSpec: _in("decisions.0.", TABLE, name="x", actions=[{"moves": [{"to": "r"}]}])
    + _in("decisions.1.", TABLE, state=1),
    keys.ActionSpec: _in("decisions.1.actions.1.", TABLE, state=0, cost=1, moves=[]),
    keys.MoveSpec: _in("decisions.1.actions.1.moves.0.", TABLE, **{"from": "r"}, to="r", count=2),
    processes.ProcessSpec: [
        *(
            (f"{ARRIVALS}.{key}", {ARRIVALS: {key: first, **others}}, second)
            for key, first, second, others in [
                ("constant", 1, 2, {}),
                ("bernoulli", 0.2, 0.9, {}),
                ("poisson", 1, 2, {}),
                ("values", [0, 1], [0, 2], {"probabilities": [0.5, 0.5]}),
                ("probabilities", [0.5, 0.5], [0.1, 0.9], {"values": [0, 1]}),
                ("sequence", [1, 0], [2, 0], {}),
                ("markov", [[0, 1], [1, 0]], [[0, 1], [0, 1]], {}),
                ("states", [0, 1], [0, 2], {"markov": [[0, 1], [1, 0]]}),
                ("phases", [{"constant": 1}], [{"constant": 2}], {}),
                ("capture", CALL["capture"], TRANSFER["capture"], {}),
                ("mahimahi", "link.trace", "other.trace", {}),
                ("csv", "counts.csv", "rates.csv", {"time": "t", "column": 3}),
                ("bandwidth", "rates.csv", "counts.csv", {"time": "t", "column": 3}),
            ]
        ),
        *_in("flows.0.size.", {"flows.0.size": {"cdf": [[1500, 1]]}}, cdf=[[100, 0], [900, 1]]),
        *_in(f"{ARRIVALS}.", {ARRIVALS: CALL}, window=[0.1, 0.2]),
        *_in(f"{ARRIVALS}.", {ARRIVALS: TRANSFER}, filter={"src_port": 44092}),
        *_in(f"{ARRIVALS}.", _file("csv", "counts.csv"), loop=True, column="other", time="later"),
        *_in(f"{ARRIVALS}.", _file("csv", "counts.csv"), unit="ms"),
        *_in(f"{ARRIVALS}.", {ARRIVALS: {"csv": "counts.csv", "gap": "t"}}, gap="later"),
        *_in(f"{ARRIVALS}.", _file("bandwidth", "rates.csv", column=3), time_unit="ms"),
    ],
}


@pytest.fixture(autouse=True)
def _files(_in_an_empty_folder):
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.mark.parametrize("table", CASES, ids=lambda table: table.__name__)
def test_no_key_of_the_schema_is_left_out(table):
    names = {field.alias or name for name, field in table.model_fields.items()}
    if table is links.ChangeSpec:
        names.remove("both_ways")  # which it refuses
    assert {key.split(".")[-1] for key, *_ in CASES[table]} == names


def _outcome(control, changes):
    """The run's figures and its warnings of ignored keys; None if the scenario is refused."""
    try:
        run = measured(_network(control), **changes)
    except fqemu.FqemuError:
        return None
    figures = run.to_dict()
    pairs = zip(figures.pop("warning_codes"), figures.pop("warnings"), strict=True)
    ignored = [sentence for code, sentence in pairs if code == "key-ignored"]
    return {key: value for key, value in figures.items() if key not in ECHOED}, ignored


@pytest.mark.long
@pytest.mark.parametrize(
    ("key", "context", "value"),
    [pytest.param(*case, id=case[0]) for cases in CASES.values() for case in cases],
)
def test_a_key_changes_the_run_or_warns(key, context, value):
    silent = []
    ran = 0
    for control in (*CONTROLS, OWN):
        before = _outcome(control, context)
        after = _outcome(control, context | {key: value})
        if not (before and after) or (key, value) == ("control", control):
            continue
        ran += 1
        figures, ignored = after
        is_named = any(f"`{part}" in text for text in ignored for part in _spellings(key))
        if figures == before[0] and not is_named:
            silent.append(control)
    assert ran and not silent


def _spellings(key):
    """As a warning may name it: whole, or by the table that holds it."""
    parts = [f"[{part}]" if part.isdigit() else f".{part}" for part in key.split(".")]
    return ["".join(parts[:count]).lstrip(".") + "`" for count in range(1, len(parts) + 1)]


def test_bias_under_the_router_warns_unless_it_is_a_built_in_scenarios_own():
    short = {"control": "shortest-path", "slots": 50, "warmup": 0}
    assert "`bias` has no effect" in ignored_keys(measured("backbone", bias=3, **short))
    assert not ignored_keys(measured("backbone", **short))
    assert not ignored_keys(measured(one_hop(V=0, bias=0), **short))


def test_a_sweep_warns_only_of_a_key_that_no_point_uses():
    scenario = one_hop({"poisson": 1}, slots=50, target="1 ms", bias=2, control="shortest-path")
    swept = fqemu.sweep(scenario, {"discipline": ["tail-drop", "codel"]}, seeds=2)
    assert "`bias`" in ignored_keys(swept) and "`target`" not in ignored_keys(swept)


def test_a_nodes_own_buffer_never_hides_the_one_that_is_changed():
    line = one_hop({"poisson": 1}, slots=50, links=[{"path": ["a", "m", "b"]}])
    for nodes in ("a", "am"):
        scenario = line | {"nodes": {node: {"buffer": 5} for node in nodes}}
        fqemu.run(scenario, capture=False)
        grid = {"buffer": [2, 9], "discipline": ["floating", "infinite"]}
        for result in (fqemu.sweep(scenario, grid), fqemu.replay(buffer=9)):
            assert "nodes.a.buffer" in ignored_keys(result)
        assert bool(ignored_keys(measured(scenario, buffer=9))) == (nodes == "am")


def test_the_heading_shows_marks_and_a_nodes_own_queue():
    own = {"a": {"buffer": "30 kB", "discipline": "codel"}}
    run = fqemu.run(over_a_link(duration="1 s", ecn=True, nodes=own))
    for summary in (run, fqemu.replay(), fqemu.replay(run.capture)):
        assert "tail-drop, B = 20 packets, ECN; at a: codel, B = 30 kB)" in str(summary)


def test_a_link_that_repeats_one_of_the_topology_warns():
    scenario = _shape("n1", "n3", line=3) | {"slots": 9}
    for ends, warns in ((["n2", "n3"], True), (["n1", "n3"], False)):
        run = measured(scenario | {"links": [{"path": ends, "cost": 1}]})
        assert ("parallel-link" in run.warning_codes) == warns


def test_options_that_have_nothing_to_act_on_warn(cli):
    assert "`--all-links`" in cli("run", "mesh", "--slots=9", "--no-capture", "--all-links").out
    assert "`--all-links`" in cli("export", "--events", "--all-links").err
    assert "`--db`" in cli("run", "mesh", "--slots=9", "--no-record", "--db=x").out
    assert "`buffer` has no effect" in cli("bound", "tandem", "--buffer=3").out
    assert "`seed`" in ignored_keys(measured(one_hop(slots=9), seed=5))
