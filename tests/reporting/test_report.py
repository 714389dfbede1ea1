"""Pages and figures, and users' text wherever it is shown."""

import csv
import io
import json
import os
import re
import shutil
import subprocess
from html import unescape
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import fqemu
from fqemu.reporting.flow_plots import flow_plots
from fqemu.reporting.run_data import read_run
from fqemu.reporting.sweep_plots import sweep_plots
from tests.support import WORKED_EXAMPLE, one_hop, refusal

NAMES = ["<script>", "$x^$", "[red]", "=1+1", "_a'; DROP TABLE _runs --"]
NAMED = {
    "name": "</title><script>",
    "slots": 300,
    "buffer": 1,
    "flows": [{"name": name, "from": name, "to": "out", "arrivals": 1} for name in NAMES],
    "links": [{"from": name, "to": "out"} for name in NAMES],
}
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"""

# The page bars scripts of its own, so another one looks at it through a frame.
OBSERVER = """<pre id="seen"></pre><iframe src="page.html" width="1000" onload="
  const page = this.contentDocument;
  document.getElementById('seen').textContent = JSON.stringify({
    text: page.body.innerText,
    pictures: [...page.images].map(image => image.naturalWidth),
    scripts: page.scripts.length,
    fetched: this.contentWindow.performance.getEntriesByType('resource').length,
    overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
  })"></iframe>"""


