"""What ping, fping and irtt write: a delay for each probe that was answered."""

import re
import statistics
from typing import NamedTuple

import numpy as np

from fqemu.inputs.reading import Reading
from fqemu.inputs.signatures import MILLISECONDS
from fqemu.inputs.text import content_lines, json_values
from fqemu.model import units
from fqemu.model.units import SECOND
from fqemu.support.arrays import Floats
from fqemu.support.errors import FqemuError, first_few

SEQUENCE_SPACE = 2**16
_FACTORS = {"<": 0.5, "-": -1}  # by the sign before a time. "<1ms" is taken for half of that
_NUMBER = r"\d{1,18}(?:[.,]\d{1,18})?"
_TIME_PART = re.compile(rf"({_NUMBER}) ?([nmu\N{{MICRO SIGN}}\N{{GREEK SMALL LETTER MU}}]?s|m|h)")
_TIME = rf"(?:{_TIME_PART.pattern})+"  # Go writes 90 s as 1m30s
# The first time on the line. Its name depends on the language, and fping gives it none.
_ROUND_TRIP = re.compile(rf"(?<=[^\s\d=<]) ?(?P<sign>[=<]|(?<=bytes,) )(?P<time>{_TIME})\b")
_TRANSLATED_UNIT = re.compile(rf"([=<]{_NUMBER} ?){MILLISECONDS}(?= TTL=| \(| *$)", re.MULTILINE)
_SEQUENCE = re.compile(r"(?:seq[= ]|icmp_req[= ]| : \[)(\d{1,18})")
_FPING_LINE = re.compile(r"(?<!\S)(\S{1,255}) +: \[(\d{1,18})\], ")  # its host and its number
_COLOUR = re.compile(r"\x1b\[[\d;]*m")  # as a terminal's log has it
_STAMP = re.compile(rf"\[({_NUMBER})\]")  # of ping -D
_START = re.compile(r"^[ \t]*(PING6?\b|Pinging |\[Connecting\])", re.MULTILINE)
_COUNTS = (  # of the probes sent and answered, in each program's summary
    r"(?<!\d)(\d{1,18}) packets transmitted, (\d{1,18})",
    r"(?:packets sent/received: |xmt/rcv/%loss = )(\d{1,18})/(\d{1,18})",
    r"[^\n=]= (\d{1,18})[^\n=\d]{1,40}= (\d{1,18})[^\n=\d]{1,40}= \d{1,18}\s*\(",  # Windows's
)
_LASTED = re.compile(
    rf"(?:packet loss, time|duration:) (?P<all>{_TIME})(?: \(wait (?P<wait>{_TIME})\))?"
)
# Each name for one of irtt's delays, with its names in irtt's text and in its JSON.
IRTT_COLUMNS = {
    "rtt": ("rtt", "rtt"),
    **dict.fromkeys(("sd", "send"), ("sd", "send")),
    **dict.fromkeys(("rd", "receive"), ("rd", "receive")),
}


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
    delay: float
    received: float | None


class _Counts(NamedTuple):
    sent: int
    answered: int


def read_irtt_json(text: str, interval: int | None, column: str, reading: Reading) -> Samples:
    """`column` is one of IRTT_COLUMNS."""
    _, field = IRTT_COLUMNS[column]
    try:
        (run,) = json_values(text, reading.path)
        trips = run["round_trips"] or []
        times = np.array([t["timestamps"]["client"]["send"]["monotonic"] for t in trips], float)
        answered = [place for place, trip in enumerate(trips) if trip["lost"] == "false"]
        if field != "rtt":  # which takes the server's timestamps, and it may give none
            answered = [place for place in answered if field in trips[place]["delay"]]
        delays = np.array([trips[place]["delay"][field] for place in answered], float)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise FqemuError(
            f"{reading.path}: is not one whole run as `irtt client -o` writes it"
        ) from None
    if interval:
        times = np.arange(len(trips)) * float(interval)
    return Samples(times[answered], delays, len(trips) - len(answered), length_of(times))


def read_probe_lines(text: str, interval: int | None, column: str, reading: Reading) -> Samples:
    """`interval` is the time between probes, if the user gave it."""
    text = _TRANSLATED_UNIT.sub(r"\1ms", _COLOUR.sub("", text))
    summaries = _summaries(text)
    listed = _FPING_LINE.findall(text)  # fping has a line for a lost probe too
    _require_one_host([host for host, _ in listed], reading)
    _require_one_run(text, summaries, reading)
    replies = _replies(text, column)
    if not replies and column == "rtt" and any(counts.answered for counts in summaries):
        raise FqemuError(
            f"{reading.path}: has only a summary, and no line for each probe; record it again "
            f"without -q, or give the link its mean as a plain `delay`"
        )
    if not replies:
        return Samples(np.zeros(0), np.zeros(0), lost=0, length=0)
    # A duplicate reply has the number of an earlier one.
    numbers, firsts = np.unique(_probe_numbers(replies), return_index=True)
    numbers -= numbers[0]
    replies = [replies[first] for first in firsts]
    delays = np.array([reply.delay for reply in replies])
    sent = max(numbers[-1] + 1, len(set(listed)), *(counts.sent for counts in summaries))
    lost = sent - len(replies)
    if all(reply.received for reply in replies) and not interval:
        times = np.array([reply.received for reply in replies]) - delays
        return Samples(times, delays, lost, length_of(times))
    step = interval or _interval_of(text, sent, reading)
    return Samples(numbers * float(step), delays, lost, length=sent * step)


def _summaries(text: str) -> list[_Counts]:
    found = (counts for pattern in _COUNTS for counts in re.findall(pattern, text))
    return [_Counts(int(sent), int(answered)) for sent, answered in found]


def _require_one_host(by_line: list[str], reading: Reading) -> None:
    hosts = list(dict.fromkeys(by_line))
    if len(hosts) > 1:
        raise FqemuError(
            f"{reading.path}: holds probes to several hosts, {first_few(hosts, 3)}; keep the lines "
            f"of one"
        )


def _require_one_run(text: str, summaries: list[_Counts], reading: Reading) -> None:
    if len(_START.findall(text)) > 1:
        raise FqemuError(f"{reading.path}: holds several runs; keep one of them")
    if len(summaries) > 1:
        reading.warn("has several summaries, and is read as one run; if it holds more, keep one")


def _replies(text: str, column: str) -> list[_Reply]:
    name, _ = IRTT_COLUMNS[column]
    one_way = re.compile(rf" {name}=(?P<sign>-?)(?P<time>{_TIME})\b")
    replies = []
    for place, (_, line) in enumerate(content_lines(text)):
        found = (_ROUND_TRIP if name == "rtt" else one_way).search(line)
        if not found:
            continue
        delay = _nanoseconds(found["time"]) * _FACTORS.get(found["sign"], 1)
        sequence = _SEQUENCE.search(line)
        stamp = _STAMP.match(line)
        received = _decimal(stamp[1]) * SECOND if stamp else None
        replies.append(_Reply(place, int(sequence[1]) if sequence else None, delay, received))
    return replies


def _probe_numbers(replies: list[_Reply]) -> Floats:
    """Their sequence numbers start over at 65,536. Windows has none, but a line for each probe."""
    if any(reply.sequence is None for reply in replies):
        return np.array([reply.line for reply in replies], float)
    return np.unwrap([float(reply.sequence or 0) for reply in replies], period=SEQUENCE_SPACE)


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
