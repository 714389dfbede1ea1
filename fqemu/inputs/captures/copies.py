"""Finds the packets that one capture shows more than once, as `tcpdump -i any` does."""

from collections import Counter, OrderedDict
from collections.abc import Hashable

import numpy as np

from fqemu.inputs.captures.headers import datagram_of
from fqemu.inputs.captures.pcap import ENTER, OURS, SECOND, CaptureReader, Chunk
from fqemu.support.arrays import Bools, Ints

_COOKED = {113: 14, 276: 20}  # by link type: the bytes that say where a packet was seen
_INSTANT = 100_000  # ns; the old cooked header does not tell a bond from its member
_REMEMBERED = 200_000


class Copies:
    """A packet is a copy if another interface has just shown it more often than this one."""

    def __init__(self) -> None:
        self._recent: OrderedDict[int, tuple[int, Counter[Hashable]]] = OrderedDict()
        self.count = 0

    def firsts(self, reader: CaptureReader, chunk: Chunk, times: Ints) -> Bools:
        """Which packets of a chunk are no copies."""
        interfaces, timed = chunk.packets["interface"], chunk.packets["timed"]
        keep = np.ones(len(times), np.bool_)
        if any(comment.startswith(OURS) for comment in reader.comments):
            keep = np.array([each.name.startswith(ENTER) for each in reader.interfaces])[interfaces]
        elif any(reader.places) or reader.interfaces[0].link_type in _COOKED:
            seen = zip(times.tolist(), interfaces.tolist(), chunk.originals(), strict=True)
            for index, (time, interface, original) in enumerate(seen):
                if timed[index] and (datagram := datagram_of(original)):
                    tap = (
                        reader.places[interface],
                        original.data[: _COOKED.get(original.link_type, 0)],
                    )
                    is_blind = original.link_type == 113 and bool(datagram.identification)
                    key = hash((*datagram[:6], datagram.payload[:32]))
                    keep[index] = self._is_first(key, time, tap, is_blind)
        self.count += len(keep) - int(keep.sum())
        return keep

    def _is_first(self, key: int, time: int, tap: Hashable, is_blind: bool) -> bool:
        latest, taps = self._recent.pop(key, (time, Counter()))
        if abs(time - latest) > SECOND:
            taps.clear()
        self._recent[key] = time, taps
        if len(self._recent) > _REMEMBERED:
            self._recent.popitem(last=False)
        if is_blind and taps[tap] and abs(time - latest) < _INSTANT:
            return False
        most = max(taps.values(), default=0)
        taps[tap] += 1
        return taps[tap] > most
