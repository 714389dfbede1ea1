"""Loss, delay and jitter, from the pairs that were matched."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fqemu.comparing.matching import (
    DUPLICATE,
    UNMATCHED,
    FiveTuple,
    Matches,
    Side,
    reshaped,
)
from fqemu.metrics.delays import Delay, Histogram
from fqemu.metrics.meter import ratio
from fqemu.metrics.summary import Totals
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.arrays import Ints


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


class Pairing:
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

    def warnings(self, totals: MatchTotals) -> list[CodedWarning]:
        negative = int((self._delays[self._partners >= 0] < 0).sum())
        lost = self._sent.times[~self._arrived & ~self._unmatchable]
        late = int((lost > self._received.times[-1]).sum()) if totals.delivered else 0
        doubts = [
            (
                Code.NEGATIVE_DELAYS,
                negative,
                f"{negative:,} delays are negative: the clocks differ, the files are swapped, or "
                "both captures hold traffic that runs the other way.",
            ),
            (
                Code.UNMATCHABLE,
                totals.unmatchable,
                f"{totals.unmatchable:,} packets cannot be matched, as their traffic was "
                "fragmented or re-segmented on the way; they count as neither delivered nor "
                "lost. Turn offloading off, or lower the MTU.",
            ),
            (
                Code.NO_MATCH,
                not totals.delivered,
                "No packet was matched. If the path rewrites addresses or ports, as NAT does, "
                "capture on one side of that.",
            ),
            (
                Code.UNEXPECTED_PACKETS,
                totals.unexpected,
                f"{totals.unexpected:,} received packets match none that was sent.",
            ),
            (
                Code.IDENTICAL_PACKETS,
                self._ambiguous,
                f"{self._ambiguous:,} sent packets are identical to another, and were paired by "
                "time.",
            ),
            (
                Code.PARTIAL_OVERLAP,
                late,
                f"{late:,} of the lost packets were sent after the last one received; if that "
                "capture stopped early, they may have arrived.",
            ),
        ]
        return [CodedWarning(code, sentence) for code, applies, sentence in doubts if applies]
