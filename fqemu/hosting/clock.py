"""Holds the relay to the wall clock, on a thread of its own, and says how well that went."""

import gc
import os
import sys
import threading
import time
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import Empty, Full, Queue

from fqemu.hosting.interfaces import Interfaces
from fqemu.hosting.machines import Machines
from fqemu.hosting.relay import Relay
from fqemu.model.events import Batch, joined
from fqemu.model.setup import Setup
from fqemu.model.units import time_text
from fqemu.model.warnings import Code, CodedWarning

_HANDOVER = 100 * 10**6  # ns of slots that go to the log at once
_UNRECORDED = 20  # handovers; a slower log holds the clock up, and does not fill the memory
_LATE = 2 * 10**6  # ns, and at least two slots
_OFTEN = 0.05  # of the packets
_DRAIN = 200 * 10**6  # ns beyond the longest round trip, for the last packets
_GARBAGE = 100_000  # new objects between collections
_SWITCH = 50e-6  # seconds that the relay may have to wait for the GIL


class Clock:
    def __init__(
        self, setup: Setup, relay: Relay, machines: Machines, interfaces: Interfaces, slots: int
    ) -> None:
        """The commands are stopped after `slots`."""
        self._setup, self._relay, self._machines, self._interfaces = (
            setup,
            relay,
            machines,
            interfaces,
        )
        self._slots, self._slot_ns = slots, setup.slot_ns
        self._handovers: Queue[Batch] = Queue(_UNRECORDED)
        self._abandoned = threading.Event()
        self._moved = self._moved_late = self._worst = 0
        self._began = 0
        self.is_stopping = False

    def batches(self) -> Generator[Batch, None, None]:
        with _prompt_interpreter(), ThreadPoolExecutor(1) as thread:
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
        relay, told, last = self._relay, False, self._setup.slots
        drain = 2 * max(slots for _, slots in self._setup.links.paths) + _DRAIN // self._slot_ns
        self._machines.start()
        self._began = time.monotonic_ns() - relay.slot * self._slot_ns
        ended = False
        while relay.slot < last and not self._abandoned.is_set():
            self._hand_over(self._stretch(last))
            if not told and (self.is_stopping or relay.slot >= self._slots):
                told = True
                self._machines.stop()
            if not ended and (ended := self._machines.have_ended()):
                last = min(last, relay.slot + drain)
            if ended and not relay.in_flight:
                return

    def _stretch(self, last: int) -> Batch:
        relay, pieces = self._relay, []
        end = min(relay.slot + max(_HANDOVER // self._slot_ns, 1), last)
        while relay.slot < end:
            due = self._began + relay.slot * self._slot_ns
            if (early := due - time.monotonic_ns()) > 0:
                time.sleep(early / 1e9)
            late = max(time.monotonic_ns() - due, 0)
            batches, moved = relay.step(
                self._interfaces, min(relay.slot + 1 + late // self._slot_ns, last)
            )
            pieces += batches
            self._moved += moved
            if moved and late > max(_LATE, 2 * self._slot_ns):
                self._moved_late, self._worst = self._moved_late + moved, max(self._worst, late)
        return joined(pieces)

    def _hand_over(self, batch: Batch) -> None:
        while not self._abandoned.is_set():
            with suppress(Full):
                self._handovers.put(batch, timeout=0.1)
                return

    def warnings(self) -> list[CodedWarning]:
        drops, share = self._machines.drops, self._moved_late / max(self._moved, 1)
        late = (
            f"fqemu fell behind the clock, by up to {time_text(round(self._worst, -5))}: "
            f"{share:.1%} of the packets were handled late, and the hosts' interfaces dropped "
            f"{drops:,}, which the figures leave out. The programs saw more delay than the log "
            f"has; stop other work on this machine, lower the rates, or try --no-capture or "
            f"--no-record."
        )
        unrouted = int(self._interfaces.unrouted[0])
        lost = (
            f"{unrouted:,} packets were for an address to which no route leads, and are not in "
            f"the log. A link runs one way unless it has both_ways = true."
        )
        found = [(Code.LIVE_LATE, late, drops or share > _OFTEN), (Code.NO_ROUTE, lost, unrouted)]
        return [CodedWarning(code, sentence) for code, sentence, holds in found if holds]


@contextmanager
def _prompt_interpreter() -> Iterator[None]:
    """Neither another thread nor the collection of garbage may hold the relay up for long."""
    interval, thresholds = sys.getswitchinterval(), gc.get_threshold()
    sys.setswitchinterval(_SWITCH)
    gc.freeze()
    gc.set_threshold(_GARBAGE, 2, 2)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()
        sys.setswitchinterval(interval)
