"""A plain capture of what was sent: each packet once, as it entered the network."""

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from fqemu.capturing import pcapng
from fqemu.capturing.format import ETHERNET
from fqemu.capturing.interfaces import Interfaces, entry_taps, has_own_frames
from fqemu.capturing.payloads import PayloadStore
from fqemu.capturing.stamper import Stamper
from fqemu.model.packets.events import Batch
from fqemu.model.runs.setup import Setup


def write_sent(
    file: BinaryIO,
    setup: Setup,
    batches: Iterable[Batch],
    payloads: PayloadStore,
    flows: list[int],
    origin: int,
) -> None:
    """Of those flows. `origin` is the time of slot 0."""
    file.write(pcapng.section())
    interfaces = Interfaces(file, entry_taps(setup.layout))
    if has_own_frames(setup, flows):
        interfaces.first_of(ETHERNET)
    stamper = Stamper(file, setup, interfaces, np.zeros(1, np.int64), origin)
    for batch in batches:
        for piece, _ in payloads.load(batch):
            events = piece.events[np.isin(piece.events["flow"], flows)]
            stamper.write(events, payloads.packets)
    if not interfaces.link_types:  # libpcap refuses a file without one
        interfaces.first_of(ETHERNET)
