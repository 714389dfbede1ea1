"""A sweep by flow, any figure against another, and figures for a paper."""

import csv
import io
import struct
from html import unescape
from pathlib import Path

import matplotlib
import pytest

import fqemu
from fqemu.reporting import style
from fqemu.reporting.finish import Finish
from fqemu.reporting.sweep_plots import chosen_plot, sweep_plots
from tests.examples.own import BLUE
from tests.reporting.test_report import _svg_text
from tests.support import ROOT, one_hop, refusal, unpack_database

SHORT = {"duration": "20 s", "warmup": "10 s"}


def _drawn(plot, **finish):
    with matplotlib.rc_context(style._SETTINGS):
        figure = plot.finished(Finish(**finish))
        figure.draw_without_rendering()
    return figure


def test_the_call_is_not_hidden_among_the_other_flows():
    sweep = fqemu.sweep("home", {"discipline": ["tail-drop", "fq-codel"]}, **SHORT)
    calls = [point["flows"][3]["delay_ms"]["mean"] for point in sweep.points]
    assert calls[0] > 3 * sweep.means[0]["delay_ms"]
    tables = {tuple(table.columns): table.rows for table in sweep._view().sections}
    (columns,) = (each for each in tables if "call: mean delay, ms" in each)
    shown = [float(row[columns.index("call: mean delay, ms")]) for row in tables[columns]]
    assert shown == pytest.approx(calls, rel=0.001)

    name, plot = next(iter(sweep_plots(sweep).items()))
    panels = {(a.get_title("left"), a.get_ylabel()): a for a in _drawn(plot).axes}
    assert name == "flows" and ("download", "goodput, in Mbit/s") in panels
    assert list(panels["call", "mean delay, in ms"].lines[0].get_ydata()) == calls
    assert ("pages", "mean completion, in ms") in panels and (
        "upload",
        "mean delay, in ms",
    ) in panels


def test_flows_that_are_alike_stay_together():
    flows = [{"name": n, "from": n, "to": "z", "arrivals": {"poisson": 0.5}} for n in "ab"]
    scenario = {"slots": 20_000, "flows": flows, "links": [{"from": n, "to": "z"} for n in "ab"]}
    sweep = fqemu.sweep(scenario, {"buffer": [9, 20]})
    assert len(sweep._view().sections) == 1 and "flows" not in sweep_plots(sweep)


def test_any_figure_against_another_or_a_key(cli):
    grid = {"buffer": [2, 4, 8], "flows.f.arrivals.poisson": [0.7, 0.9]}
    fqemu.sweep(one_hop({"poisson": 1}, slots=5000), grid, seeds=2)
    paths = ["queues.a.peak", "flows.f.delay.p99"]
    sweep = fqemu.sweep(stored="latest", show=paths)
    peaks, tails = ([mean["shown"][path]["value"] for mean in sweep.means] for path in paths)
    (axes,) = _drawn(chosen_plot(sweep, paths[0], paths[1:])).axes
    assert axes.lines[0].get_xydata().T.tolist() == [peaks[::2], tails[::2]]
    (axes,) = _drawn(chosen_plot(sweep, "flows.f.arrivals.poisson", paths[1:])).axes
    assert axes.lines[0].get_xydata().T.tolist() == [[0.7, 0.9], tails[:2]]
    assert cli("report", "--sweep=1", "--x", paths[0], "--y", paths[1], "-o", "f.svg").code == 0
    assert {"queues.a.peak", "f: p99 delay, in slots"} <= set(_svg_text("f.svg"))

    assert "the nearest are" in refusal(fqemu.report, sweep=1, y="flows.f.dely.p99")
    assert "no point has a value" in refusal(fqemu.report, sweep=1, y="goodput_bps")
    assert "is no varied key" in refusal(fqemu.report, sweep=1, x="cost")
    assert "are for a sweep" in refusal(fqemu.report, y="cost")
    assert "only shown" in refusal(fqemu.sweep, "tandem", stored=1)


@pytest.mark.parametrize("release", [1, 2, 3])
def test_show_and_y_on_a_sweep_that_an_earlier_release_stored(cli, release):
    db = unpack_database(ROOT / f"tests/format-{release}", "db.sqlite")
    before = Path(db).read_bytes()
    path = "flows.0.delay.p99"
    sweep = cli("sweep", "--stored", 1, "--show", path, "--db", db, "--json").json
    first = sweep["means"][0]
    tails = [point["flows"][0]["delay"]["p99"] for point in sweep["points"][: first["seeds"]]]
    assert first["shown"][path]["value"] == pytest.approx(sum(tails) / len(tails))
    assert sweep["ran"] == 0 and ("corrected" in sweep["warning_codes"]) == (release == 3)
    assert path in cli("sweep", "--stored", 1, "--show", path, "--db", db).out
    fqemu.report(sweep=1, y=path, db=db, output="f.svg")
    assert "0: p99 delay, in slots" in _svg_text("f.svg") and Path(db).read_bytes() == before


