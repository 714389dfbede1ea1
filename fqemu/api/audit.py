"""Checks a recorded run from its log alone."""

import math
from dataclasses import dataclass
from typing import Any

from fqemu.auditing.checks import FAILED, Check, check_log
from fqemu.model.packets.events import Progress
from fqemu.store.reader import open_log
from fqemu.store.runs import RunId
from fqemu.support.arguments import public
from fqemu.support.display import Result, Section, View
from fqemu.support.files import PathLike


@dataclass(frozen=True)
class Audit(Result):
    run: int
    slots: int
    passed: bool
    checks: list[Check]

    def _records(self) -> list[dict[str, Any]]:
        return [vars(check) for check in self.checks]

    def _view(self) -> View:
        rows = [(check.name, check.status, _place(check) + check.detail) for check in self.checks]
        verdict = f"passes, over {self.slots:,} slots"
        failed = [check for check in self.checks if check.status == FAILED]
        if failed:
            first = min(failed, key=lambda check: math.inf if check.slot is None else check.slot)
            verdict = f"fails: {_place(first)}{first.detail}"
        return View(f"Run {self.run} {verdict}", [Section(("check", "result", ""), rows)])


def _place(check: Check) -> str:
    queue = f", queue {check.queue}" if check.queue else ""
    return "" if check.slot is None else f"slot {check.slot:,}{queue}: "


@public
def audit(
    run: RunId = "latest", *, db: PathLike | None = None, progress: Progress | None = None
) -> Audit:
    """Check a run's log against the paper's equations and lemmas, and Little's law."""
    with open_log(db, run) as log:
        checks = check_log(log, progress)
        passed = all(check.status != FAILED for check in checks)
        return Audit(log.run.id, log.setup.slots, passed, checks)
