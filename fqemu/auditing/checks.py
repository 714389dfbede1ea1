"""Runs every check over a log, and says which of them apply."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fqemu.auditing import faults
from fqemu.auditing.auditor import Auditor, Breach
from fqemu.auditing.lemmas import raise_peaks
from fqemu.metrics.meter import Meter
from fqemu.model.events import Progress, reported
from fqemu.model.setup import Setup
from fqemu.store.packets import packet_totals
from fqemu.store.reader import DamagedLog, Log
from fqemu.support.arrays import Ints

LITTLE, SEALS, RECORDS = "Little's law", "log unchanged", "stored figures"
BUDGETS = "budgets"
_CHECKS = (
    faults.CONSERVATION,
    faults.EQUATIONS,
    faults.ORDER,
    faults.BUFFER,
    faults.WIRES,
    *faults.LEMMAS,
    LITTLE,
    BUDGETS,
    SEALS,
    RECORDS,
)
PASSED, FAILED, NOT_APPLICABLE = "passed", "failed", "not applicable"


@dataclass(frozen=True)
class Check:
    name: str
    status: str  # passed, failed or not applicable
    slot: int | None = None  # of the first breach
    queue: str | None = None
    detail: str = ""


def check_log(log: Log, progress: Progress | None) -> list[Check]:
    try:
        breaches, remarks = _examine(log, progress)
    except DamagedLog as damage:
        breaches = {SEALS: Breach(damage.slot, None, "the log holds what fqemu never writes")}
        remarks = dict.fromkeys(_CHECKS, (NOT_APPLICABLE, "the log cannot be read"))
    checks = []
    for name in _CHECKS:
        if (name == faults.WIRES and not log.setup.layout.landings) or (
            name == BUDGETS and not log.setup.objectives.budgets
        ):
            continue
        status, detail = remarks.get(name, (PASSED, ""))
        breach = breaches.get(name)
        checks.append(
            Check(name, FAILED, *breach) if breach else Check(name, status, detail=detail)
        )
    return checks


def _examine(
    log: Log, progress: Progress | None
) -> tuple[dict[str, Breach], dict[str, tuple[str, str]]]:
    setup = log.setup
    meter, peaks = Meter(replace(setup, warmup=0)), np.zeros(setup.layout.wire + 1, np.int64)
    sums = np.zeros((len(peaks), 2, 2), np.int64)
    paid = np.zeros(len(setup.layout.moves), np.int64)
    for batch in log.batches(overlap=True):
        if setup.objectives.budgets:
            moves = batch.events["move"][batch.events["slot"] >= setup.warmup]
            paid += np.bincount(moves, minlength=len(paid))
        meter.add(batch)
        raise_peaks(batch.events, setup.layout.moves, sums, peaks)
    peaks = np.append(0, peaks[1:-1])
    # Lemma 6 holds wherever its band is put; the mean backlog stands in for an unknown multiplier.
    centres = setup.optimum.multipliers or [0, *(queue.backlog for queue in meter.summary().queues)]
    checker = Auditor(setup, centres, peaks.tolist())
    for batch in reported(log.batches(overlap=True), setup.slots, progress):
        checker.add(batch)
    found = {
        LITTLE: _little(setup, meter, checker),
        SEALS: None
        if log.broken_seal is None
        else Breach(log.broken_seal, None, "the log is not as it was written"),
        RECORDS: _records(log, meter),
        BUDGETS: _budgets(log, paid),
    }
    breaches = checker.breaches | {name: breach for name, breach in found.items() if breach}
    return breaches, _remarks(setup, peaks)


def _little(setup: Setup, meter: Meter, checker: Auditor) -> Breach | None:
    """In its exact form: the backlog summed over slots is the time summed over packets."""
    for index, area in enumerate(meter.ledger.read().area("real").tolist(), start=1):
        if not math.isclose(area, waited := checker.time_queued(index), rel_tol=1e-12):
            detail = (
                f"the real backlog sums to {area:,.0f}, and the packets' times to {waited:,.0f}"
            )
            return Breach(setup.slots - 1, setup.layout.queues[index], detail)
    return None


def _records(log: Log, meter: Meter) -> Breach | None:
    flows = meter.ledger.read().flows
    totals = tuple(flows[name].sum() for name in ("admitted", "delivered", "dropped", "delay"))
    if log.run.summary and log.run.summary["fingerprint"] != meter.ledger.fingerprint:
        return Breach(None, None, "the events do not give the fingerprint in the run's summary")
    if not np.allclose(totals, packet_totals(log), rtol=1e-12):
        return Breach(None, None, "the events do not give the totals of the packets view")
    return None


def _budgets(log: Log, made: Ints) -> Breach | None:
    setup, summary = log.setup, log.run.summary
    uses = [0.0] * len(setup.objectives.budgets)
    for count, (budget, cost) in zip(
        made[setup.layout.is_spend()], setup.layout.spends, strict=True
    ):
        uses[budget] += count * cost / (setup.slots - setup.warmup)
    if uses and summary and not np.allclose(uses, [b["use"] for b in summary["budgets"]]):
        return Breach(None, None, "what the links paid is not the use in the run's summary")
    return None


def _remarks(setup: Setup, peaks: Ints) -> dict[str, tuple[str, str]]:
    """The status and the reason of each check that does not cover every queue."""
    needs_room, rule = faults.LEMMAS[1:], setup.rule
    name = setup.buffers.discipline if setup.control.traits.keeps_fakes else setup.control.name
    remarks: dict[str, tuple[str, str]] = {}
    if not rule.bounded:
        remarks |= dict.fromkeys(
            (faults.BUFFER, *needs_room),
            (NOT_APPLICABLE, f"{setup.buffers.discipline} has no buffer limit"),
        )
    if not rule.keeps_fakes or setup.in_bytes:
        cause = (
            "in bytes it holds only to within a packet"
            if rule.keeps_fakes
            else f"{name} has no fake packets"
        )
        remarks |= dict.fromkeys(faults.LEMMAS, (NOT_APPLICABLE, cause))
    if remarks:
        return remarks
    bursty, queues = (
        sum(2 * peak > setup.room(q) for q, peak in enumerate(peaks.tolist())),
        len(peaks) - 1,
    )
    reason = f"at {bursty:,} of the {queues:,} queues, where B is under twice a slot's moves"
    remark = (
        (PASSED, f"but does not apply {reason}") if bursty < queues else (NOT_APPLICABLE, reason)
    )
    return dict.fromkeys(needs_room, remark) if bursty else {}
