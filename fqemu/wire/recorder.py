"""Writes a run's capture."""

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from fqemu.arrays import Ints
from fqemu.events import DROP, OUTSIDE, REAL, Batch
from fqemu.setup import Layout, Setup
from fqemu.wire import blocks
from fqemu.wire.cargo import Cargo
from fqemu.wire.format import DROPS, ENTER, ETHERNET, LEAVE, LINK, MOST_CARRIED, VERSION
from fqemu.wire.layer import build_frame
from fqemu.wire.stamp import CRATE, Load, Stamps, write_frames

# What a capture keeps of a run's setup, besides the names of its flows.
SETTINGS = ("name", "slots", "warmup", "seed", "slot_ns", "V", "buffer", "discipline")


class Recorder:
    def __init__(self, file: BinaryIO, setup: Setup, all_links: bool) -> None:
        self._file, self._setup = file, setup
        flows = setup.layout.flows
        names, taps = _interfaces(setup.layout, all_links)
        templates = [list(bytes(build_frame(flow, 0, 0))) for flow in range(len(flows))]
        self._stamps = Stamps(np.array(templates, np.uint8), taps, setup.slot_ns)
        self._buffer = np.empty(2**20, np.uint8)
        self._frames = 0
        settings = {key: getattr(setup, key) for key in SETTINGS}
        file.write(blocks.section({"format": VERSION, **settings, "flows": flows}))
        file.writelines(blocks.interface(ETHERNET, name) for name in names)

    def write(self, batch: Batch, cargo: Cargo) -> None:
        load, done = self._load(batch, cargo), 0
        while done < len(batch.events):
            done, size, frames = write_frames(batch.events, done, self._stamps, load, self._buffer)
            self._file.write(self._buffer[:size].data)
            self._frames += frames

    def finish(self, offered: Sequence[int], warnings: Sequence[str]) -> None:
        """Write the trailer, without which replay takes the capture for unfinished."""
        facts = {"frames": self._frames, "offered": offered, "warnings": warnings}
        self._file.write(blocks.statistics(self._setup.slots * self._setup.slot_ns, facts))

    def _load(self, batch: Batch, cargo: Cargo) -> Load:
        events, pieces, offset = batch.events, [], 0
        crates: list[tuple[int, int, int, int]] = []
        crate_of = np.full(len(events) if cargo else 0, -1)
        if cargo:
            indices = np.flatnonzero(self._stamps.taps[events["move"], events["kind"], 0] >= 0)
            numbers: dict[tuple[int, int], int] = {}
            for index, key in zip(indices, events[indices][["flow", "seq"]].tolist(), strict=True):
                if key in cargo and key not in numbers:
                    link_type, length, data = cargo[key]
                    numbers[key] = len(crates)
                    pieces.append(data[:MOST_CARRIED])
                    crates.append((offset, len(pieces[-1]), link_type, length))
                    offset += len(pieces[-1])
                crate_of[index] = numbers.get(key, -1)
        return Load(crate_of, np.array(crates, CRATE), np.frombuffer(b"".join(pieces), np.uint8))


def _interfaces(layout: Layout, all_links: bool) -> tuple[list[str], Ints]:
    numbers: dict[str, int] = {}
    taps = np.full((len(layout.moves), 4, 2), -1, np.int32)
    for index, (source, target, _, _, decision) in enumerate(layout.moves.tolist()):
        link, passed = layout.links.get(decision), []
        if source == OUTSIDE and target != OUTSIDE:
            passed.append(f"{ENTER} {layout.nodes[target]}")
        if all_links and source != OUTSIDE and (link or target != OUTSIDE):
            name = link.name if link else f"{layout.queues[source]}>{layout.queues[target]}"
            passed.append(f"{LINK} {name}")
        if source != OUTSIDE and target == OUTSIDE:
            passed.append(f"{LEAVE} {link.target if link else layout.nodes[source]}")
        for place, name in enumerate(passed):
            taps[index, REAL, place] = numbers.setdefault(name, len(numbers))
        if target != OUTSIDE:
            name = f"{DROPS} {layout.nodes[target]}"
            taps[index, DROP, 0] = numbers.setdefault(name, len(numbers))
    return list(numbers), taps
