"""How long the other programs run on after the last command, so that they get what it sent."""

import math

from fqemu.hosting.keeper.line import Backlog
from fqemu.hosting.relay import Relay
from fqemu.model.runs.setup import Setup
from fqemu.model.units import size_text
from fqemu.model.warnings import Code, CodedWarning

# In nanoseconds. Two of the network's longest round trips are added to each.
_LONGEST = 30 * 10**9
_PATIENCE = 3 * 10**9  # in which nothing that is owed arrives
_GRACE = 10**9  # once it has all arrived, for replies and for programs that pass it on
_NEGLIGIBLE = 0.01  # of a run's packets


class Drain:
    """What is *owed* is what was on its way when the last command ended.

    The wait for that is long. It is short for what others send later, as they may never stop.
    """

    def __init__(self, setup: Setup, relay: Relay) -> None:
        self._setup = setup
        self._relay = relay
        self._round_trip = 2 * max(slots for _, slots in setup.links.paths)
        self._owed_packets: set[tuple[int, int]] | None = None  # None until that command ends
        self._owed_before = math.inf  # bytes, at the last look
        self._moved = 0  # the relay's count, at the last look
        self._limit = setup.slots  # of the whole wait
        self._deadline = setup.slots  # which progress puts off

    def is_over(self, backlog: Backlog) -> bool:
        """To be asked again and again, a tenth of a second or so apart."""
        relay = self._relay
        if self._owed_packets is None:
            self._owed_packets = set(relay.in_flight)
            self._limit = self._after(_LONGEST)
        elif self._owed_before > 0:  # once all has arrived, nothing more is owed
            self._follow_what_is_owed(self._owed_packets, backlog)
        is_network_quiet = relay.moved == self._moved and not relay.in_flight
        are_hosts_quiet = not (backlog.owed or backlog.streaming or backlog.is_busy)
        self._moved = relay.moved
        return (is_network_quiet and are_hosts_quiet) or relay.slot >= self._deadline

    def _follow_what_is_owed(self, packets: set[tuple[int, int]], backlog: Backlog) -> None:
        # Packets that have just landed still count, as the backlog may not show them yet.
        owed = len(packets) * self._setup.mtu + backlog.owed
        packets.intersection_update(self._relay.in_flight)
        if owed < self._owed_before:
            self._deadline = min(self._after(_PATIENCE if owed else _GRACE), self._limit)
        self._owed_before = owed

    def _after(self, nanoseconds: int) -> int:
        return self._relay.slot + nanoseconds // self._setup.slot_ns + 2 * self._round_trip

    def cut_off(self, backlog: Backlog | None) -> CodedWarning | None:
        """What it would lose to stop the programs now. `backlog` is None if the last still runs."""
        packets = len(self._relay.in_flight)
        held = backlog.owed + backlog.streaming if backlog else 0
        is_negligible = packets + held / self._setup.mtu <= _NEGLIGIBLE * self._relay.admitted
        is_owed = self._owed_packets or (backlog and backlog.owed)
        if is_negligible and not is_owed:
            return None
        sockets = f", and up to {size_text(held, 'bytes')} in the hosts' sockets" if held else ""
        if self._relay.slot >= self._deadline:
            remedy = (
                "That is harmless for a load that was meant to be cut short. To wait longer, end "
                "the last command with `; sleep 10`."
            )
        else:
            remedy = "Let the senders end before the run's duration does."
        return CodedWarning(
            Code.LIVE_CUT,
            f"The programs were stopped with {packets:,} of {self._relay.admitted:,} packets still "
            f"in the network{sockets}. Their receivers never read those, even where the figures "
            f"count them as delivered. {remedy}",
        )
