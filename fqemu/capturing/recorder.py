"""Writes a run's capture."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from fqemu.capturing import pcapng
from fqemu.capturing.format import ETHERNET
from fqemu.capturing.interfaces import Interfaces, has_own_frames, run_taps
from fqemu.capturing.manifest import Manifest
from fqemu.capturing.payloads import Payloads
from fqemu.capturing.stamper import Stamper
from fqemu.model.packets.events import Batch
from fqemu.model.parts.tcp import TRANSFERS
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import CodedWarning, fields_of

_ROOM_FOR_WARNINGS = 4000  # bytes
_ROOM_FOR_FIGURES = 48  # of one flow
_ROOM_FOR_TCP = 560  # likewise
_ROOM_FOR_TRANSFERS = 1700  # likewise


class Recorder:
    def __init__(self, file: BinaryIO, setup: Setup, all_links: bool) -> None:
        self._file = file
        self._setup = setup
        self._interfaces = Interfaces(file, run_taps(setup, all_links))
        self._frames = 0
        self._frame_sum = np.zeros(1, np.int64)
        self._stamper = Stamper(file, setup, self._interfaces, self._frame_sum)
        flows = setup.layout.flows
        self._manifest = Manifest.of(setup)
        later = _ROOM_FOR_FIGURES * (len(flows) + 3) + _ROOM_FOR_WARNINGS
        if answered := setup.traffic.answered:
            names = sum(len(json.dumps(flows[flow.flow])) for flow in answered)
            later += names + _ROOM_FOR_TCP * (len(answered) + 2)
        later += _ROOM_FOR_TRANSFERS * sum(flow.kind == TRANSFERS for flow in setup.traffic.tcp)
        self._room = len(self._manifest.to_json()) + later
        self._write_manifest()
        if has_own_frames(setup, range(len(flows))):
            self._interfaces.first_of(ETHERNET)
        file.flush()  # so that even a killed run's draft says what it is

    def write(self, batch: Batch, payloads: Payloads) -> None:
        """From the batch's frames if it has them, and otherwise from its events and `payloads`."""
        if batch.frames is None:
            self._frames += self._stamper.write(batch.events, payloads)
            return
        from fqemu.capturing.scapy_writer import ScapyWriter  # scapy is slow to import

        writer = ScapyWriter(self._file, self._setup, self._interfaces, self._frame_sum)
        self._frames += writer.write(batch.events, batch.frames)

    def finish(self, figures: Mapping[str, Any], warnings: Sequence[CodedWarning]) -> None:
        """Until this is done, replay takes the capture for unfinished.

        `figures` are those of the manifest, which the frames cannot give.
        """
        if not self._interfaces.link_types:  # libpcap refuses a file without an interface
            self._interfaces.first_of(ETHERNET)
        totals = {"frames": self._frames, "frame_sum": int(self._frame_sum[0])}
        manifest = self._manifest.model_copy(update={**figures, **totals, **fields_of(warnings)})
        while len(manifest.to_json()) > self._room:
            manifest.warnings.pop()
            manifest.warning_codes.pop()
        self._manifest = manifest
        self._write_manifest()

    def _write_manifest(self) -> None:
        # In the header, as Wireshark keeps that when it saves a file, and drops closing blocks.
        self._file.seek(0)
        self._file.write(pcapng.section(self._manifest.to_json().ljust(self._room)))
