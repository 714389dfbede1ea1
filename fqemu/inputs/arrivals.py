"""A process as a list of the slots in which it brings something.

A steady process works those out, and transfers draw their gaps, so neither costs anything in the
slots between. Others are drawn for each slot.
"""

from collections.abc import Callable

import numpy as np

from fqemu.inputs.processes import Even, Phases
from fqemu.inputs.transfers import Transfers
from fqemu.model.networks.process import Process
from fqemu.support.arrays import Ints

# Given a number of further slots: for each packet in them, its slot, counted from their first.
Arrive = Callable[[int], Ints]


def arrivals_of(process: Process, key: str) -> Arrive:
    """The same packets as in `process.stream(key)`."""
    if not process.peak:
        return lambda slots: np.zeros(0, np.int64)
    if isinstance(process, Even):
        return _evenly(process)
    if isinstance(process, Transfers):
        return process.arrivals(key)
    if isinstance(process, Phases):
        return _in_phases(process, key)
    return _slot_by_slot(process, key)


def numbers_a_slot(process: Process) -> float:
    """How many that takes, at most, over a long time."""
    if not process.peak:
        return 0
    if isinstance(process, Even):
        return float(process.rate)
    if isinstance(process, Transfers):
        return process.mean
    if isinstance(process, Phases):
        return max(numbers_a_slot(part) for _, part in process.phases)
    return 1 + process.peak


def _slot_by_slot(process: Process, key: str) -> Arrive:
    draw = process.stream(key)

    def arrive(slots: int) -> Ints:
        counts = draw(slots)
        busy = np.flatnonzero(counts != 0)
        return busy if process.peak == 1 else busy.repeat(counts[busy])

    return arrive


def _evenly(process: Even) -> Arrive:
    """Packet k comes in the slot in which the rate adds up to k."""
    step, period = process.rate.as_integer_ratio()
    left_over = 0

    def arrive(slots: int) -> Ints:
        nonlocal left_over
        before = left_over
        packets, left_over = divmod(before + slots * step, period)
        return (np.arange(1, packets + 1) * period - before - 1) // step

    return arrive


def _in_phases(process: Phases, key: str) -> Arrive:
    """Each phase has a clock of its own, which runs only while it is that phase's turn."""
    lengths = np.array([length for length, _ in process.phases])
    begins = lengths.cumsum() - lengths
    period = int(lengths.sum())
    parts = [arrivals_of(part, f"{key}/{i}") for i, (_, part) in enumerate(process.phases)]
    first = 0

    def clocks(slot: int) -> Ints:
        return np.asarray(slot // period * lengths + np.clip(slot % period - begins, 0, lengths))

    def arrive(slots: int) -> Ints:
        nonlocal first
        before = clocks(first)
        spent = clocks(first + slots) - before
        found = []
        for phase in np.flatnonzero(spent):
            times = before[phase] + parts[phase](int(spent[phase]))
            rounds, within = np.divmod(times, lengths[phase])
            found.append(rounds * period + begins[phase] + within - first)
        first += slots
        return np.sort(np.concatenate(found), kind="stable")

    return arrive
