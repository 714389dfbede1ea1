"""Finds the packets that one capture shows more than once, as `tcpdump -i any` does."""

from collections import Counter, OrderedDict
from collections.abc import Hashable

import numpy as np

from fqemu.inputs.captures.headers import Datagram, datagram_of, is_local
from fqemu.inputs.captures.pcap import ENTER, OURS, CaptureReader, Chunk
from fqemu.model.units import SECOND
from fqemu.support.arrays import Bools, Ints

_COOKED = {113: 14, 276: 20}  # by link type: the bytes that say where a packet was seen
# The old cooked header does not tell a bond from its member, so a repeat this soon is a copy.
_BOND_DELAY = 100_000  # ns
_MAX_RECENT = 200_000


class Copies:
    """A packet is a copy if another interface has just shown it more often than this one."""

    def __init__(self) -> None:
        self._recent: OrderedDict[int, tuple[int, Counter[Hashable]]] = OrderedDict()
        self.count = 0
        self.local = 0  # of the others, those that never left the machine

    def firsts(self, reader: CaptureReader, chunk: Chunk, times: Ints) -> Bools:
        """Which packets of a chunk are no copies."""
        if any(comment.startswith(OURS) for comment in reader.comments):
            is_entry = np.array([each.name.startswith(ENTER) for each in reader.interfaces])
            keep: Bools = is_entry[chunk.packets["interface"]]
        elif any(reader.places) or reader.interfaces[0].link_type in _COOKED:
            keep = self._firsts_by_content(reader, chunk, times)
        else:
            keep = np.ones(len(times), np.bool_)
        self.count += len(keep) - int(keep.sum())
        return keep

    def _firsts_by_content(self, reader: CaptureReader, chunk: Chunk, times: Ints) -> Bools:
        keep = np.ones(len(times), np.bool_)
        timed = chunk.packets["timed"]
        interfaces = chunk.packets["interface"].tolist()
        packets = zip(times.tolist(), interfaces, chunk.originals(), strict=True)
        for index, (time, interface, original) in enumerate(packets):
            datagram = datagram_of(original) if timed[index] else None
            if datagram is None:
                continue
            cooked_header = original.data[: _COOKED.get(original.link_type, 0)]
            tap = (reader.places[interface], cooked_header)  # where the packet was seen
            may_share_tap = original.link_type == 113 and bool(datagram.identification)
            keep[index] = self._is_first(_fingerprint(datagram), time, tap, may_share_tap)
            self.local += bool(keep[index]) and is_local(datagram.source, datagram.destination)
        return keep

    def _is_first(self, key: int, time: int, tap: Hashable, may_share_tap: bool) -> bool:
        latest, taps = self._recent.pop(key, (time, Counter()))
        if abs(time - latest) > SECOND:
            taps.clear()
        self._recent[key] = time, taps
        if len(self._recent) > _MAX_RECENT:
            self._recent.popitem(last=False)
        if may_share_tap and taps[tap] and abs(time - latest) < _BOND_DELAY:
            return False
        most = max(taps.values(), default=0)
        taps[tap] += 1
        return taps[tap] > most


def _fingerprint(datagram: Datagram) -> int:
    """Leaves out the hop limit, which forwarding changes."""
    return hash(
        (
            datagram.source,
            datagram.destination,
            datagram.protocol,
            datagram.identification,
            datagram.fragment,
            datagram.size,
            datagram.payload[:32],
        )
    )
