"""The manual's examples run, and its tables match the code."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import fqemu
from fqemu.model.warnings import Code
from fqemu.scenario.schema import keys, links, outages, processes, shadow, topology, wires
from tests.support import ROOT, TRACES, WORKED_EXAMPLE

PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
GUIDES = [page.name for page in ROOT.glob("docs/guides/*.md")]
SLOW_PAGES = ("analysis.md", "comparing.md", "tutorial.md", *GUIDES)
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
SH_COMMAND = re.compile(r"^fqemu (.*)", re.MULTILINE)
CONSOLE_COMMAND = re.compile(r"^\$ fqemu (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)  # and its output
# Looser than those, to find an example that is written in a way that they would pass over.
ANY_BLOCK = re.compile(r"^[ >]*(```+|~~~+) *(\w*).*\n((?s:.*?))^[ >]*\1", re.MULTILINE)
ANY_SH_COMMAND = re.compile(r"^[^#\n]*\bfqemu[ \t]", re.MULTILINE)
ANY_CONSOLE_COMMAND = re.compile(r"^[ >]*(?:\$.*\b)?fqemu[ \t]", re.MULTILINE)


def _text(page):
    return PAGES[page].read_text("utf-8")


def _count_examples(page):
    """What a reader would try: each python block, and each command of fqemu's in a shell block."""
    count = 0
    for _, language, body in ANY_BLOCK.findall(_text(page)):
        if language in ("python", "py"):
            count += 1
        elif language in ("sh", "bash", "shell"):
            count += len(ANY_SH_COMMAND.findall(body))
        elif language == "console":
            count += len(ANY_CONSOLE_COMMAND.findall(body))
    return count


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(name, marks=[pytest.mark.long] if name in SLOW_PAGES else [])
        for name in PAGES
        if _count_examples(name)
    ],
)
def test_examples_run(page, cli):
    shutil.copytree(TRACES, "traces", ignore=shutil.ignore_patterns("run-*"))
    shutil.copytree(ROOT / "docs/examples", "docs/examples")
    ran = []
    modules = []
    for language, file, body in BLOCK.findall(_text(page)):
        if file:
            Path(file).write_text(body)
            if language == "python":
                modules.append(file)
        elif language == "python":
            exec(body, {})
            ran.append(body)
        elif language == "console":  # each command with the very output shown
            for command, shown in CONSOLE_COMMAND.findall(body):
                assert cli(*shlex.split(command)).out.strip() == shown.strip()
                ran.append(command)
        elif language == "sh":
            for command in SH_COMMAND.findall(body):
                code, out, err = cli(*shlex.split(command, comments=True))
                assert code == 0 and out, (command, err)
                ran.append(command)
    assert ran
    for module in modules:
        assert any(module in example for example in ran), f"no example uses {module}"
    assert len(ran) + len(modules) == _count_examples(page), "an example was passed over"


def test_the_worked_example_has_the_queues_of_its_table():
    page = _text("floating-queue.md")
    (scenario,) = (body for _, file, body in BLOCK.findall(page) if file)
    emulator = fqemu.Emulator(tomllib.loads(scenario))
    rows = [line.split("|")[1:-1] for line in page.splitlines() if re.match(r"\| \d", line)]
    assert len(rows) == 7
    for slot, _, *shown in rows:
        assert emulator.step().slot == int(slot)
        found = []
        for queue in emulator.queues.values():
            found.append(", ".join(str(packet[fqemu.FqHeader].seq) for packet in queue.packets))
            found.append(str(queue.fake))
        assert found == [cell.strip() for cell in shown]


def test_the_command_reference_is_current():
    made = subprocess.check_output([sys.executable, ROOT / "docs/make_commands.py"], text=True)
    assert made == _text("commands.md"), "run `make docs`"


def _anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", _text(page)):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in map(_anchor_of, headings)


def test_the_readme_leads_to_every_page_and_each_picture_is_shown():
    assert len(PAGES) == 1 + len(list(ROOT.glob("docs/**/*.md"))), "two pages have one name"
    assert [name for name in PAGES if f"/{name}" not in _text("README.md")] == ["README.md"]
    everything = "".join(map(_text, PAGES))
    assert all(f"images/{image.name}" in everything for image in ROOT.glob("docs/images/*"))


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
        model
        for module in (keys, links, outages, processes, shadow, topology, wires)
        for name, model in vars(module).items()
        if name.endswith("Spec")
    ]
    names = [field.alias or name for model in models for name, field in model.model_fields.items()]
    assert not missing(names, "scenario.md", "inputs.md")
    assert not missing(fqemu.run("throughput-line", slots=9, record=False).to_dict(), "figures.md")
    assert not missing(fqemu.bound("tandem").to_dict(), "analysis.md")
    assert not missing(fqemu.__all__, "python.md")
    assert all(getattr(fqemu, name) for name in fqemu.__all__)


def test_every_warning_code_has_one_row():
    listed = re.findall(r"^\| `([\w-]+)` \|", _text("warnings.md"), re.MULTILINE)
    assert sorted(listed) == sorted(Code)


def test_the_folders_of_tests_mirror_the_packages():
    tests = ROOT / "tests"
    folders = {file.parent.relative_to(tests) for file in tests.rglob("test_*.py")}
    assert [folder for folder in folders if not (ROOT / "fqemu" / folder).is_dir()] == []
