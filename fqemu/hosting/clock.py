"""Runs the relay on a thread of its own, from the first command's start to the last packet."""

import gc
import os
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import Empty, Full, Queue

from fqemu.hosting.drain import Drain
from fqemu.hosting.interfaces import Interfaces
from fqemu.hosting.machines import Machines
from fqemu.hosting.pace import Pace
from fqemu.hosting.relay import Relay
from fqemu.model.packets.events import Batch
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import Code, CodedWarning

_HANDOVER = 100 * 10**6  # ns of slots that go to the log at once
_MOST_HANDOVERS = 20  # that wait; a slower log holds the clock up, and does not fill the memory
_LANDING = 200 * 10**6  # ns beyond the longest round trip, for the last packets
_GC_THRESHOLD = 100_000  # new objects between collections
_SWITCH_INTERVAL = 50e-6  # seconds that the relay may have to wait for the GIL


class Clock:
    def __init__(
        self, setup: Setup, relay: Relay, machines: Machines, interfaces: Interfaces, slots: int
    ) -> None:
        """The commands are stopped after `slots`."""
        self._setup = setup
        self._relay = relay
        self._machines = machines
        self._interfaces = interfaces
        self._slots = slots
        self._slot_ns = setup.slot_ns
        self._handovers: Queue[Batch] = Queue(_MOST_HANDOVERS)
        self._abandoned = threading.Event()
        self._pace = Pace(setup, relay, interfaces)
        self._drain = Drain(setup, relay)
        self._cut_off: CodedWarning | None = None
        self.is_stopping = False

    def batches(self) -> Generator[Batch, None, None]:
        with _low_latency_interpreter(), ThreadPoolExecutor(1) as thread:
            running = thread.submit(self._run)
            try:
                while not (running.done() and self._handovers.empty()):
                    with suppress(Empty):
                        yield self._handovers.get(timeout=0.05)
                running.result()
            finally:
                self._abandoned.set()

    def _run(self) -> None:
        with suppress(OSError):  # only root may
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), -10)
        relay = self._relay
        self._machines.start()
        self._pace.start()
        last = self._setup.slots
        self._run_until(self._is_time_to_stop, last)
        if not self.is_stopping:
            self._cut_off = self._drain.cut_off(self._machines.backlog)
        self._machines.stop()
        self._run_until(lambda: self._machines.outcome is not None, last)
        # What the programs sent as they were stopped gets its fate too.
        landing = 2 * max(slots for _, slots in self._setup.links.paths) + _LANDING // self._slot_ns
        self._run_until(lambda: not relay.in_flight, min(last, relay.slot + landing))

    def _run_until(self, is_done: Callable[[], bool], last: int) -> None:
        while self._relay.slot < last and not (self._abandoned.is_set() or is_done()):
            end = min(self._relay.slot + max(_HANDOVER // self._slot_ns, 1), last)
            self._hand_over(self._pace.run(end, last))
            self._machines.listen()

    def _is_time_to_stop(self) -> bool:
        backlog = self._machines.backlog
        is_drained = backlog is not None and self._drain.is_over(backlog)
        return is_drained or self.is_stopping or self._relay.slot >= self._slots

    def _hand_over(self, batch: Batch) -> None:
        while not self._abandoned.is_set():
            with suppress(Full):
                self._handovers.put(batch, timeout=0.1)
                return

    def warnings(self) -> list[CodedWarning]:
        outcome = self._machines.outcome
        lateness = self._pace.lateness(outcome.drops if outcome else 0)
        warnings = [warning for warning in (self._cut_off, lateness) if warning]
        unrouted = int(self._interfaces.unrouted[0])
        if unrouted:
            sentence = (
                f"{unrouted:,} packets were for an address to which no route leads, and are not in "
                f"the log. A link runs one way unless it has both_ways = true."
            )
            warnings.append(CodedWarning(Code.NO_ROUTE, sentence))
        return warnings


@contextmanager
def _low_latency_interpreter() -> Iterator[None]:
    """Neither another thread nor the collection of garbage may hold the relay up for long."""
    interval = sys.getswitchinterval()
    thresholds = gc.get_threshold()
    sys.setswitchinterval(_SWITCH_INTERVAL)
    gc.freeze()
    gc.set_threshold(_GC_THRESHOLD, 2, 2)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()
        sys.setswitchinterval(interval)