@pytest.mark.parametrize("size", [None, (4, 9)])
@pytest.mark.long
def test_no_legend_is_clipped(size):
    name = "a flow with a very long name, " * 3
    flow = {"name": name, "from": "a", "to": "b", "arrivals": {"poisson": 1}}
    grid = {"buffer": [2, 4], f"flows.{name.strip()}.arrivals.poisson": [0.5, 0.6, 0.7]}
    sweep = fqemu.sweep(one_hop(slots=200) | {"flows": [flow | {"name": name.strip()}]}, grid)
    for plot in list(sweep_plots(sweep).values())[:4]:
        figure = _drawn(plot, size=size)
        (legend,) = figure.legends
        assert all(figure.bbox.contains(*corner) for corner in legend.get_window_extent().corners())
        assert [text.get_text()[-3:] for text in legend.get_texts()] == ["0.5", "0.6", "0.7"]


def test_a_figure_takes_a_size_and_labels(cli):
    grid = {"discipline": ["codel", "fq-codel"], "control": ["shortest-path", "backpressure"]}
    fqemu.sweep(one_hop({"poisson": 1}, slots=200), grid | {"V": [1]})
    fqemu.report(sweep=1, output="f.png", figure="delay", size="10.16x7.62cm")
    assert struct.unpack(">II", Path("f.png").read_bytes()[16:24]) == (800, 600)  # at 200 dpi
    options = ["--title=T $1$", "--xlabel=X", "--ylabel=Y", "--label=codel=CoDel"]
    options += ["--label=backpressure=BP", "--label=V = 1=unit V"]
    assert cli("report", "--sweep=1", "--figure=delay", "-o", "f.svg", *options).code == 0
    assert {"T $1$", "X", "Y", "CoDel", "fq-codel", "BP, unit V"} <= set(_svg_text("f.svg"))

    def refused(**options):
        return refusal(fqemu.report, sweep=1, **{"output": "f.svg"} | options)

    assert "has no text 'Codel'" in refused(labels={"Codel": "CoDel"})
    assert "show different things" in refused(figure="overview", ylabel="Y")
    assert "as in 3.4x2.4" in refused(size="wide") and "to 40 inches" in refused(size=(800, 600))
    assert "make it larger" in refused(figure="overview", size="1x1")
    assert "are for a figure" in refused(output="f.html", title="T")


def test_names_stay_text_in_the_new_columns(cli):
    names = ["<script>alert(1)</script>", "=[red]$x$"]
    flows = [{"name": name, "from": "a", "to": "b"} for name in names]
    flows = [flows[0] | {"arrivals": "1 Mbit/s"}, flows[1] | {"tcp": "reno"}]
    path = f"flows.{names[1]}.goodput_bps"
    sweep = fqemu.sweep(one_hop(slots=200) | {"flows": flows}, {"buffer": [2, 4]}, show=path)
    fqemu.report(sweep=1, output="page.html", y=path)
    fqemu.report(sweep=1, output="f.svg")
    page = Path("page.html").read_text()
    assert "<script>" not in page + sweep._repr_html_()
    assert all(name in unescape(page) and name in _svg_text("f.svg") for name in names)
    assert names[1] in str(sweep)
    table = cli("sweep", "--stored=1", "--show", path, "--csv").out
    assert path in next(csv.reader(io.StringIO(table)))


def test_a_built_in_is_a_level_line_beside_a_setting_that_spans_decades(cli):
    grid = {"discipline": ["codel", BLUE], "settings.step_up": [0.001, 0.01, 0.1]}
    sweep = fqemu.sweep(one_hop({"poisson": 2}, slots=300, model="practical"), grid)
    (axes,) = _drawn(sweep_plots(sweep)["delay"], labels={BLUE: "BLUE"}).axes
    level = [[0, sweep.means[0]["delay"]], [1, sweep.means[0]["delay"]]]
    assert level in [line.get_xydata().tolist() for line in axes.lines]
    assert axes.get_xscale() == "log"
    assert [text.get_text() for text in axes.figure.legends[0].get_texts()] == ["codel", "BLUE"]
    assert "Warning: " in cli("report", "--sweep=1", "-o", "f.svg").err


def test_a_built_ins_point_is_not_labelled_with_a_users_setting():
    grid = {"discipline": ["codel", BLUE], "settings.step_up": [0.001, 0.5]}
    scenario = one_hop({"poisson": 2}, slots=300, model="practical")
    sweep = fqemu.sweep(scenario, grid, show=["delay.mean", "throughput"])
    (axes,) = _drawn(chosen_plot(sweep, "delay.mean", ["throughput"])).axes
    blues = {(mean["delay"], mean["throughput"]) for mean in sweep.means[1:]}
    assert axes.texts and {text.xy for text in axes.texts} <= blues
    assert (sweep.means[0]["delay"], sweep.means[0]["throughput"]) not in blues


@pytest.mark.long
def test_every_figure_of_a_run_takes_a_size():
    fqemu.run("download", duration="5 s", warmup=0, capture=False)
    files = fqemu.report(output="f.png", figure="all", size=(7, 5))
    sizes = {struct.unpack(">II", file.read_bytes()[16:24]) for file in files.values()}
    assert len(files) > 4 and sizes == {(1400, 1000)}
