"""fqemu: a packet-level emulator for drift-plus-penalty networks with finite buffers.

What `__all__` lists is public. The modules beneath are not, and may change in any release.
"""

import importlib
from typing import TYPE_CHECKING

from fqemu.support.version import __version__ as __version__

if TYPE_CHECKING:
    from fqemu.api.audit import audit as audit
    from fqemu.api.bound import bound as bound
    from fqemu.api.compare import compare as compare
    from fqemu.api.delete import delete as delete
    from fqemu.api.emulator import Emulator as Emulator
    from fqemu.api.export import export as export
    from fqemu.api.inspect import inspect as inspect
    from fqemu.api.load_point import load_point as load_point
    from fqemu.api.load_scenario import Scenario as Scenario
    from fqemu.api.load_scenario import load_scenario as load_scenario
    from fqemu.api.packet import packet as packet
    from fqemu.api.query import query as query
    from fqemu.api.replay import replay as replay
    from fqemu.api.report import report as report
    from fqemu.api.run import run as run
    from fqemu.api.runs import runs as runs
    from fqemu.api.size import size as size
    from fqemu.api.sweep import sweep as sweep
    from fqemu.engine.controls.policy import Observation as Observation
    from fqemu.engine.floating_queue import FloatingQueue as FloatingQueue
    from fqemu.metrics.summary import Summary as Summary
    from fqemu.scenario.catalogue import scenarios as scenarios
    from fqemu.support.errors import FqemuError as FqemuError
    from fqemu.wire.scapy_layer import FqHeader as FqHeader
else:
    # Imported on first use, so that `fqemu --help` does not wait for numba, scapy or SQLAlchemy.
    _HOMES = {
        "Emulator": "api.emulator",
        "FloatingQueue": "engine.floating_queue",
        "FqHeader": "wire.scapy_layer",
        "FqemuError": "support.errors",
        "Observation": "engine.controls.policy",
        "Scenario": "api.load_scenario",
        "Summary": "metrics.summary",
        "audit": "api.audit",
        "bound": "api.bound",
        "compare": "api.compare",
        "delete": "api.delete",
        "export": "api.export",
        "inspect": "api.inspect",
        "load_point": "api.load_point",
        "load_scenario": "api.load_scenario",
        "packet": "api.packet",
        "query": "api.query",
        "replay": "api.replay",
        "report": "api.report",
        "run": "api.run",
        "runs": "api.runs",
        "scenarios": "scenario.catalogue",
        "size": "api.size",
        "sweep": "api.sweep",
    }
    __all__ = ["__version__", *_HOMES]

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'fqemu' has no attribute '{name}'")
        return getattr(importlib.import_module(f"fqemu.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
