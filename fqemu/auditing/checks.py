"""Runs every check over a log, and says which of them apply."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from fqemu.auditing import faults
from fqemu.auditing.auditor import Auditor, Breach
from fqemu.auditing.counters import CounterCheck
from fqemu.auditing.headers import labelled
from fqemu.auditing.lemmas import SLOT_SUM, raise_peaks
from fqemu.auditing.outages import OutageCheck
from fqemu.auditing.routes import RouteCheck
from fqemu.auditing.tcp import early_acknowledgement, incomplete_transfer, miscounted_goodput
from fqemu.metrics.meter import Meter
from fqemu.model.packets.events import Batch, Progress, reported
from fqemu.model.parts.tcp import TRANSFERS
from fqemu.model.runs.setup import Setup
from fqemu.store.packets import packet_totals
from fqemu.store.reader import DamagedLog, Log
from fqemu.support.arrays import Ints

LITTLE = "Little's law"
LOG_UNCHANGED = "log unchanged"
STORED_FIGURES = "stored figures"
OUTAGES = "outages"
COUNTERS = "counters"
ROUTES = "routes"
BUDGETS = "budgets"
GOODPUT = "goodput"
ACKNOWLEDGEMENTS = "acknowledgements"
TRANSFERS_WHOLE = "transfers"
_CHECKS = (
    faults.CONSERVATION,
    faults.EQUATIONS,
    faults.ORDER,
    faults.BUFFER,
    faults.LINK_DELAY,
    OUTAGES,
    COUNTERS,
    ROUTES,
    faults.MARKS,
    *faults.LEMMAS,
    LITTLE,
    BUDGETS,
    GOODPUT,
    ACKNOWLEDGEMENTS,
    TRANSFERS_WHOLE,
    LOG_UNCHANGED,
    STORED_FIGURES,
)
_LEMMAS_ON_BUFFERS = faults.LEMMAS[1:]  # 2 and 6, which need a limit B of twice the peak or more
PASSED = "passed"
FAILED = "failed"
NOT_APPLICABLE = "not applicable"


@dataclass(frozen=True)
class Check:
    name: str
    status: str  # passed, failed or not applicable
    slot: int | None = None  # of the first breach
    queue: str | None = None
    detail: str = ""


class _Follower(Protocol):
    """A check that follows the log beside the auditor."""

    breach: Breach | None  # the first

    def add(self, batch: Batch) -> None: ...


_FOLLOWERS: dict[str, Callable[[Setup], _Follower]] = {
    OUTAGES: OutageCheck,
    COUNTERS: CounterCheck,
    ROUTES: RouteCheck,
}


class _Remark(NamedTuple):
    """On a check that found no breach."""

    status: str
    reason: str


class _Measures(NamedTuple):
    """What a first pass over the log gives."""

    meter: Meter
    peaks: Ints  # by queue: the paper's delta
    move_counts: Ints  # after the warm-up; only for a run with budgets


def check_log(log: Log, progress: Progress | None) -> list[Check]:
    try:
        measures = _measure(log)
        breaches = _breaches(log, measures, progress)
        remarks = _remarks(log.setup, measures.peaks)
    except DamagedLog as damage:
        breach = Breach(damage.slot, None, "the log holds what fqemu never writes")
        breaches = {LOG_UNCHANGED: breach}
        remarks = dict.fromkeys(_CHECKS, _Remark(NOT_APPLICABLE, "the log cannot be read"))
    checks = []
    for name in _checks_for(log.setup):
        if name in breaches:
            checks.append(Check(name, FAILED, *breaches[name]))
        elif name in remarks:
            checks.append(Check(name, remarks[name].status, detail=remarks[name].reason))
        else:
            checks.append(Check(name, PASSED))
    return checks


def _checks_for(setup: Setup) -> list[str]:
    names = list(_CHECKS)
    if not setup.layout.landings:
        names.remove(faults.LINK_DELAY)
    if not (setup.layout.outages or setup.layout.contacts):
        names.remove(OUTAGES)
    shadow = setup.control.shadow
    if not shadow:
        names.remove(COUNTERS)
    if not (shadow and any(shadow.destinations)):
        names.remove(ROUTES)
    if not setup.ecn:
        names.remove(faults.MARKS)
    if not setup.objectives.budgets:
        names.remove(BUDGETS)
    if not setup.traffic.tcp:
        names.remove(GOODPUT)
        names.remove(ACKNOWLEDGEMENTS)
    if not _has_transfers(setup):
        names.remove(TRANSFERS_WHOLE)
    return names


def _has_transfers(setup: Setup) -> bool:
    return any(flow.kind == TRANSFERS for flow in setup.traffic.tcp)


def _measure(log: Log) -> _Measures:
    setup = log.setup
    meter = Meter(replace(setup, warmup=0))
    peaks = np.zeros(setup.layout.wire + 1, np.int64)
    sums = np.zeros((len(peaks), 2), SLOT_SUM)
    move_counts = np.zeros(len(setup.layout.moves), np.int64)
    for batch in log.batches(overlap=True):
        if setup.objectives.budgets:
            moves = batch.events["move"][batch.events["slot"] >= setup.warmup]
            move_counts += np.bincount(moves, minlength=len(move_counts))
        meter.add(batch)
        raise_peaks(batch.events, setup.layout.moves, sums, peaks)
    queue_peaks = np.append(0, peaks[1:-1])  # outside has none, and the wire is no queue
    return _Measures(meter, queue_peaks, move_counts)


def _breaches(log: Log, measures: _Measures, progress: Progress | None) -> dict[str, Breach]:
    setup = log.setup
    meter = measures.meter
    # Lemma 6 holds wherever its band is put; the mean backlog stands in for an unknown multiplier.
    centres = setup.optimum.multipliers or [0, *(queue.backlog for queue in meter.summary().queues)]
    auditor = Auditor(setup, centres, measures.peaks.tolist())
    checks = _checks_for(setup)
    followers = {name: kind(setup) for name, kind in _FOLLOWERS.items() if name in checks}
    for batch, labels in labelled(log, reported(log.batches(overlap=True), setup.slots, progress)):
        auditor.add(batch, labels)
        for follower in followers.values():
            follower.add(batch)
    found = {name: follower.breach for name, follower in followers.items()} | {
        LITTLE: _little(setup, meter, auditor),
        LOG_UNCHANGED: _log_unchanged(log),
        STORED_FIGURES: _stored_figures(log, meter),
        BUDGETS: _budgets(log, measures.move_counts),
        GOODPUT: miscounted_goodput(log) if setup.traffic.tcp else None,
        ACKNOWLEDGEMENTS: early_acknowledgement(log) if setup.traffic.tcp else None,
        TRANSFERS_WHOLE: incomplete_transfer(log) if _has_transfers(setup) else None,
    }
    return auditor.breaches | {name: breach for name, breach in found.items() if breach}


def _little(setup: Setup, meter: Meter, auditor: Auditor) -> Breach | None:
    """In its exact form: the backlog summed over slots is the time summed over packets."""
    for index, area in enumerate(meter.ledger.read().area("real").tolist(), start=1):
        waited = auditor.time_queued(index)
        if not math.isclose(area, waited, rel_tol=1e-12):
            detail = (
                f"the real backlog sums to {area:,.0f}, and the packets' times to {waited:,.0f}"
            )
            return Breach(setup.slots - 1, setup.layout.queues[index], detail)
    return None


def _log_unchanged(log: Log) -> Breach | None:
    if log.broken_seal is None:
        return None
    return Breach(log.broken_seal, None, "the log is not as it was written")


def _stored_figures(log: Log, meter: Meter) -> Breach | None:
    flows = meter.ledger.read().flows
    totals = tuple(flows[name].sum() for name in ("admitted", "delivered", "dropped", "delay"))
    if log.run.summary and log.run.summary["fingerprint"] != meter.ledger.fingerprint:
        return Breach(None, None, "the events do not give the fingerprint in the run's summary")
    if not np.allclose(totals, packet_totals(log), rtol=1e-12):
        return Breach(None, None, "the events do not give the totals of the packets view")
    return None


def _budgets(log: Log, move_counts: Ints) -> Breach | None:
    setup = log.setup
    uses = [0.0] * len(setup.objectives.budgets)
    spend_counts = move_counts[setup.layout.is_spend()]
    for count, spend in zip(spend_counts, setup.layout.spends, strict=True):
        uses[spend.budget] += count * spend.cost / (setup.slots - setup.warmup)
    summary = log.run.summary
    if uses and summary and not np.allclose(uses, [budget["use"] for budget in summary["budgets"]]):
        return Breach(None, None, "what the links paid is not the use in the run's summary")
    return None


def _remarks(setup: Setup, peaks: Ints) -> dict[str, _Remark]:
    """On each check that does not cover every queue."""
    return _remarks_on_settings(setup) or _remarks_on_bursts(setup, peaks)


def _remarks_on_settings(setup: Setup) -> dict[str, _Remark]:
    discipline = setup.buffers.discipline
    reasons: dict[str, str] = {}
    if not setup.rule.bounded:
        reasons |= dict.fromkeys(
            (faults.BUFFER, *_LEMMAS_ON_BUFFERS), f"{discipline} has no buffer limit"
        )
    if not setup.rule.keeps_fakes:
        name = discipline if setup.control.traits.keeps_fakes else setup.control.name
        reasons |= dict.fromkeys(faults.LEMMAS, f"{name} has no fake packets")
    elif setup.in_bytes:
        reasons |= dict.fromkeys(faults.LEMMAS, "in bytes it holds only to within a packet")
    elif setup.memories.are_used:
        reasons |= dict.fromkeys(_LEMMAS_ON_BUFFERS, "a shared memory gives a queue no fixed B")
    return {check: _Remark(NOT_APPLICABLE, reason) for check, reason in reasons.items()}


def _remarks_on_bursts(setup: Setup, peaks: Ints) -> dict[str, _Remark]:
    bursty = sum(2 * peak > setup.room(queue) for queue, peak in enumerate(peaks.tolist()))
    if not bursty:
        return {}
    queues = len(peaks) - 1
    reason = f"at {bursty:,} of the {queues:,} queues, where B is under twice a slot's moves"
    if bursty < queues:
        remark = _Remark(PASSED, f"but does not apply {reason}")
    else:
        remark = _Remark(NOT_APPLICABLE, reason)
    return dict.fromkeys(_LEMMAS_ON_BUFFERS, remark)
