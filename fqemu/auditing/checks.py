"""Runs every check over a log, and says which of them apply."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fqemu.auditing import lemmas
from fqemu.auditing.lemmas import Auditor, Breach
from fqemu.metrics.meter import Meter
from fqemu.model.events import FAKE, OUTSIDE, REAL, Batch, Progress, reported
from fqemu.model.settings import Setup
from fqemu.store.packets import packet_totals
from fqemu.store.reader import DamagedLog, Log
from fqemu.support.arrays import Ints

LITTLE, SEALS, RECORDS = "Little's law", "log unchanged", "stored figures"
_CHECKS = (
    lemmas.CONSERVATION,
    lemmas.EQUATIONS,
    lemmas.ORDER,
    lemmas.BUFFER,
    lemmas.LEMMA_1,
    lemmas.LEMMA_2,
    lemmas.LEMMA_6,
    LITTLE,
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
    meter, peaks = Meter(replace(setup, warmup=0)), np.zeros(len(setup.start), np.int64)
    for batch in log.batches():
        meter.add(batch)
        _raise_peaks(peaks, batch, setup)
    # Lemma 6 holds wherever its band is put; the mean backlog stands in for an unknown multiplier.
    centres = setup.multipliers or [0, *(queue.backlog for queue in meter.summary().queues)]
    checker = Auditor(setup, centres, peaks.tolist())
    for batch in reported(log.batches(), setup.slots, progress):
        checker.add(batch)
    found = {
        LITTLE: _little(setup, meter, checker),
        SEALS: None
        if log.broken_seal is None
        else Breach(log.broken_seal, None, "the log is not as it was written"),
        RECORDS: _records(log, meter),
    }
    breaches = checker.breaches | {name: breach for name, breach in found.items() if breach}
    return breaches, _remarks(setup, peaks)


def _raise_peaks(peaks: Ints, batch: Batch, setup: Setup) -> None:
    events = batch.events[np.isin(batch.events["kind"], (REAL, FAKE))]
    for end in ("source", "target"):
        keys = (events["slot"] - batch.first) * len(peaks) + setup.layout.moves[end][events["move"]]
        distinct, where = np.unique(keys, return_inverse=True)
        moved = np.bincount(where, events["count"]).astype(np.int64)
        np.maximum.at(peaks, distinct % len(peaks), moved)
    peaks[OUTSIDE] = 0


def _little(setup: Setup, meter: Meter, checker: Auditor) -> Breach | None:
    """In its exact form: the backlog summed over slots is the time summed over packets."""
    for index, area in enumerate(meter.ledger.read().area("real").tolist(), start=1):
        if not math.isclose(area, waited := checker.time_queued(index), rel_tol=1e-12):
            detail = f"the real backlog sums to {area:,.0f}, and the packets' times to {waited:,}"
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


def _remarks(setup: Setup, peaks: Ints) -> dict[str, tuple[str, str]]:
    """The status and the reason of each check that does not cover every queue."""
    needs_room, name = (lemmas.LEMMA_2, lemmas.LEMMA_6), setup.discipline
    if not setup.rule.fakes:
        return dict.fromkeys(
            (lemmas.LEMMA_1, *needs_room), (NOT_APPLICABLE, f"{name} has no fake packets")
        )
    if not setup.rule.bounded:
        return dict.fromkeys(
            (lemmas.BUFFER, *needs_room), (NOT_APPLICABLE, f"{name} has no buffer limit")
        )
    bursty, queues = int((2 * peaks > setup.buffer).sum()), len(peaks) - 1
    reason = f"at {bursty:,} of the {queues:,} queues, where B is under twice a slot's moves"
    remark = (
        (PASSED, f"but does not apply {reason}") if bursty < queues else (NOT_APPLICABLE, reason)
    )
    return dict.fromkeys(needs_room, remark) if bursty else {}