def _in_browser(**subject):
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    fqemu.report(output="page.html", **subject)
    Path("observer.html").write_text(OBSERVER)
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    profile = f"--user-data-dir={Path('profile').absolute()}"
    command = [
        CHROMIUM,
        *FLAGS.split(),
        *as_root,
        profile,
        Path("observer.html").absolute().as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    seen = json.loads(unescape(re.search(r'<pre id="seen">(.*?)</pre>', dom, re.DOTALL)[1]))
    assert (seen["scripts"], seen["fetched"], seen["overflows"]) == (0, 0, False)
    assert min(seen["pictures"]) > 300
    return seen


def _svg_text(file):
    return [element.text for element in ElementTree.parse(file).iterfind(".//{*}text")]


def test_a_runs_page():
    fqemu.run("power-line", slots=30_000, warmup=0, capture=False)
    seen = _in_browser()
    assert len(seen["pictures"]) == 4
    assert all(
        text in seen["text"] for text in ("optimum is 3.76", "still climbing", "bernoulli = 0.92")
    )


@pytest.mark.long
def test_a_large_networks_page_stays_small():
    flows = [{"from": f"r{n}c1", "to": f"r{15 - n}c14", "arrivals": 1} for n in range(1, 9)]
    fqemu.run(
        {"slots": 800, "bias": 2, "buffer": 4, "topology": {"grid": [14, 14]}, "flows": flows},
        capture=False,
    )
    assert "Of the 1,560 queues" in _in_browser()["text"]
    assert Path("page.html").stat().st_size < 2 * 10**6


@pytest.mark.long
def test_a_sweeps_page_and_figures():
    grid = {"discipline": ["floating", "lifo"], "buffer": [2, 4, 8]}
    fqemu.sweep("mesh", grid, seeds=2, jobs=1, slots=3000)
    assert len(_in_browser(sweep=1)["pictures"]) == 3  # its flows differ, so one shows each
    files = fqemu.report(sweep="latest", output="f.svg", figure="all")
    singles = {"delay", "drops", "cost", "throughput"}
    assert set(files) == {"flows", "overview", "frontier", "delay-throughput", *singles}
    labels = {"floating", "lifo", "buffer, in packets", "drops a slot"}
    assert labels <= set(_svg_text(files["drops"]))


def test_a_bar_that_reaches_zero_runs_off_a_log_scale_and_says_so():
    sweep = fqemu.sweep(one_hop({"poisson": 0.8}, slots=2000), {"buffer": [2, 4]}, seeds=2)
    firm, doubtful = sweep.means
    firm["ci95"]["drop_rate"] = firm["drop_rate"] / 2
    doubtful["ci95"]["drop_rate"] = 2 * doubtful["drop_rate"]
    (axes,) = sweep_plots(sweep)["drops"].draw().axes
    lower_ends = [bar[0, 1] for bar in axes.collections[0].get_segments()]
    assert lower_ends == pytest.approx([firm["drop_rate"] / 2, -doubtful["drop_rate"]])
    assert [(text.get_text(), text.xy[0]) for text in axes.texts] == [("0", 4)]


def test_percentages_are_plotted_as_numbers():
    fqemu.sweep(one_hop(slots=100), {"links.0.loss": [0, "1%", "5%"]}, jobs=1)
    (file,) = fqemu.report(sweep=1, output="f.svg", figure="delay").values()
    assert "links.0.loss, in %" in _svg_text(file)


@pytest.mark.parametrize(
    "grid", [{}, {"discipline": ["lifo", "tail-drop"]}, {"flows.0.arrivals": [0, {"poisson": 1}]}]
)
def test_sweeps_with_little_to_draw(grid):
    fqemu.sweep(one_hop(0, slots=100), grid, jobs=1)
    assert fqemu.report(sweep=1)["page"].read_text().count("<img") == 2


@pytest.mark.parametrize(
    "scenario",
    [
        one_hop(0, slots=1),
        {
            "slots": 3,
            "queues": ["a"],
            "decisions": [{"name": "d", "actions": [{"moves": [{"to": "a"}]}]}],
        },
    ],
)
def test_runs_with_little_to_draw(scenario):
    fqemu.run(scenario)
    assert fqemu.report()["page"].read_text().count("<img") == 4


@pytest.mark.long
def test_figure_formats(cli):
    fqemu.run(WORKED_EXAMPLE)
    for name, start in (("f.png", b"\x89PNG"), ("f.pdf", b"%PDF"), ("f.svg", b"<?xml")):
        assert cli("report", "-o", name, "--json").json == {"backlog": name}
        assert Path(name).read_bytes().startswith(start)
        assert cli("report", "-o", name).code == 0
    Path("mine.html").write_text("mine")
    assert "--overwrite" in refusal(fqemu.report, output="mine.html")
    assert b"/Type3" not in Path("f.pdf").read_bytes()
    assert ".html" in refusal(fqemu.report, output="db/fqemu.sqlite")
    assert "one of backlog, network, delay, drops" in refusal(fqemu.report, figure="netwrk")


def test_names_stay_text_everywhere(cli):
    summary = fqemu.run(NAMED)
    texts = [_in_browser()["text"], cli("replay").out, unescape(summary._repr_html_())]
    texts += map(_svg_text, [fqemu.report(output="f.svg", figure="network")["network"]])
    for text in texts:
        assert all(name in text for name in NAMES)
    assert "<script>" not in summary._repr_html_()
    assert [fqemu.packet(name, 0).flow for name in NAMES] == NAMES
    for table in (
        fqemu.export()["packets"].read_text(),
        cli("query", "SELECT * FROM packets", "--csv").out,
    ):
        flows = {row["flow"] for row in csv.DictReader(io.StringIO(table))}
        assert flows == {*NAMES, "'=1+1"} - {"=1+1"}
    assert "\x1b" not in cli("query", "SELECT char(27) || '[2J'").out


@pytest.mark.long
def test_the_power_line_has_the_papers_shape():
    buffers = [10, 14, 18, 22, 26, 30]
    sweep = fqemu.sweep("power-line", {"buffer": buffers}, jobs=1, slots=3_000_000, warmup=200_000)
    delay, drops, cost = (
        [mean[key] for mean in sweep.means] for key in ("delay", "drop_rate", "cost")
    )
    assert np.corrcoef(buffers, delay)[0, 1] > 0.995
    assert np.corrcoef(buffers, np.log(drops))[0, 1] < -0.995
    assert len(set(cost)) == 1


def test_the_dumbbell_runs_left_to_right_and_its_empty_queues_get_no_panel():
    fqemu.run("dumbbell", duration="4 s", capture=False)
    files = fqemu.report(output="f.svg", figure="all")
    texts = ElementTree.parse(files["network"]).iterfind(".//{*}text")
    across = {text.text: float(text.get("x", 0)) for text in texts}
    assert across["a1"] < across["left"] < across["right"] < across["b1"]
    panels = [text for text in _svg_text(files["backlog"]) if "/" in text or "close up" in text]
    assert panels == ["left/b1", "left/b2", "a1/b1", "a2/b2"]


def test_a_band_that_floats_high_gets_a_close_up():
    fqemu.run("power-line", slots=2000, warmup=0, start="warm", capture=False)
    assert "close up: the second half" in _svg_text(fqemu.report(output="f.svg")["backlog"])


def test_a_flows_line_is_dashed_only_where_it_would_hide_anothers():
    fqemu.run("download", duration="25 s", capture=False)
    plots = flow_plots(read_run("latest", None, None))

    def styles(name):
        return [line.get_linestyle() for line in plots[name].draw().axes[0].lines[:2]]

    assert styles("delay-over-time") == ["-", "--"]  # since they wait in one queue
    assert styles("throughput") == ["-", "-"]
