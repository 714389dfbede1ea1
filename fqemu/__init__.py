"""fqemu: a packet-level emulator for drift-plus-penalty networks with finite buffers.

What `__all__` lists is public. The modules beneath are not, and may change in any release.
"""

import importlib
from typing import TYPE_CHECKING

from fqemu.version import __version__ as __version__

if TYPE_CHECKING:
    from fqemu.engine.floating_queue import FloatingQueue as FloatingQueue
    from fqemu.engine.policy import Observation as Observation
    from fqemu.errors import FqemuError as FqemuError
    from fqemu.metrics.summary import Summary as Summary
    from fqemu.reporting.report import report as report
    from fqemu.scenario.catalogue import scenarios as scenarios
    from fqemu.scenario.load import Scenario as Scenario
    from fqemu.scenario.load import load_scenario as load_scenario
    from fqemu.study.audit import audit as audit
    from fqemu.study.bound import bound as bound
    from fqemu.study.compare import compare as compare
    from fqemu.study.emulator import Emulator as Emulator
    from fqemu.study.export import export as export
    from fqemu.study.inspect import inspect as inspect
    from fqemu.study.packet import packet as packet
    from fqemu.study.query import delete as delete
    from fqemu.study.query import query as query
    from fqemu.study.query import runs as runs
    from fqemu.study.replay import replay as replay
    from fqemu.study.run import run as run
    from fqemu.study.size import size as size
    from fqemu.study.sweep import load_point as load_point
    from fqemu.study.sweep import sweep as sweep
    from fqemu.wire.layer import FqHeader as FqHeader
else:
    # Imported on first use, so that `fqemu --help` does not wait for numba, scapy or SQLAlchemy.
    _HOMES = {
        "Emulator": "study.emulator",
        "FloatingQueue": "engine.floating_queue",
        "FqHeader": "wire.layer",
        "FqemuError": "errors",
        "Observation": "engine.policy",
        "Scenario": "scenario.load",
        "Summary": "metrics.summary",
        "audit": "study.audit",
        "bound": "study.bound",
        "compare": "study.compare",
        "delete": "study.query",
        "export": "study.export",
        "inspect": "study.inspect",
        "load_point": "study.sweep",
        "load_scenario": "scenario.load",
        "packet": "study.packet",
        "query": "study.query",
        "replay": "study.replay",
        "report": "reporting.report",
        "run": "study.run",
        "runs": "study.query",
        "scenarios": "scenario.catalogue",
        "size": "study.size",
        "sweep": "study.sweep",
    }
    __all__ = ["__version__", *_HOMES]

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'fqemu' has no attribute '{name}'")
        return getattr(importlib.import_module(f"fqemu.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
