"""Writes the packets of events that come without frames: the compiled engine's, or a log's."""

from typing import BinaryIO

import numpy as np

from fqemu.capturing.format import FLOW_BIT, MOST_CARRIED
from fqemu.capturing.frame_bytes import NO_PAYLOAD, PAYLOAD, Load, Stamps, template, write_frames
from fqemu.capturing.interfaces import NO_TAP, Interfaces
from fqemu.capturing.payloads import Payloads
from fqemu.inputs.captures.ecn import marked
from fqemu.inputs.captures.pcap import Original
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints, Records


class Stamper:
    def __init__(
        self, file: BinaryIO, setup: Setup, interfaces: Interfaces, total: Ints, origin: int = 0
    ) -> None:
        """It adds each frame to the checksum `total`. `origin` is the time of slot 0, in ns."""
        self._file = file
        self._interfaces = interfaces
        templates = [list(template(flow)) for flow in range(len(setup.layout.flows))]
        self._stamps = Stamps(
            templates=np.array(templates, np.uint8),
            taps=interfaces.taps,
            origin=origin,
            slot_ns=setup.slot_ns,
            frame_sum=total,
            in_bytes=setup.in_bytes,
        )
        self._buffer = np.empty(2**20, np.uint8)

    def write(self, events: Records, payloads: Payloads) -> int:
        """Returns how many frames that took."""
        load = self._load(events, payloads)
        link_types = load.places["link_type"]
        frames = done = 0
        for index, link_type in self._first_of_each_type(load):
            if link_type not in self._interfaces.link_types:
                # Its interfaces go just before its first packet, wherever the batches are cut.
                frames += self._write(events[:index], done, load)
                done = index
            load.places["first_tap"][link_types == link_type] = self._interfaces.first_of(link_type)
        return frames + self._write(events, done, load)

    def _write(self, events: Records, first: int, load: Load) -> int:
        done = first
        total = 0
        while True:  # at least once, so that a live run's first slot loads the compiled code
            done, size, frames = write_frames(events, done, self._stamps, load, self._buffer)
            self._file.write(self._buffer[:size].data)
            total += frames
            if done == len(events):
                return total
            if not frames:
                self._buffer = np.empty(2 * len(self._buffer), np.uint8)

    def _first_of_each_type(self, load: Load) -> list[tuple[int, int]]:
        """In order: the first event of each link type, and that type. In packets there is one."""
        if not self._stamps.in_bytes:
            return []
        carrying = np.flatnonzero(load.payload_of != NO_PAYLOAD)
        link_types = load.places["link_type"][load.payload_of[carrying]]
        distinct, firsts = np.unique(link_types, return_index=True)
        return sorted(zip(carrying[firsts].tolist(), distinct.tolist(), strict=True))

    def _load(self, events: Records, payloads: Payloads) -> Load:
        payload_of, originals = self._originals_of(events, payloads)
        if self._stamps.in_bytes:
            pieces = [original.data[: original.length] for original in originals]
        else:
            pieces = [original.data[:MOST_CARRIED] for original in originals]
        sizes = np.fromiter(map(len, pieces), np.int64)
        places = np.zeros(len(pieces), PAYLOAD)
        places["size"] = sizes
        places["offset"] = sizes.cumsum() - sizes
        places["link_type"] = [original.link_type for original in originals]
        places["length"] = [original.length for original in originals]
        return Load(payload_of, places, np.frombuffer(b"".join(pieces), np.uint8))

    def _originals_of(self, events: Records, payloads: Payloads) -> tuple[Ints, list[Original]]:
        """Which packet each event has, of the captured ones that a tap sees; and those."""
        if not payloads:
            return np.zeros(0, np.int64), []
        seen = np.flatnonzero(self._stamps.taps[events["move"], events["kind"], 0] != NO_TAP)
        ids = events["flow"][seen].astype(np.int64) << FLOW_BIT | events["seq"][seen]
        # A packet is listed twice if it is seen both before and after a mark.
        distinct, where = np.unique(ids << 1 | events["is_marked"][seen], return_inverse=True)
        flows, seqs = np.divmod(distinct >> 1, 1 << FLOW_BIT)
        found = list(map(payloads.get, zip(flows.tolist(), seqs.tolist(), strict=True)))
        for place in np.flatnonzero(distinct & 1):
            original = found[place]
            found[place] = original and marked(original)
        is_carried = np.array([original is not None for original in found], np.bool_)
        payload_of = np.full(len(events), NO_PAYLOAD)
        payload_of[seen] = np.where(is_carried, is_carried.cumsum() - 1, NO_PAYLOAD)[where]
        return payload_of, list(filter(None, found))
