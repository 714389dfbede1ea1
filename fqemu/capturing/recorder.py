"""Writes a run's capture."""

from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from fqemu.capturing import pcapng
from fqemu.capturing.format import DROPS, ENTER, ETHERNET, FLOW_BIT, LEAVE, LINK, MOST_CARRIED
from fqemu.capturing.frame_bytes import PAYLOAD, Load, Stamps, template, write_frames
from fqemu.capturing.manifest import SETTINGS, Manifest
from fqemu.capturing.payloads import Payloads
from fqemu.inputs.captures.pcap import Original
from fqemu.model.events import DROP, OUTSIDE, REAL, Batch
from fqemu.model.layout import HEAD_DROP, LANDING, SENDING, Layout
from fqemu.model.setup import Setup
from fqemu.model.warnings import CodedWarning, fields_of
from fqemu.support.arrays import Ints

_ROOM_FOR_WARNINGS = 4000  # bytes


class Recorder:
    def __init__(self, file: BinaryIO, setup: Setup, all_links: bool) -> None:
        self._file = file
        flows = setup.layout.flows
        self._names, taps = _interfaces(setup.layout, all_links)
        templates = [list(template(flow)) for flow in range(len(flows))]
        self._stamps = Stamps(
            np.array(templates, np.uint8),
            taps,
            setup.slot_ns,
            np.zeros(1, np.int64),
            setup.in_bytes,
        )
        self._buffer = np.empty(2**20, np.uint8)
        self._first_taps: dict[int, int] = {}  # by link type
        self._frames = 0
        keys = setup.to_keys()
        settings = {key: keys[key] for key in SETTINGS}
        self._manifest = Manifest(**settings, flows=flows, **fields_of(setup.warnings))
        self._room = len(self._manifest.to_json()) + 48 * (len(flows) + 3) + _ROOM_FOR_WARNINGS
        self._write_manifest()
        if not setup.in_bytes or len(setup.traffic.origins) < len(flows):
            self._first_tap(ETHERNET)
        file.flush()  # so that even a killed run's draft says what it is

    def write(self, batch: Batch, payloads: Payloads) -> None:
        load, done = self._load(batch, payloads), 0
        while True:  # at least once, so that a live run's first slot loads the compiled code
            done, size, frames = write_frames(batch.events, done, self._stamps, load, self._buffer)
            self._file.write(self._buffer[:size].data)
            self._frames += frames
            if done == len(batch.events):
                return
            if not frames:
                self._buffer = np.empty(2 * len(self._buffer), np.uint8)

    def finish(self, figures: Mapping[str, Any], warnings: Sequence[CodedWarning]) -> None:
        """Until this is done, replay takes the capture for unfinished.

        `figures` are those of the manifest, which the frames cannot give.
        """
        if not self._first_taps:  # libpcap refuses a file without an interface
            self._first_tap(ETHERNET)
        self._manifest = self._manifest.model_copy(update=figures)
        manifest = self._manifest
        manifest.frames, manifest.frame_sum = self._frames, int(self._stamps.frame_sum[0])
        manifest.warnings, manifest.warning_codes = fields_of(warnings).values()
        while len(manifest.to_json()) > self._room:
            manifest.warnings.pop()
            manifest.warning_codes.pop()
        self._write_manifest()

    def _first_tap(self, link_type: int) -> int:
        """An interface has one link type, so each type that is met gets them all."""
        if link_type not in self._first_taps:
            self._first_taps[link_type] = len(self._first_taps) * len(self._names)
            self._file.writelines(pcapng.interface(link_type, name) for name in self._names)
        return self._first_taps[link_type]

    def _write_manifest(self) -> None:
        # In the header, as Wireshark keeps that when it saves a file, and drops closing blocks.
        self._file.seek(0)
        self._file.write(pcapng.section(self._manifest.to_json().ljust(self._room)))

    def _load(self, batch: Batch, payloads: Payloads) -> Load:
        events, bare = batch.events, self._stamps.in_bytes
        payload_of = np.full(len(events) if payloads else 0, -1)
        originals: list[Original] = []
        if payloads:
            seen = np.flatnonzero(self._stamps.taps[events["move"], events["kind"], 0] >= 0)
            numbers = events["flow"][seen].astype(np.int64) << FLOW_BIT | events["seq"][seen]
            numbers, where = np.unique(numbers, return_inverse=True)
            flows, seqs = np.divmod(numbers, 1 << FLOW_BIT)
            found = list(map(payloads.get, zip(flows.tolist(), seqs.tolist(), strict=True)))
            originals = list(filter(None, found))
            is_carried = np.array([original is not None for original in found], np.bool_)
            payload_of[seen] = np.where(is_carried, is_carried.cumsum() - 1, -1)[where]
        pieces = [data[: length if bare else MOST_CARRIED] for _, length, data in originals]
        places = np.zeros(len(pieces), PAYLOAD)
        places["size"] = sizes = np.fromiter(map(len, pieces), np.int64)
        places["offset"] = sizes.cumsum() - sizes
        places["link_type"] = kinds = [original.link_type for original in originals]
        places["length"] = [original.length for original in originals]
        for kind in dict.fromkeys(kinds) if bare else ():
            places["first_tap"][places["link_type"] == kind] = self._first_tap(kind)
        return Load(payload_of, places, np.frombuffer(b"".join(pieces), np.uint8))


def _interfaces(layout: Layout, all_links: bool) -> tuple[list[str], Ints]:
    numbers: dict[str, int] = {}
    taps = np.full((len(layout.moves), 4, 2), -1, np.int32)
    for index in range(len(layout.moves)):
        (part, source, target, _, link), passed = layout.meaning_of(index), []
        if part == LANDING and not (link and link.has_wire):
            continue  # it is never made
        if source == OUTSIDE and target != OUTSIDE:
            passed.append(f"{ENTER} {layout.nodes[target]}")
        crosses = source != OUTSIDE and (link or target != OUTSIDE)
        if all_links and crosses and part not in (LANDING, HEAD_DROP):
            name = link.name if link else f"{layout.queues[source]}>{layout.queues[target]}"
            passed.append(f"{LINK} {name}")
        if source != OUTSIDE and target == OUTSIDE and part != SENDING:
            passed.append(f"{LEAVE} {link.target if link else layout.nodes[source]}")
        for place, name in enumerate(passed):
            taps[index, REAL, place] = numbers.setdefault(name, len(numbers))
        dropper = (
            (link.name if link.loss else "") if link and part == SENDING else layout.nodes[target]
        )
        if dropper:
            taps[index, DROP, 0] = numbers.setdefault(f"{DROPS} {dropper}", len(numbers))
    return list(numbers), taps
