"""The fast ways to ask give the rows of the SQL."""

import io
import sys
from pathlib import Path

import pandas
import pyarrow.parquet
import pytest

import fqemu
from fqemu.querying.saved import COMPILED
from fqemu.store.query import saved_queries
from fqemu.support.files import write_csv
from tests.engine import brute_force, brute_force_practical
from tests.engine.controls.test_objectives import BUDGETS, _mixed
from tests.examples.tcp import over_a_link
from tests.support import WORKED_EXAMPLE, one_hop, refusal, seeds

ODD_NAMES = one_hop(slots=9, flows=[{"name": '=1,"é"', "from": "a", "to": "b", "arrivals": 2}])
SCENARIOS = [
    *map(brute_force.random_scenario, seeds(0, 6)),
    *(brute_force_practical.random_network(seed, chance=True) for seed in seeds(0, 10)),
    _mixed(budgets=BUDGETS, warmup=40),
    ODD_NAMES,
    # The router keeps no fake packets, whatever its discipline would.
    one_hop(
        3, slots=40, control="shortest-path", discipline="lifo", nodes={"a": {"discipline": "red"}}
    ),
    over_a_link(discipline="red", ecn=True, red={"weight": 0.5}, duration="0.4 s"),
    one_hop(0, slots=5),
]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_saved_queries_csv_parquet_and_data_frames(scenario, monkeypatch):
    monkeypatch.setattr(sys.modules[fqemu.query.__module__], "_SMALL_LOG", 0)
    summary = fqemu.run(scenario, capture=False)
    for name in COMPILED:
        assert fqemu.query(name) == fqemu.query(saved_queries()[name])
    for view, flow in (("events", None), ("events", summary.flows[-1].name), ("packets", None)):
        rows = fqemu.query(f"SELECT * FROM {view} WHERE :f IS NULL OR flow = :f", {"f": flow})
        write_csv(text := io.StringIO(), rows.columns, rows.rows)
        for file in ("out.csv", "out.parquet"):
            fqemu.export(what=view, output=file, flow=flow, overwrite=True)
        assert Path("out.csv").read_text() == text.getvalue()
        assert pyarrow.parquet.read_table("out.parquet").to_pylist() == list(rows)
        frame = fqemu.dataframe(view, flow=flow).astype(object)
        assert frame.where(pandas.notna(frame), None).to_dict("records") == list(rows)


def test_parquet_by_default_and_without_pyarrow(cli, monkeypatch):
    fqemu.run(WORKED_EXAMPLE)
    assert cli("export", "-o", "a.parquet", "--json").json == {"events": "a.parquet"}
    both = cli("export", "--events", "--packets", "-o", "a.parquet", "--json").json
    assert len(pandas.read_parquet(both["packets"])) == 4
    assert cli("query", "link-use", "--sql").out.startswith("-- The real and fake")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pip install pyarrow" in refusal(fqemu.export, output="b.parquet")
    assert not list(Path().glob("b.*"))
