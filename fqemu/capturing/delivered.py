"""A plain capture of the original frames that the network delivered, at their new times."""

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from fqemu.capturing import pcapng
from fqemu.capturing.format import ETHERNET
from fqemu.capturing.payloads import PayloadStore
from fqemu.inputs.captures.ecn import marked
from fqemu.model.packets.events import OUTSIDE, REAL, Batch
from fqemu.model.runs.setup import Setup


def write_delivered(
    file: BinaryIO,
    setup: Setup,
    batches: Iterable[Batch],
    payloads: PayloadStore,
    flows: list[int],
    origin: int,
) -> None:
    """Of those flows. `origin` is the time of slot 0."""
    leaves = setup.layout.moves["target"] == OUTSIDE
    interfaces: dict[int, int] = {}  # by link type
    file.write(pcapng.section())
    pieces = (piece for batch in batches for piece, _ in payloads.load(batch))
    for piece in pieces:
        events = piece.events
        wanted = leaves[events["move"]] & (events["kind"] == REAL)
        wanted &= np.isin(events["flow"], flows)
        rows = events[wanted][["slot", "flow", "seq", "is_marked"]].tolist()
        for slot, flow, seq, is_marked in rows:
            original = payloads.packets.get((flow, seq))
            if original is None:  # too short for TCP, so it is a frame of fqemu's own
                continue
            if is_marked:
                original = marked(original)
            if original.link_type not in interfaces:
                interfaces[original.link_type] = len(interfaces)
                file.write(pcapng.interface(original.link_type, "delivered"))
            time = origin + slot * setup.slot_ns
            file.write(pcapng.packet(interfaces[original.link_type], time, original))
    if not interfaces:  # libpcap refuses a file without one
        file.write(pcapng.interface(ETHERNET, "delivered"))
