"""The pcapng blocks that fqemu writes: little-endian, with times in nanoseconds."""

import struct
from collections.abc import Iterable

from fqemu.capturing.format import COMMENT_PREFIX, PACKET_ID
from fqemu.inputs.captures import pcap
from fqemu.inputs.captures.pcap_walk import ENHANCED_PACKET
from fqemu.support.version import __version__

_APPLICATION = 4
_COMMENT_BYTES = 60_000  # an option's length is 16 bits

Options = list[tuple[int, bytes]]


def section(text: bytes = b"") -> bytes:
    """With `text` spread over as many comments as it takes."""
    starts = range(0, len(text), _COMMENT_BYTES)
    options = [(pcap.COMMENT, COMMENT_PREFIX + text[at : at + _COMMENT_BYTES]) for at in starts]
    options.append((_APPLICATION, f"fqemu {__version__}".encode()))
    return _block(pcap.SECTION, struct.pack("<IHHq", pcap.BYTE_ORDER, 1, 0, -1), options)


def interface(link_type: int, name: str) -> bytes:
    options = [(pcap.IF_NAME, name.encode()), (pcap.IF_TSRESOL, b"\x09")]
    return _block(pcap.INTERFACE, struct.pack("<HHI", link_type, 0, 0), options)


def packet(number: int, time: int, original: pcap.Original, packet_id: int | None = None) -> bytes:
    head = struct.pack("<5I", number, *divmod(time, 2**32), len(original.data), original.length)
    options = [] if packet_id is None else [(PACKET_ID, struct.pack("<Q", packet_id))]
    return _block(ENHANCED_PACKET, head + original.data, options)


def joined(comments: Iterable[bytes]) -> bytes:
    """The text that a section's comments hold between them."""
    ours = (comment for comment in comments if comment.startswith(COMMENT_PREFIX))
    return b"".join(comment.removeprefix(COMMENT_PREFIX) for comment in ours)


def _block(kind: int, body: bytes, options: Options) -> bytes:
    body = _padded(body)
    for code, value in [*options, (0, b"")] if options else ():
        body += struct.pack("<HH", code, len(value)) + _padded(value)
    size = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + size + body + size


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)
