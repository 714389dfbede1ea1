"""The manual's examples run, and its tables match the code."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fqemu
from fqemu.model.warnings import Code
from fqemu.scenario.schema import keys, processes
from tests.support import ROOT, TRACES, WORKED_EXAMPLE

PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
RUNNABLE = re.compile(r"^(fqemu |\$ fqemu |```python$)", re.MULTILINE)


def _text(page):
    return PAGES[page].read_text("utf-8")


@pytest.mark.parametrize("page", [name for name in PAGES if RUNNABLE.search(_text(name))])
def test_examples_run(page, cli):
    shutil.copytree(TRACES, "traces", ignore=shutil.ignore_patterns("run-*"))
    for language, file, body in BLOCK.findall(_text(page)):
        if file:
            Path(file).write_text(body)
        elif language == "python":
            exec(body, {})
        elif language == "console":  # each command with the very output shown
            for command, shown in re.findall(
                r"^\$ fqemu (.*)\n((?:(?!\$ ).*\n)*)", body, re.MULTILINE
            ):
                assert cli(*shlex.split(command)).out.strip() == shown.strip()
        elif language == "sh":
            for command in re.findall(r"^fqemu (.*)", body, re.MULTILINE):
                code, out, err = cli(*shlex.split(command, comments=True))
                assert code == 0 and out, (command, err)


def test_the_command_reference_is_current():
    made = subprocess.check_output([sys.executable, ROOT / "docs/make_commands.py"], text=True)
    assert made == _text("commands.md"), "run `make docs`"


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", _text(page)):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_view_is_documented_with_its_columns():
    fqemu.run(WORKED_EXAMPLE)
    rows = dict(re.findall(r"^\| `(\w+)` \|.*\| (.*) \|$", _text("database.md"), re.MULTILINE))
    views = fqemu.query("SELECT name FROM sqlite_master WHERE type = 'view' AND name NOT GLOB '_*'")
    assert {view: re.findall(r"`(\w+)`", row) for view, row in rows.items()} == {
        view: fqemu.query(f"SELECT * FROM {view}").columns for (view,) in views.rows
    }


def test_every_scenario_key_figure_and_public_name_is_documented():
    def missing(names, *pages):
        code = " ".join(re.findall(r"`([^`\n]+)`", "".join(map(_text, pages))))
        return set(names) - set(re.findall(r"\w+", code))

    models = [
        m for module in (keys, processes) for n, m in vars(module).items() if n.endswith("Spec")
    ]
    names = [field.alias or name for model in models for name, field in model.model_fields.items()]
    assert not missing(names, "scenario.md", "inputs.md")
    assert not missing(fqemu.run("throughput-line", slots=9, record=False).to_dict(), "model.md")
    assert not missing(fqemu.bound("tandem").to_dict(), "model.md")
    assert not missing(fqemu.__all__, "python.md")
    assert all(getattr(fqemu, name) for name in fqemu.__all__)


def test_every_warning_code_has_one_row():
    listed = re.findall(r"^\| `([\w-]+)` \|", _text("warnings.md"), re.MULTILINE)
    assert sorted(listed) == sorted(Code)
