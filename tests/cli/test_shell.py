"""The program as a shell meets it."""

import os
import pty
import subprocess
import sys
from pathlib import Path

import fqemu
from tests.support import FQEMU, WORKED_EXAMPLE


def test_version_and_help_import_nothing_heavy():
    assert (
        subprocess.check_output([*FQEMU, "--version"], text=True) == f"fqemu {fqemu.__version__}\n"
    )
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *FQEMU[1:], "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {
        "numpy",
        "rich",
        "sqlalchemy",
        "pydantic",
        "scapy",
    }


def test_piping_into_head_is_quiet():
    fqemu.run("mesh", slots=5000, capture=False)
    for option in ("--csv", "--json"):
        command = [*FQEMU, "query", "SELECT * FROM events", option]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            assert b"slot" in process.stdout.readline()
            process.stdout.close()
            assert process.stderr.read() == b""


def test_paths_with_spaces_and_accents(cli):
    folder = Path("mes données")
    folder.mkdir()
    (folder / "réseau à 2.toml").write_text(fqemu.load_scenario(WORKED_EXAMPLE).to_toml())
    db, capture = ("--db", folder / "ba se.sqlite"), folder / "été.pcapng"
    ran = cli("run", folder / "réseau à 2.toml", *db, "--capture", capture, "--json").json
    assert cli("replay", capture, "--json").json["totals"] == ran["totals"]
    assert cli("export", *db, "-o", folder / "ça va").code == 0
    assert (folder / "ça va/events.csv").read_text().count("\n") == 19


def test_a_terminal_that_knows_only_ascii():
    fqemu.run("mesh", slots=2000, capture=False)
    done = subprocess.run(
        [*FQEMU, "replay"], capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert (done.returncode, done.stderr) == (0, b"") and b"throughput" in done.stdout


def test_a_terminal_gets_a_progress_bar_on_long_work():
    ours, theirs = pty.openpty()
    command = [*FQEMU, "run", "power-line", "--slots", "1e9", "--no-record"]
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        shown = b""
        while b"Emulating" not in shown or b"%" not in shown:
            shown += os.read(ours, 4096)
        process.terminate()
    os.close(ours)
    assert b"Emulating" in shown and process.returncode == 143
