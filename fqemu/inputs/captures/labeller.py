"""Gives captured and live packets their labels, which model/packets/labels.py explains."""

from functools import lru_cache
from itertools import count

from fqemu.inputs.captures.ecn import NOT_ECT, ecn_of
from fqemu.inputs.captures.headers import datagram_of
from fqemu.inputs.captures.pcap import Original
from fqemu.model.packets.labels import label_for

_REMEMBERED = 2**18  # 5-tuples. One that is silent while so many others send gets a new number


class Labeller:
    """It numbers the streams as it meets them."""

    def __init__(self) -> None:
        numbers = count(1)
        self._stream_of = lru_cache(_REMEMBERED)(lambda *five_tuple: next(numbers))

    def label_of(self, original: Original | None) -> int:
        datagram = datagram_of(original) if original else None
        if original is None or datagram is None:
            return 0
        # Only a datagram's first fragment has the ports, and all of them must stay in order.
        ports = datagram.ports if datagram.fragment is None else (None, None)
        stream = self._stream_of(datagram.source, datagram.destination, datagram.protocol, *ports)
        return label_for(stream, can_mark=ecn_of(original) != NOT_ECT)
