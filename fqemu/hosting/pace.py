"""Runs each slot when the wall clock says, sleeps while nothing is sent, and notes any lag."""

import math
import time

from fqemu.hosting.interfaces import Interfaces
from fqemu.hosting.relay import Relay
from fqemu.model.packets.events import Batch, joined
from fqemu.model.runs.setup import Setup
from fqemu.model.units import time_text
from fqemu.model.warnings import Code, CodedWarning

_MOST_LATE_SHARE = 0.05  # of the packets, without a warning
# In nanoseconds.
_MILLISECOND = 10**6
_LATE = 2 * _MILLISECOND  # behind the clock, and at least two slots, from which a packet is late
_LONGEST_NAP = 100 * _MILLISECOND
_LONGEST_CATCH_UP = 1_500_000  # that the slots of a nap may take to run
_WAKING = 100_000  # from a packet's coming until this thread runs, about
_FIRST_STEP = 500_000  # that it may take to admit that packet, as the processor's caches are cold


class Pace:
    def __init__(self, setup: Setup, relay: Relay, interfaces: Interfaces) -> None:
        self._relay = relay
        self._interfaces = interfaces
        self._slot_ns = setup.slot_ns
        self._began = 0
        self._moved_late = 0  # packets
        self._worst_lag = 0  # ns
        self._may_nap = False
        self._nap_ns = _MILLISECOND
        quickest = min(slots for _, slots in setup.links.paths if slots)
        first_landing = (quickest + 1) * setup.slot_ns
        self._longest_catch_up = min(_LONGEST_CATCH_UP, first_landing - _FIRST_STEP)

    def start(self) -> None:
        """The relay's next slot is due now."""
        self._began = time.monotonic_ns() - self._relay.slot * self._slot_ns

    def run(self, end: int, last: int) -> Batch:
        """The slots up to `end`, and any overdue ones up to `last`."""
        pieces: list[Batch] = []
        while self._relay.slot < end:
            pieces += self._nap(end, last) if self._may_nap else self._step(last)
        return joined(pieces)

    def _step(self, last: int) -> list[Batch]:
        """Run the next slot when it is due, and with it any that are overdue."""
        relay = self._relay
        due = self._due(relay.slot)
        early = due - time.monotonic_ns()
        if early > 0:
            time.sleep(early / 1e9)
        lag = max(time.monotonic_ns() - due, 0)
        slots_due = 1 + lag // self._slot_ns
        moved_before = relay.moved
        batches = relay.step(self._interfaces, min(relay.slot + slots_due, last))
        moved = relay.moved - moved_before
        if moved and lag > max(_LATE, 2 * self._slot_ns):
            self._moved_late += moved
            self._worst_lag = max(self._worst_lag, lag)
        self._may_nap = not moved
        return batches

    def _nap(self, end: int, last: int) -> list[Batch]:
        """Sleep until a host sends or is to get a packet, and then run the slots that passed."""
        relay = self._relay
        # The alarm goes by the slots and not by the time, so a longer stall still shows as lag.
        alarm = min(relay.slot + 1 + self._nap_ns // self._slot_ns, end)
        # Neither the timeout, which is rounded up, nor the catching up may run into a landing.
        margin = (_MILLISECOND + _LONGEST_CATCH_UP) // self._slot_ns
        alarm = relay.idle_until(alarm + margin) - margin
        if alarm <= relay.slot:
            self._may_nap = False
            return []
        timeout = max(self._due(alarm - 1) - time.monotonic_ns(), 0)
        has_packet = self._interfaces.wait(math.ceil(timeout / _MILLISECOND))
        woke = time.monotonic_ns()
        silent_until = woke - _WAKING if has_packet else woke
        batches = relay.pass_idle(min(1 + (silent_until - self._began) // self._slot_ns, alarm))
        self._adjust_naps(catch_up=time.monotonic_ns() - woke)
        if has_packet and relay.slot < last:
            # It came before the next slot was due, so it belongs there and in no later one.
            batches += self._step(relay.slot + 1)
        return batches

    def _adjust_naps(self, catch_up: int) -> None:
        """Catching up must be over before the packet that ended the nap could land."""
        if catch_up > self._longest_catch_up:
            self._nap_ns = max(self._nap_ns // 2, _MILLISECOND)
        else:
            self._nap_ns = min(self._nap_ns * 5 // 4, _LONGEST_NAP)

    def _due(self, slot: int) -> int:
        return self._began + slot * self._slot_ns

    def lateness(self, drops: int) -> CodedWarning | None:
        """`drops` are those of the hosts' interfaces."""
        share = self._moved_late / max(self._relay.moved, 1)
        if not drops and share <= _MOST_LATE_SHARE:
            return None
        return CodedWarning(
            Code.LIVE_LATE,
            f"fqemu fell behind the clock, by up to {time_text(round(self._worst_lag, -5))}: "
            f"{share:.1%} of the packets were handled late, and the hosts' interfaces dropped "
            f"{drops:,}, which the figures leave out. The programs saw more delay than the log "
            f"has; stop other work on this machine, lower the rates, or try --no-capture or "
            f"--no-record.",
        )
