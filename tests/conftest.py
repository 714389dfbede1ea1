import gc
import json
import signal
import sys
from typing import NamedTuple

import pytest

from fqemu.cli import main


@pytest.fixture(autouse=True, scope="session")
def _collect_less_often():
    gc.freeze()  # what the imports made, which every collection would search
    gc.set_threshold(100_000, 20, 20)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FQEMU_DB", raising=False)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # unless a test asks for jobs
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs a command in this process."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["fqemu", *map(str, arguments)])
        handler = signal.getsignal(signal.SIGTERM)
        with pytest.raises(SystemExit) as stop:
            main()
        signal.signal(signal.SIGTERM, handler)
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return call
