"""Reads and writes the hosts' interfaces, many packets at a time and without the GIL."""

import select
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from fqemu.hosting.hosts import IPV4, IPV6, Pairs
from fqemu.support.arrays import Bytes, Ints
from fqemu.support.jit import inline, kernel

_types: Any = numba.types
_IO_SIGNATURE = _types.intp(_types.intc, _types.uintp, _types.uintp)  # fd, address and size
_read = _types.ExternalFunction("read", _IO_SIGNATURE)
_write = _types.ExternalFunction("write", _IO_SIGNATURE)
_MOST_PACKETS = 2**12  # in one reading
_MOST_BYTES = 2**22  # likewise
_PREFIX_4 = tuple(IPV4.network_address.packed[:-1])
_PREFIX_6 = tuple(IPV6.network_address.packed[:-1])
NO_FLOW = -1


class Interfaces:
    def __init__(self, fds: Sequence[int], pairs: Pairs) -> None:
        self._fds = np.array(fds, np.int64)
        self._flows = np.full((len(fds), 256), NO_FLOW)  # by host, and an address's last byte
        for flow, (source, target) in enumerate(pairs):
            self._flows[source, target + 1] = flow
        self._targets = self._fds[[target for _, target in pairs]]
        self._buffer = np.zeros(_MOST_BYTES + 2**16, np.uint8)
        self._found = np.zeros((_MOST_PACKETS, 2), np.int64)
        self._most_per_host = _MOST_PACKETS // len(fds)
        self.unrouted = np.zeros(1, np.int64)  # packets for a host that no route leads to
        self._readable = select.poll()
        for fd in fds:
            self._readable.register(fd, select.POLLIN)

    def wait(self, milliseconds: int) -> bool:
        """Sleeps until a packet waits, or for that long. Returns whether one does."""
        return bool(self._readable.poll(milliseconds))

    def read(self) -> tuple[Ints, list[bytes]]:
        """The packets that wait, each with its flow."""
        count = _read_all(
            self._fds, self._flows, self._most_per_host, self._buffer, self._found, self.unrouted
        )
        ends = self._found[:count, 1].tolist()
        view = self._buffer.data
        packets = [bytes(view[start:end]) for start, end in zip([0, *ends], ends, strict=False)]
        return self._found[:count, 0], packets

    def write(self, flows: Sequence[int], packets: Sequence[bytes]) -> None:
        sizes = np.array([len(packet) for packet in packets], np.int64)
        data = np.frombuffer(b"".join(packets), np.uint8)
        _write_all(self._targets[np.array(flows, np.int64)], sizes, data)


@inline
def _last_byte(packet: Bytes) -> int:
    """The last byte of the destination's address, if that is in the hosts' network; or else 0."""
    if len(packet) >= 20 and packet[0] >> 4 == 4:
        for index in range(3):
            if packet[16 + index] != _PREFIX_4[index]:
                return 0
        return np.int64(packet[19])  # type: ignore[return-value]
    if len(packet) < 40:
        return 0
    for index in range(15):
        if packet[24 + index] != _PREFIX_6[index]:
            return 0
    return np.int64(packet[39])  # type: ignore[return-value]


@kernel
def _read_all(
    fds: Ints, flows: Ints, most_per_host: int, buffer: Bytes, found: Ints, unrouted: Ints
) -> int:
    """Fills `found` with each packet's flow, and where it ends in the buffer."""
    count = 0
    end = 0
    for host in range(len(fds)):
        for _ in range(most_per_host):
            if end > _MOST_BYTES * (host + 1) // len(fds):
                break
            size = _read(
                np.int32(fds[host]), buffer[end:].ctypes.data, np.uint64(len(buffer) - end)
            )
            if size <= 0:
                break
            address = _last_byte(buffer[end : end + size])
            if flows[host, address] == NO_FLOW:
                if address != 0:
                    unrouted[0] += 1
                continue
            end += size
            found[count, 0] = flows[host, address]
            found[count, 1] = end
            count += 1
    return count


@kernel
def _write_all(fds: Ints, sizes: Ints, data: Bytes) -> None:
    """A write that fails is counted by the interface."""
    start = 0
    for index in range(len(fds)):
        _write(np.int32(fds[index]), data[start:].ctypes.data, np.uint64(sizes[index]))
        start += sizes[index]
