"""Loss, delay and jitter, from the pairs that were matched."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fqemu.comparing.matching import DUPLICATE, UNMATCHED, match, reshaped
from fqemu.comparing.sides import FiveTuple
from fqemu.metrics.delays import Delay, Histogram
from fqemu.metrics.meter import ratio
from fqemu.metrics.summary import Totals
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.arrays import Bools, Ints, Records

_CHANCE = 0.05

Span = tuple[int, int]  # a capture's first and last time


@dataclass(frozen=True)
class MatchTotals(Totals):
    """`offered` counts the IP packets sent, and `admitted` those whose fate is known."""

    duplicates: int
    reordered: int
    unexpected: int  # received, but not sent
    unmatchable: int  # sent, and probably received in other pieces
    unjudged: int  # sent while the other capture did not run


@dataclass(frozen=True)
class Passage:
    totals: MatchTotals
    reliability: float | None
    delay_ms: Delay
    jitter_ms: float | None  # the mean change in delay between a 5-tuple's successive arrivals


class Pairing:
    """`sent` holds each packet where it set out, and `received` where it arrived, either way."""

    def __init__(self, sent: Records, received: Records, flows: list[FiveTuple]) -> None:
        self._sent, self._flows = sent, flows
        self._partners, self._twins = match(sent, received)
        matched = np.flatnonzero(self._partners >= 0)
        self._arrived, self._unmatchable, self._unjudged = np.zeros((3, len(sent)), np.bool_)
        self._arrived[self._partners[matched]] = True
        self._at_edge = 0  # counted as lost, though the other capture may not have run
        self._delays = received["time"] - sent["time"][np.maximum(self._partners, 0)]
        self._strangers = received[self._partners == UNMATCHED]
        self._unmatchable[~self._arrived] = reshaped(sent[~self._arrived], self._strangers, flows)
        self._late, self._changes = (
            np.zeros(len(received), np.bool_),
            np.full(len(received), np.nan),
        )
        # With the flow in the high bits, one running maximum serves every flow.
        order = matched[np.argsort(received["flow"][matched], kind="stable")]
        flow_of = received["flow"][order]
        places = flow_of << 32 | self._partners[order]
        self._late[order] = places < np.maximum.accumulate(places)
        same = np.diff(flow_of) == 0
        self._changes[order[1:][same]] = np.abs(np.diff(self._delays[order]))[same]

    def judge_within(self, span: Span, sent: Bools, received: Bools) -> None:
        """Leaves out those of one direction that were due before or after the far capture's span.

        A capture does not say when it listened, so the odd packet at its edge still counts as lost.
        """
        delays, times = self._delays[received & (self._partners >= 0)], self._sent["time"]
        if not len(delays):
            return
        known, due = times[sent & self._arrived], times + np.median(delays)
        missing = sent & ~self._arrived & ~self._unmatchable
        inside = int((missing & (times >= known.min()) & (times <= known.max())).sum())
        loss = (inside + 1) / (inside + len(known) + 2)
        early, late = (
            (times < known.min()) & (due < span[0]),
            (times > known.max()) & (due > span[1]),
        )
        for edge in (missing & early, missing & late):
            if loss ** int(edge.sum()) < _CHANCE:
                self._unjudged |= edge
            else:
                self._at_edge += int(edge.sum())

    def passage(self, sent: Ints, received: Ints) -> dict[str, Any]:
        partners, changes = self._partners[received], self._changes[received]
        delivered, unmatchable, unjudged = (
            int(fate[sent].sum()) for fate in (self._arrived, self._unmatchable, self._unjudged)
        )
        admitted, changes = len(sent) - unmatchable - unjudged, changes[~np.isnan(changes)]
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
                unjudged=unjudged,
            ),
            "reliability": ratio(delivered, admitted),
            "delay_ms": Histogram(delays / 1e6, counts).described(),
            "jitter_ms": ratio(float(changes.sum()) / 1e6, len(changes)),
        }

    def _unseen(self) -> int:
        """The lost packets between hosts of which none arrived."""
        numbers = self._sent["flow"]
        heard = {self._flows[flow][:2] for flow in np.unique(numbers[self._arrived]).tolist()}
        lost = numbers[~(self._arrived | self._unmatchable | self._unjudged)]
        return sum(self._flows[flow][:2] not in heard for flow in lost.tolist()) if heard else 0

    def warnings(self, totals: MatchTotals) -> list[CodedWarning]:
        negative, unseen = int((self._delays[self._partners >= 0] < 0).sum()), self._unseen()
        strays = min(totals.dropped, totals.unexpected)
        doubts = [
            (
                Code.NEGATIVE_DELAYS,
                negative,
                f"{negative:,} delays are negative: the clocks differ, or the files are swapped. "
                f"The sum of the two directions' delays does not depend on the clocks.",
            ),
            (
                Code.UNMATCHABLE,
                totals.unmatchable,
                f"{totals.unmatchable:,} packets cannot be matched, as their traffic was "
                f"fragmented or re-segmented on the way; they count as neither delivered nor "
                f"lost. Turn offloading off, or lower the MTU.",
            ),
            (
                Code.NO_MATCH,
                not totals.delivered or strays > totals.delivered,
                f"{totals.delivered:,} packets were matched, and {totals.unexpected:,} others "
                f"were received. Packets were compared by their contents: with and without their "
                f"addresses, ports and IP identification, in TCP segments of any size, and inside "
                f"VXLAN, Geneve, GRE, GTP and IP in IP. Do both captures hold the same traffic?",
            ),
            (
                Code.UNEXPECTED_PACKETS,
                totals.unexpected,
                f"{totals.unexpected:,} received packets match none that was sent.",
            ),
            (
                Code.UNSEEN_HOSTS,
                unseen,
                f"{unseen:,} of the lost packets are between hosts of which none arrived; if "
                f"those take another path, capture with a filter that leaves them out.",
            ),
            (
                Code.IDENTICAL_PACKETS,
                self._twins,
                f"{self._twins:,} sent packets are identical to another, and were paired by time.",
            ),
            (
                Code.PARTIAL_OVERLAP,
                totals.unjudged,
                f"{totals.unjudged:,} packets were due before the other capture began or after it "
                f"ended, and count as neither delivered nor lost. If it did run then, they were "
                f"lost.",
            ),
            (
                Code.PARTIAL_OVERLAP,
                self._at_edge,
                f"{self._at_edge:,} of the lost packets were due before the other capture's first "
                f"packet or after its last; if it began late or stopped early, they may have "
                f"arrived.",
            ),
        ]
        return [CodedWarning(code, sentence) for code, applies, sentence in doubts if applies]
