"""Loss and delay between two captures that fqemu did not write."""

import ipaddress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fqemu.comparing.matching import (
    DUPLICATE,
    UNMATCHED,
    Digester,
    FiveTuple,
    Matches,
    Side,
    match,
    reshaped,
)
from fqemu.inputs.captures.headers import PROTOCOLS
from fqemu.inputs.captures.survey import survey
from fqemu.metrics.delays import Delay, Histogram
from fqemu.metrics.meter import ratio
from fqemu.metrics.summary import Totals
from fqemu.support.arrays import Ints
from fqemu.support.display import Result, Section, View, abridged, cell
from fqemu.support.errors import FqemuError
from fqemu.support.files import PathLike

_PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}


@dataclass(frozen=True)
class MatchTotals(Totals):
    """`offered` counts the IP packets sent, and `admitted` those that could be matched."""

    duplicates: int
    reordered: int
    unexpected: int  # received, but not sent
    unmatchable: int  # sent, and probably received in other pieces


@dataclass(frozen=True)
class Passage:
    totals: MatchTotals
    reliability: float | None
    delay_ms: Delay
    jitter_ms: float | None  # the mean change in delay between a 5-tuple's successive arrivals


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


def compare(sent: PathLike, received: PathLike) -> Comparison:
    """Match the IP packets of two captures, and measure what happened between them."""
    surveys = [survey(Path(sent)), survey(Path(received))]
    digester = Digester(surveys, surveys[0].earliest or 0)
    before, after = map(digester.side, surveys)
    if not len(before.keys):
        raise FqemuError(f"{sent}: holds no IP packet with a time, so there is nothing to match")
    pairing = _Pairing(before, after, match(before, after), list(digester.flows))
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
        f"{side.skipped:,} packets of {name} are not IP or have no time, and were left out."
        for name, side in ((sent, before), (received, after))
        if side.skipped
    ]
    overall = pairing.passage(np.arange(len(before.keys)), np.arange(len(after.keys)))
    warnings += pairing.warnings(overall["totals"])
    return Comparison(
        **overall, sent=str(sent), received=str(received), flows=flows, warnings=warnings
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


class _Pairing:
    def __init__(
        self, sent: Side, received: Side, matches: Matches, flows: list[FiveTuple]
    ) -> None:
        self._sent, self._received, (self._partners, self._ambiguous) = sent, received, matches
        matched = np.flatnonzero(self._partners >= 0)
        self._arrived = np.zeros(len(sent.keys), np.bool_)
        self._arrived[self._partners[matched]] = True
        self._delays = received.times - sent.times[np.maximum(self._partners, 0)]
        missing, strangers = (
            np.flatnonzero(~self._arrived),
            np.flatnonzero(self._partners == UNMATCHED),
        )
        self._unmatchable = np.zeros_like(self._arrived)
        self._unmatchable[reshaped(sent, missing, received, strangers, flows)] = True
        self._late, self._changes = (
            np.zeros(len(received.keys), np.bool_),
            np.full(len(received.keys), np.nan),
        )
        # With the flow in the high bits, one running maximum serves every flow.
        order = matched[np.argsort(sent.flows[self._partners[matched]], kind="stable")]
        flow_of = sent.flows[self._partners[order]]
        places = flow_of << 32 | self._partners[order]
        self._late[order] = places < np.maximum.accumulate(places)
        same = np.diff(flow_of) == 0
        self._changes[order[1:][same]] = np.abs(np.diff(self._delays[order]))[same]

    def passage(self, sent: Ints, received: Ints) -> dict[str, Any]:
        partners, changes = self._partners[received], self._changes[received]
        delivered, unmatchable = int(self._arrived[sent].sum()), int(self._unmatchable[sent].sum())
        admitted, changes = len(sent) - unmatchable, changes[~np.isnan(changes)]
        delays, counts = np.unique(self._delays[received[partners >= 0]], return_counts=True)
        return {
            "totals": MatchTotals(
                offered=len(sent),
                admitted=admitted,
                delivered=delivered,
                dropped=admitted - delivered,
                in_flight=0,
                duplicates=int((partners == DUPLICATE).sum()),
                reordered=int(self._late[received].sum()),
                unexpected=int((partners == UNMATCHED).sum()),
                unmatchable=unmatchable,
            ),
            "reliability": ratio(delivered, admitted),
            "delay_ms": Histogram(delays / 1e6, counts).described(),
            "jitter_ms": ratio(float(changes.sum()) / 1e6, len(changes)),
        }

    def warnings(self, totals: MatchTotals) -> list[str]:
        negative = int((self._delays[self._partners >= 0] < 0).sum())
        lost = self._sent.times[~self._arrived & ~self._unmatchable]
        late = int((lost > self._received.times[-1]).sum()) if totals.delivered else 0
        sentences = {
            f"{negative:,} delays are negative: the clocks differ, the files are swapped, or both "
            "captures hold traffic that runs the other way.": negative,
            f"{totals.unmatchable:,} packets cannot be matched, as their traffic was fragmented or "
            "re-segmented on the way; they count as neither delivered nor lost. Turn offloading "
            "off, or lower the MTU.": totals.unmatchable,
            "No packet was matched. If the path rewrites addresses or ports, as NAT does, capture "
            "on one side of that.": not totals.delivered,
            f"{totals.unexpected:,} received packets match none that was sent.": totals.unexpected,
            f"{self._ambiguous:,} sent packets are identical to another, and were paired by "
            "time.": self._ambiguous,
            f"{late:,} of the lost packets were sent after the last one received; if that capture "
            "stopped early, they may have arrived.": late,
        }
        return [sentence for sentence, applies in sentences.items() if applies]
