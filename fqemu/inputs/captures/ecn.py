"""The two bits of an IP header that say whether a packet can be marked, or has been (RFC 3168)."""

from fqemu.inputs.captures.headers import ip_start
from fqemu.inputs.captures.pcap import Original

NOT_ECT = 0b00  # its sender would not understand a mark
ECT_0 = 0b10
CE = 0b11  # congestion experienced: the mark

_SHIFTS = {4: 0, 6: 4}  # by IP's version: where the bits are in the header's second byte
_CHECKSUM_AT = 10  # in IPv4; IPv6 has none


def ecn_of(original: Original) -> int:
    at = ip_start(original)
    if at is None:
        return NOT_ECT
    return original.data[at + 1] >> _SHIFTS[original.data[at] >> 4] & CE


def marked(original: Original) -> Original:
    return _with_bits(original, CE)


def markable(original: Original) -> Original:
    """As a sender with ECN would have sent it."""
    return _with_bits(original, ECT_0) if ecn_of(original) == NOT_ECT else original


def _with_bits(original: Original, bits: int) -> Original:
    at = ip_start(original)
    if at is None:
        return original
    data = bytearray(original.data)
    version = data[at] >> 4
    before = data[at + 1]
    data[at + 1] |= bits << _SHIFTS[version]
    if version == 4 and data[at + 1] != before:
        field = slice(at + _CHECKSUM_AT, at + _CHECKSUM_AT + 2)
        checksum = _checksum_after(int.from_bytes(data[field]), rise=data[at + 1] - before)
        data[field] = checksum.to_bytes(2)
    return original._replace(data=bytes(data))


def _checksum_after(checksum: int, rise: int) -> int:
    """Once a word of the header has risen by so much (RFC 1624)."""
    total = (checksum ^ 0xFFFF) + rise
    return ((total & 0xFFFF) + (total >> 16)) ^ 0xFFFF
