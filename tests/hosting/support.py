"""What the tests of live runs need of the machine."""

import functools
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

NOBODY = 65534


@functools.cache
def _obstacle():
    probe = ["unshare", *["-Ur"] * bool(os.geteuid()), "-nm", "ip", "tuntap", "add", "mode", "tun"]
    if missing := [name for name in ("unshare", "ip", "ping", "iperf3") if not shutil.which(name)]:
        return f"{missing[0]} is not installed"
    done = subprocess.run(probe, capture_output=True, text=True)
    return done.stderr.strip() if done.returncode else ""


needs_namespaces = pytest.mark.skipif(bool(_obstacle()), reason=f"no namespaces: {_obstacle()}")
needs_root = pytest.mark.skipif(bool(os.geteuid()), reason="it takes root to play another user")


def round_trips(file):
    """In ms, from ping's output."""
    return [float(ms) for ms in re.findall(r"time=([\d.]+)", Path(file).read_text())]
