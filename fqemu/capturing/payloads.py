"""Keeps each captured packet from its admission until it is delivered or dropped."""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from fqemu.inputs.captures.pcap import Original
from fqemu.model.events import DECLINED, DROP, FAKE, OUTSIDE, REAL, Batch
from fqemu.model.layout import Layout

Payloads = dict[tuple[int, int], Original]  # by flow and sequence number
_PIECE_BYTES = 2**23


class PayloadStore:
    def __init__(
        self, layout: Layout, originals: Mapping[int, Iterator[Original]], declined_too: bool
    ) -> None:
        """`declined_too`: whether `originals` also yield the packets that were turned away."""
        self._originals = originals
        self._declined_too = declined_too
        self._enters = (layout.moves["source"] == OUTSIDE) & ~layout.is_spend()
        self._leaves = layout.moves["target"] == OUTSIDE
        self.packets: Payloads = {}

    def load(self, batch: Batch) -> Iterator[tuple[Batch, Payloads]]:
        """The batch in pieces, each with the packets that it admits, which `packets` then holds."""
        if not self._originals:
            yield batch, {}
            return
        events = batch.events
        ours = events[np.isin(events["flow"], list(self._originals)) & (events["kind"] != FAKE)]
        offers = ours[self._enters[ours["move"]] & (ours["kind"] != DROP)]
        admitted: Payloads = {}
        size = 0
        latest_slot = batch.first
        rows = offers[["slot", "flow", "seq", "kind", "count"]].tolist()
        for slot, flow, seq, kind, count in rows:
            if size > _PIECE_BYTES and slot > latest_slot:
                piece, batch = batch.split(slot)
                yield from self._hold_during(piece, admitted)
                admitted = {}
                size = 0
            if kind == REAL:
                original = next(self._originals[flow])
                admitted[flow, seq] = original
                size += len(original.data)
                latest_slot = slot
            elif kind == DECLINED and self._declined_too:
                next(islice(self._originals[flow], count, count), None)  # skips `count` of them
        yield from self._hold_during(batch, admitted)

    def _hold_during(self, piece: Batch, admitted: Payloads) -> Iterator[tuple[Batch, Payloads]]:
        """Yield the piece, and then forget the packets that left the network in it."""
        self.packets.update(admitted)
        yield piece, admitted
        kinds = piece.events["kind"]
        gone = (kinds == DROP) | ((kinds == REAL) & self._leaves[piece.events["move"]])
        for key in piece.events[gone][["flow", "seq"]].tolist():
            self.packets.pop(key, None)
