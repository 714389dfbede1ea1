"""What a discipline may read in a packet's header, as one number: the packet's *label*.

A *stream* is the packets of a flow that have one 5-tuple, such as those of a TCP connection. A
packet without a header has the label 0.
"""

from fqemu.support.jit import inline

STREAM_BITS = 31
_LAST_STREAM = 2**STREAM_BITS - 1


@inline
def label_for(stream: int, can_mark: bool) -> int:
    return int((stream & _LAST_STREAM) << 1 | can_mark)


@inline
def stream_of(label: int) -> int:
    return label >> 1


@inline
def is_markable(label: int) -> bool:
    return bool(label & 1)
