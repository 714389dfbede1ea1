"""A plain capture of the original frames that the network delivered, at their new times."""

from collections.abc import Iterable, Mapping
from typing import BinaryIO

import numpy as np

from fqemu.capturing import pcapng
from fqemu.capturing.format import ETHERNET
from fqemu.capturing.payloads import PayloadStore
from fqemu.model.events import OUTSIDE, REAL, Batch
from fqemu.model.setup import Setup


def write_delivered(
    file: BinaryIO,
    setup: Setup,
    batches: Iterable[Batch],
    payloads: PayloadStore,
    origins: Mapping[int, int],
) -> None:
    """`origins` holds the flows to write, each with the time of its slot 0."""
    latest = 2**64 - setup.slots * setup.slot_ns
    starts = {flow: time if 0 <= time < latest else 0 for flow, time in origins.items()}
    leaves = setup.layout.moves["target"] == OUTSIDE
    interfaces: dict[int, int] = {}  # by link type
    file.write(pcapng.section())
    pieces = (piece for batch in batches for piece, _ in payloads.load(batch))
    for piece in pieces:
        events = piece.events
        wanted = leaves[events["move"]] & (events["kind"] == REAL)
        wanted &= np.isin(events["flow"], list(origins))
        for slot, flow, seq in events[wanted][["slot", "flow", "seq"]].tolist():
            original = payloads.packets[flow, seq]
            if original.link_type not in interfaces:
                interfaces[original.link_type] = len(interfaces)
                file.write(pcapng.interface(original.link_type, "delivered"))
            time = starts[flow] + slot * setup.slot_ns
            file.write(pcapng.packet(interfaces[original.link_type], time, original))
    if not interfaces:  # libpcap refuses a file without one
        file.write(pcapng.interface(ETHERNET, "delivered"))
