"""Loss, delay and jitter, from the pairs that were matched."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fqemu.comparing.matching import DUPLICATE, UNMATCHED, match, reshaped
from fqemu.comparing.sides import FiveTuple
from fqemu.metrics.counting.delays import Delay, Histogram
from fqemu.metrics.figures import Totals
from fqemu.metrics.meter import ratio
from fqemu.model.warnings import Code, CodedWarning
from fqemu.support.arrays import Bools, Ints, Records

_SIGNIFICANCE = 0.05  # a run of losses that is less likely than this is not taken for loss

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
        self._sent = sent
        self._flows = flows
        self._partners, self._identical = match(sent, received)
        matched = np.flatnonzero(self._partners >= 0)

        # For each sent packet:
        self._arrived = np.zeros(len(sent), np.bool_)
        self._arrived[self._partners[matched]] = True
        unexpected = received[self._partners == UNMATCHED]
        self._unmatchable = np.zeros(len(sent), np.bool_)
        self._unmatchable[~self._arrived] = reshaped(sent[~self._arrived], unexpected, flows)
        self._unjudged = np.zeros(len(sent), np.bool_)
        self._at_edge = 0  # counted as lost, though the other capture may not have run

        # For each received packet:
        self._delays = received["time"] - sent["time"][np.maximum(self._partners, 0)]
        order = matched[np.argsort(received["flow"][matched], kind="stable")]
        flow_of = received["flow"][order]
        # With the flow in the high bits, one running maximum serves every flow.
        ranks = flow_of << 32 | self._partners[order]
        self._reordered = np.zeros(len(received), np.bool_)
        self._reordered[order] = ranks < np.maximum.accumulate(ranks)
        same_flow = np.diff(flow_of) == 0
        self._delay_changes = np.full(len(received), np.nan)
        self._delay_changes[order[1:][same_flow]] = np.abs(np.diff(self._delays[order]))[same_flow]

    def judge_within(self, span: Span, sent: Bools, received: Bools) -> None:
        """Leaves out those of one direction that were due before or after the far capture's span.

        A capture does not say when it listened, so the odd packet at its edge still counts as lost.
        """
        delays = self._delays[received & (self._partners >= 0)]
        if not len(delays):
            return
        times = self._sent["time"]
        delivered = times[sent & self._arrived]
        before_first = times < delivered.min()
        after_last = times > delivered.max()
        missing = sent & ~self._arrived & ~self._unmatchable
        lost_between = int((missing & ~before_first & ~after_last).sum())
        loss = (lost_between + 1) / (lost_between + len(delivered) + 2)  # Laplace's estimate
        due = times + np.median(delays)
        capture_start, capture_end = span
        early = before_first & (due < capture_start)
        late = after_last & (due > capture_end)
        for edge in (missing & early, missing & late):
            if loss ** int(edge.sum()) < _SIGNIFICANCE:
                self._unjudged |= edge
            else:
                self._at_edge += int(edge.sum())

    def passage(self, sent: Ints, received: Ints) -> dict[str, Any]:
        delivered = int(self._arrived[sent].sum())
        unmatchable = int(self._unmatchable[sent].sum())
        unjudged = int(self._unjudged[sent].sum())
        admitted = len(sent) - unmatchable - unjudged
        changes = self._delay_changes[received]
        changes = changes[~np.isnan(changes)]
        partners = self._partners[received]
        delays, counts = np.unique(self._delays[received[partners >= 0]], return_counts=True)
        return {
            "totals": MatchTotals(
                offered=len(sent),
                admitted=admitted,
                delivered=delivered,
                dropped=admitted - delivered,
                in_flight=0,
                duplicates=int((partners == DUPLICATE).sum()),
                reordered=int(self._reordered[received].sum()),
                unexpected=int((partners == UNMATCHED).sum()),
                unmatchable=unmatchable,
                unjudged=unjudged,
            ),
            "reliability": ratio(delivered, admitted),
            "delay_ms": Histogram(delays / 1e6, counts).described(),
            "jitter_ms": ratio(float(changes.sum()) / 1e6, len(changes)),
        }

    def _unseen(self) -> int:
        """How many lost packets are between a pair of hosts whose packets never arrived."""
        numbers = self._sent["flow"]
        hosts_of = [flow.hosts for flow in self._flows]
        seen = {hosts_of[number] for number in np.unique(numbers[self._arrived]).tolist()}
        if not seen:
            return 0
        lost = numbers[~(self._arrived | self._unmatchable | self._unjudged)]
        return sum(hosts_of[number] not in seen for number in lost.tolist())

    def warnings(self, totals: MatchTotals) -> list[CodedWarning]:
        found = []

        def warn(code: Code, sentence: str) -> None:
            found.append(CodedWarning(code, sentence))

        negative = int((self._delays[self._partners >= 0] < 0).sum())
        if negative:
            warn(
                Code.NEGATIVE_DELAYS,
                f"{negative:,} delays are negative: the clocks differ, or the files are swapped. "
                f"The sum of the two directions' delays does not depend on the clocks.",
            )
        if totals.unmatchable:
            warn(
                Code.UNMATCHABLE,
                f"{totals.unmatchable:,} packets cannot be matched, as their traffic was "
                f"fragmented or re-segmented on the way; they count as neither delivered nor "
                f"lost. Turn offloading off, or lower the MTU.",
            )
        if not totals.delivered or min(totals.dropped, totals.unexpected) > totals.delivered:
            warn(
                Code.NO_MATCH,
                f"{totals.delivered:,} packets were matched, and {totals.unexpected:,} others "
                f"were received. Packets were compared by their contents: with and without their "
                f"addresses, ports and IP identification, in TCP segments of any size, and inside "
                f"VXLAN, Geneve, GRE, GTP and IP in IP. Do both captures hold the same traffic?",
            )
        if totals.unexpected:
            warn(
                Code.UNEXPECTED_PACKETS,
                f"{totals.unexpected:,} received packets match none that was sent.",
            )
        if unseen := self._unseen():
            warn(
                Code.UNSEEN_HOSTS,
                f"{unseen:,} of the lost packets are between hosts of which none arrived; if "
                f"those take another path, capture with a filter that leaves them out.",
            )
        if self._identical:
            warn(
                Code.IDENTICAL_PACKETS,
                f"{self._identical:,} sent packets are identical to another, and were paired by "
                f"time.",
            )
        if totals.unjudged:
            warn(
                Code.PARTIAL_OVERLAP,
                f"{totals.unjudged:,} packets were due before the other capture began or after it "
                f"ended, and count as neither delivered nor lost. If it did run then, they were "
                f"lost.",
            )
        if self._at_edge:
            warn(
                Code.PARTIAL_OVERLAP,
                f"{self._at_edge:,} of the lost packets were due before the other capture's first "
                f"packet or after its last; if it began late or stopped early, they may have "
                f"arrived.",
            )
        return found
