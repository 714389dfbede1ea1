"""Keeps each captured packet, and each of TCP's, for as long as it is in the network."""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from fqemu.capturing.tcp_packets import TcpPackets
from fqemu.inputs.captures.pcap import Original
from fqemu.inputs.captures.spool import Spool
from fqemu.model.networks.layout import Layout
from fqemu.model.networks.network import Network
from fqemu.model.packets.events import DECLINED, DROP, FAKE, OUTSIDE, REAL, Batch

Payloads = dict[tuple[int, int], Original]  # by flow and sequence number
_PIECE_BYTES = 2**23


def packets_of(network: Network) -> tuple[dict[int, Iterator[Original]], dict[int, Spool]]:
    """Those of its captures, by flow: in order, or by number where TCP sends them."""
    tcp = {flow.flow for flow in network.tcp}
    captures = network.captures.items()
    in_order = {flow: traffic.originals() for flow, traffic in captures if flow not in tcp}
    return in_order, {flow: traffic.spool() for flow, traffic in captures if flow in tcp}


class PayloadStore:
    def __init__(
        self,
        layout: Layout,
        originals: Mapping[int, Iterator[Original]],
        tcp: TcpPackets,
        declined_too: bool,
    ) -> None:
        """`declined_too`: whether `originals` also yield the packets that were turned away."""
        self._originals = originals
        self._tcp = tcp
        self._declined_too = declined_too
        self._enters = (layout.moves["source"] == OUTSIDE) & ~layout.is_spend()
        self._leaves = layout.moves["target"] == OUTSIDE
        self.packets: Payloads = {}

    def load(self, batch: Batch) -> Iterator[tuple[Batch, Payloads]]:
        """The batch in pieces, each with the packets that it admits, which `packets` then holds."""
        originals = {**self._originals, **self._tcp.originals(batch.notes)}
        if not originals:
            yield batch, {}
            return
        events = batch.events
        ours = events[np.isin(events["flow"], list(originals)) & (events["kind"] != FAKE)]
        offers = ours[self._enters[ours["move"]] & np.isin(ours["kind"], (REAL, DECLINED))]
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
            if kind == REAL and (original := next(originals[flow])):
                admitted[flow, seq] = original
                size += len(original.data)
                latest_slot = slot
            elif kind == DECLINED and self._declined_too:
                next(islice(originals[flow], count, count), None)  # skips `count` of them
        yield from self._hold_during(batch, admitted)

    def _hold_during(self, piece: Batch, admitted: Payloads) -> Iterator[tuple[Batch, Payloads]]:
        """Yield the piece, and then forget the packets that left the network in it."""
        self.packets.update(admitted)
        yield piece, admitted
        kinds = piece.events["kind"]
        gone = (kinds == DROP) | ((kinds == REAL) & self._leaves[piece.events["move"]])
        for key in piece.events[gone][["flow", "seq"]].tolist():
            self.packets.pop(key, None)
