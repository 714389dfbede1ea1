"""Loss and delay between two captures that fqemu did not write."""

import ipaddress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fqemu.comparing.matching import (
    Digester,
    FiveTuple,
    Side,
    match,
)
from fqemu.comparing.passage import Pairing, Passage
from fqemu.inputs.captures.headers import PROTOCOLS
from fqemu.inputs.captures.survey import survey
from fqemu.model.warnings import Code, CodedWarning, codes_field, fields_of
from fqemu.support.arguments import public
from fqemu.support.arrays import Ints
from fqemu.support.display import Result, Section, View, abridged, cell
from fqemu.support.errors import FqemuError
from fqemu.support.files import PathLike

_PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}


@dataclass(frozen=True)
class FlowPassage(Passage):
    name: str
    src: str
    dst: str
    protocol: int
    src_port: int | None
    dst_port: int | None


@dataclass(frozen=True)
class Comparison(Passage, Result):
    sent: str
    received: str
    flows: list[FlowPassage]
    warnings: list[str]
    warning_codes: list[str] = codes_field()

    def _records(self) -> list[dict[str, Any]]:
        return list(map(asdict, self.flows))

    def _view(self) -> View:
        totals = self.totals
        oddities = {key: count for key, count in list(vars(totals).items())[5:] if count}
        counts = {"sent": totals.offered, "delivered": totals.delivered, "lost": totals.dropped}
        headlines = [
            ("packets", ", ".join(f"{n:,} {key}" for key, n in (counts | oddities).items())),
            ("reliability", cell(self.reliability)),
            (
                "delay, ms",
                ", ".join(f"{key} {cell(ms)}" for key, ms in vars(self.delay_ms).items()),
            ),
            ("jitter, ms", cell(self.jitter_ms)),
        ]
        rows = [
            (
                flow.name,
                flow.totals.offered,
                flow.totals.dropped,
                flow.delay_ms.mean,
                flow.jitter_ms,
            )
            for flow in self.flows
        ]
        columns = ("5-tuple", "sent", "lost", "delay", "jitter")
        sections = [Section((), headlines), abridged(columns, rows, "busiest", lambda row: -row[1])]
        return View(f"From {self.sent} to {self.received}", sections, self.warnings)


@public
def compare(sent: PathLike, received: PathLike) -> Comparison:
    """Match the IP packets of two captures, and measure what happened between them."""
    surveys = [survey(Path(sent)), survey(Path(received))]
    digester = Digester(surveys, surveys[0].earliest or 0)
    before, after = map(digester.side, surveys)
    if not len(before.keys):
        raise FqemuError(f"{sent}: holds no IP packet with a time, so there is nothing to match")
    pairing = Pairing(before, after, match(before, after), list(digester.flows))
    flows = [
        FlowPassage(**pairing.passage(ours, theirs), **_described(five))
        for five, ours, theirs in zip(
            digester.flows,
            *(_by_flow(s, len(digester.flows)) for s in (before, after)),
            strict=True,
        )
        if len(ours)
    ]
    warnings = [warning for found in surveys for warning in found.reader.warnings]
    warnings += [
        CodedWarning(
            Code.NOT_IP,
            f"{side.skipped:,} packets of {name} are not IP or have no time, and were left out.",
        )
        for name, side in ((sent, before), (received, after))
        if side.skipped
    ]
    overall = pairing.passage(np.arange(len(before.keys)), np.arange(len(after.keys)))
    warnings += pairing.warnings(overall["totals"])
    return Comparison(
        **overall, sent=str(sent), received=str(received), flows=flows, **fields_of(warnings)
    )


def _by_flow(side: Side, flows: int) -> list[Ints]:
    ends = np.cumsum(np.bincount(side.flows, minlength=flows))
    return np.split(np.argsort(side.flows, kind="stable"), ends[:-1])


def _described(five: FiveTuple) -> dict[str, Any]:
    source, target = (ipaddress.ip_address(address) for address in five[:2])
    ends = [
        str(host) if port is None else f"[{host}]:{port}" if host.version == 6 else f"{host}:{port}"
        for host, port in ((source, five[3]), (target, five[4]))
    ]
    name = f"{_PROTOCOL_NAMES.get(five[2], five[2])} {ends[0]} > {ends[1]}"
    keys = ("name", "src", "dst", "protocol", "src_port", "dst_port")
    return dict(zip(keys, (name, str(source), str(target), *five[2:]), strict=True))
