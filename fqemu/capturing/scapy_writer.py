"""Writes the frames engine's packets, as scapy builds them from the frames that it moved."""

from collections.abc import Sequence
from typing import BinaryIO

from scapy.packet import Packet

from fqemu.capturing import pcapng
from fqemu.capturing.format import CARRIED_AT, ETHERNET, FLOW_BIT
from fqemu.capturing.frame_bytes import add_event_to_sum
from fqemu.capturing.interfaces import NO_TAP, Interfaces
from fqemu.capturing.scapy_layer import FqHeader, bytes_of, size_of
from fqemu.inputs.captures.pcap import Original
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints, Records


class ScapyWriter:
    def __init__(self, file: BinaryIO, setup: Setup, interfaces: Interfaces, total: Ints) -> None:
        """It adds each frame to the checksum `total`."""
        self._file = file
        self._setup = setup
        self._interfaces = interfaces
        self._total = total

    def write(self, events: Records, frames: Sequence[Packet | None]) -> int:
        """`frames` is by event. Returns how many were written."""
        written = 0
        for index, (event, frame) in enumerate(zip(events, frames, strict=True)):
            taps = self._interfaces.taps[event["move"], event["kind"]].tolist()
            if frame is None or taps[0] == NO_TAP:
                continue
            packet = self._as_captured(frame)
            time = int(event["slot"]) * self._setup.slot_ns
            for tap in (tap for tap in taps if tap != NO_TAP):
                interface = self._interfaces.first_of(packet.link_type) + tap
                self._file.write(pcapng.packet(interface, time, packet, self._id_of(frame)))
                add_event_to_sum(self._total, events, index, interface, self._setup.in_bytes)
                written += 1
        return written

    def _as_captured(self, frame: Packet) -> Original:
        data = bytes_of(frame, self._setup.in_bytes)
        if not self._setup.in_bytes:
            return Original(ETHERNET, len(data), data)
        header = frame[FqHeader]
        if header.carries:
            return Original(header.link_type, size_of(frame), data[: header.length])
        return Original(ETHERNET, size_of(frame), data[:CARRIED_AT])  # the rest is zeros

    def _id_of(self, frame: Packet) -> int | None:
        header = frame[FqHeader]
        return header.flow << FLOW_BIT | header.seq if self._setup.in_bytes else None
