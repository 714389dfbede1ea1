"""What ping and irtt write: a round trip for each probe that was answered."""

import re
import statistics
from typing import NamedTuple

import numpy as np

from fqemu.inputs.reading import Reading
from fqemu.inputs.text import content_lines, json_values
from fqemu.model import units
from fqemu.model.units import SECOND
from fqemu.support.arrays import Floats
from fqemu.support.errors import FqemuError

_SEQUENCE_SPACE = 2**16
_NUMBER = r"\d{1,18}(?:[.,]\d{1,18})?"
_TIME_PART = re.compile(rf"({_NUMBER}) ?([nmu\N{{MICRO SIGN}}\N{{GREEK SMALL LETTER MU}}]?s|m|h)")
_TIME = rf"(?:{_TIME_PART.pattern})+"  # Go writes 90 s as 1m30s
# The first time on the line. Its name depends on the language.
_ROUND_TRIP = re.compile(rf"(?<=[^\W\d])(?P<sign>[=<])(?P<time>{_TIME})\b")
_SEQUENCE = re.compile(r"(?:seq|icmp_req)[= ](\d{1,18})")
_STAMP = re.compile(rf"\[({_NUMBER})\]")  # of ping -D
_START = re.compile(r"^[ \t]*(PING6?\b|Pinging |\[Connecting\])", re.MULTILINE)
_SENT = re.compile(r"(\d{1,18}) packets transmitted|(?:Sent = |packets sent/received: )(\d{1,18})")
_LASTED = re.compile(
    rf"(?:packet loss, time|duration:) (?P<all>{_TIME})(?: \(wait (?P<wait>{_TIME})\))?"
)


class Samples(NamedTuple):
    """In nanoseconds."""

    times: Floats
    delays: Floats
    lost: int  # how many more there should have been
    length: float  # of the whole log, lost probes and all


def length_of(times: Floats) -> float:
    """Of a log with those times, whose last entry lasts as long as most others do."""
    steps = np.diff(np.unique(times))
    return float(steps.sum() + statistics.median_low(steps)) if len(steps) else SECOND


class _Reply(NamedTuple):
    line: int  # which of those that are not blank
    sequence: int | None
    round_trip: float
    received: float | None


def read_irtt_json(text: str, reading: Reading) -> Samples:
    try:
        (run,) = json_values(text, reading.path)
        trips = run["round_trips"] or []
        times = np.array([t["timestamps"]["client"]["send"]["monotonic"] for t in trips], float)
        answered = [place for place, trip in enumerate(trips) if trip["lost"] == "false"]
        delays = np.array([trips[place]["delay"]["rtt"] for place in answered], float)
        return Samples(times[answered], delays, len(trips) - len(answered), length_of(times))
    except (KeyError, TypeError, ValueError, OverflowError):
        raise FqemuError(
            f"{reading.path}: is not one whole run as `irtt client -o` writes it"
        ) from None


def read_probe_lines(text: str, interval: int | None, reading: Reading) -> Samples:
    """`interval` is the time between probes, if the user gave it."""
    if len(_START.findall(text)) > 1:
        raise FqemuError(f"{reading.path}: holds several runs; keep one of them")
    replies = _replies(text)
    if not replies:
        return Samples(np.zeros(0), np.zeros(0), lost=0, length=0)
    # A duplicate reply has the number of an earlier one.
    numbers, firsts = np.unique(_probe_numbers(replies), return_index=True)
    numbers -= numbers[0]
    replies = [replies[first] for first in firsts]
    delays = np.array([reply.round_trip for reply in replies])
    summary = _SENT.search(text)
    sent = max(int(summary[1] or summary[2]) if summary else 0, numbers[-1] + 1)
    lost = sent - len(replies)
    if all(reply.received for reply in replies) and not interval:
        times = np.array([reply.received for reply in replies]) - delays
        return Samples(times, delays, lost, length_of(times))
    step = interval or _interval_of(text, sent, reading)
    return Samples(numbers * float(step), delays, lost, length=sent * step)


def _replies(text: str) -> list[_Reply]:
    replies = []
    for place, (_, line) in enumerate(content_lines(text)):
        found = _ROUND_TRIP.search(line)
        if not found:
            continue
        round_trip = _nanoseconds(found["time"])
        if found["sign"] == "<":
            round_trip /= 2
        sequence = _SEQUENCE.search(line)
        stamp = _STAMP.match(line)
        received = _decimal(stamp[1]) * SECOND if stamp else None
        replies.append(_Reply(place, int(sequence[1]) if sequence else None, round_trip, received))
    return replies


def _probe_numbers(replies: list[_Reply]) -> Floats:
    """Their sequence numbers start over at 65,536. Windows has none, but a line for each probe."""
    if any(reply.sequence is None for reply in replies):
        return np.array([reply.line for reply in replies], float)
    return np.unwrap([float(reply.sequence or 0) for reply in replies], period=_SEQUENCE_SPACE)


def _interval_of(text: str, sent: float, reading: Reading) -> float:
    """The summary says how long it took from the first probe to the last."""
    lasted = _LASTED.search(text)
    if lasted and sent > 1:
        return (_nanoseconds(lasted["all"]) - _nanoseconds(lasted["wait"] or "")) / (sent - 1)
    reading.warn(
        "does not say when its probes were sent, and is read as one a second; if that is wrong, "
        'add the time between them, as in interval = "100 ms"'
    )
    return SECOND


def _nanoseconds(text: str) -> float:
    parts = _TIME_PART.findall(text)
    return sum(
        _decimal(n) * units.time("1 min" if unit == "m" else f"1 {unit}") for n, unit in parts
    )


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))
