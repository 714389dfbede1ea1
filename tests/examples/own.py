"""Classes as a user would write them, and a small network for them."""

import textwrap
from pathlib import Path

from tests.support import ROOT

EXAMPLES = ROOT / "docs/examples"
BLUE = f"{EXAMPLES}/blue.py:Blue"
FAIR = f"{EXAMPLES}/fair.py:Fair"
VEGAS = f"{EXAMPLES}/vegas.py:Vegas"


def written(text, name="Mine", file="mine.py"):
    """Line 1 is the imports, so the text's own lines begin at 2."""
    Path(file).write_text("import fqemu, math, numpy as np" + textwrap.dedent(text))
    return f"{file}:{name}"


def in_python(definition):
    """The same class, with a method that numba cannot compile."""
    name = next(n for n in ("on_arrival", "on_ack", "rank", "gains") if hasattr(definition, n))
    method = getattr(definition, name)
    return type(definition.__name__, (definition,), {name: lambda *given: method(*given)})


def line(*flows, rate="10 Mbit/s", delay="10 ms", loss=0, **settings):
    """One link each way under a router."""
    there = {"from": "a", "to": "b", "rate": rate, "delay": delay, "loss": loss}
    return {
        "control": "shortest-path",
        "duration": "10 s",
        "buffer": 40,
        "links": [there, {"from": "b", "to": "a", "rate": rate, "delay": delay}],
        "flows": [{"name": f"f{n}", "from": "a", "to": "b"} | flow for n, flow in enumerate(flows)],
        **settings,
    }
