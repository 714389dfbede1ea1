"""Warnings. A code is stable, and is all that fqemu's own code looks at; a sentence is for people.

docs/reference/warnings.md has a row for each code.
"""

from collections.abc import Iterable, Mapping
from dataclasses import field
from enum import StrEnum
from typing import Any, NamedTuple


class Code(StrEnum):
    # A run's figures
    CHANGING_INPUTS = "changing-inputs"
    COST_DRIFTS = "cost-drifts"
    DATA_WAITING = "data-waiting"
    DELAY_DRIFTS = "delay-drifts"
    FEW_DROPS = "few-drops"
    FEW_TRANSFERS = "few-transfers"
    IN_PHASE = "in-phase"
    LARGER_IS_WORSE = "larger-is-worse"
    LONG_WARMUP = "long-warmup"
    NOTHING_DELIVERED = "nothing-delivered"
    OFF_LOAD = "off-load"
    OVER_BUDGET = "over-budget"
    OVERLOADED = "overloaded"
    SMALL_BUFFER = "small-buffer"
    STARVED = "starved"
    TOO_SHORT = "too-short"
    UNSETTLED = "unsettled"
    WARMUP_CUT = "warmup-cut"
    # Where the model misleads
    ACKS_IDEAL = "acks-ideal"
    BLANK_PACKETS = "blank-packets"
    CANNOT_MARK = "cannot-mark"
    EQUAL_PATHS = "equal-paths"
    IN_STEP = "in-step"
    KEY_IGNORED = "key-ignored"
    LINK_DOWN = "link-down"
    LONG_GAPS = "long-gaps"
    NOTHING_MARKED = "nothing-marked"
    SIZES_IGNORED = "sizes-ignored"
    SLOT_TOO_LONG = "slot-too-long"
    TCP_NOT_REACTING = "tcp-not-reacting"
    TCP_REORDERED = "tcp-reordered"
    TCP_STALLS = "tcp-stalls"
    TINY_BUFFER = "tiny-buffer"
    WANDERING = "wandering"
    # A user's own parts
    NOT_COMPILED = "not-compiled"
    NOT_SEEDED = "not-seeded"
    # The optimum
    ESTIMATE = "estimate"
    NOT_UNIQUE = "not-unique"
    # Input files
    CAPTURE_CUT = "capture-cut"
    CONTACTS_SKIPPED = "contacts-skipped"
    DELAYS_GUESSED = "delays-guessed"
    FILTER_BLIND = "filter-blind"
    FORMAT_GUESSED = "format-guessed"
    LONG_CAPTURE = "long-capture"
    LOOPBACK = "loopback"
    LOST_PROBES = "lost-probes"
    METRICS_IGNORED = "metrics-ignored"
    OVERSIZE_PACKETS = "oversize-packets"
    PARALLEL_LINK = "parallel-link"
    SELF_LOOPS = "self-loops"
    SIMILAR_NAMES = "similar-names"
    SPEEDS_IGNORED = "speeds-ignored"
    TRACE_ENDS = "trace-ends"
    UNTIMED_PACKETS = "untimed-packets"
    # Live traffic
    COMMAND_FAILED = "command-failed"
    COMMAND_LATE = "command-late"
    COMMAND_NOT_RUN = "command-not-run"
    LIVE_CUT = "live-cut"
    LIVE_HOST_QUEUE = "live-host-queue"
    LIVE_LATE = "live-late"
    LIVE_STALLS = "live-stalls"
    NO_ROUTE = "no-route"
    # Stored runs and sweeps
    CORRECTED = "corrected"
    INCOMPLETE = "incomplete"
    INPUT_CHANGED = "input-changed"
    LOG_CHANGED = "log-changed"
    MERGED = "merged"
    POINT_FAILED = "point-failed"
    UNKNOWN = "unknown"
    # Two captures
    IDENTICAL_PACKETS = "identical-packets"
    NEGATIVE_DELAYS = "negative-delays"
    NO_MATCH = "no-match"
    NOT_IP = "not-ip"
    PARTIAL_OVERLAP = "partial-overlap"
    UNEXPECTED_PACKETS = "unexpected-packets"
    UNMATCHABLE = "unmatchable"
    UNSEEN_HOSTS = "unseen-hosts"


class CodedWarning(NamedTuple):
    code: str
    sentence: str


def codes_field() -> Any:
    """A result's `warning_codes`. They follow from its `warnings`, so equality leaves them out."""
    return field(default_factory=list, compare=False)


def fields_of(warnings: Iterable[CodedWarning]) -> dict[str, Any]:
    """The two keys in which results and JSON hold warnings."""
    listed = list(warnings)
    return {
        "warnings": [warning.sentence for warning in listed],
        "warning_codes": [str(warning.code) for warning in listed],
    }


def warnings_of(fields: Mapping[str, Any]) -> list[CodedWarning]:
    pairs = zip(fields["warning_codes"], fields["warnings"], strict=True)
    return [CodedWarning(*pair) for pair in pairs]
