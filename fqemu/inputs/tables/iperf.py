"""What iperf3's JSON says of a link's rate over time."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fqemu.inputs.reading import Reading
from fqemu.inputs.text import json_values
from fqemu.model.units import rate_text, size_text
from fqemu.support.arrays import Floats, Ints
from fqemu.support.errors import FqemuError

_FEWEST_BLOCKS = 5  # in the mean interval, if rounding to whole blocks is not to show
_AT_THE_RECEIVER = "take the receiver's log, which is the client's with -R and else the server's"

Json = dict[str, Any]


@dataclass
class _Test:
    """The parts of one test, as `iperf3 -J` names them."""

    start: Json = field(default_factory=dict)
    intervals: list[Json] = field(default_factory=list)
    end: Json = field(default_factory=dict)
    error: str | None = None
    server_output_json: Json | None = None

    @classmethod
    def of(cls, document: Json) -> "_Test":
        return cls(**{key: document[key] for key in vars(cls()) if key in document})

    @property
    def settings(self) -> Json:
        return dict(self.start.get("test_start", {}))

    @cached_property
    def sums(self) -> list[Json]:
        """Each interval, over all streams. Those that -O omits are left out."""
        return [each["sum"] for each in self.intervals if not each["sum"].get("omitted")]

    @property
    def is_udp(self) -> bool:
        return "packets" in self.sums[0]

    @property
    def is_senders(self) -> bool:
        """Older versions do not say, but show it by what they count."""
        first = self.sums[0]
        seems_so = "lost_packets" not in first if self.is_udp else "retransmits" in first
        return bool(first.get("sender", seems_so))


def read_iperf(text: str, reading: Reading) -> tuple[Ints, Floats]:
    """The edges of its intervals in nanoseconds, and the bit rate in each."""
    try:
        test = _first_test(_tests(json_values(text, reading.path)), reading)
        spans, rates = _samples(_receivers(test), reading)
        shortfall = "2%" if test.is_udp else "3.5%"  # the headers' share of a full packet
        reading.how += f", of payload alone, which is about {shortfall} under the link's rate"
    except (AttributeError, LookupError, TypeError, ValueError, ArithmeticError) as error:
        raise FqemuError(f"{reading.path}: is not as iperf3 writes its JSON: {error!r}") from None
    return np.append(0, np.cumsum(np.round(spans * 1e9).astype(np.int64))), rates


def _tests(values: list[Json]) -> list[_Test]:
    """Each is one document of -J, or a run of --json-stream's events, or both."""
    tests: list[_Test] = []
    streamed = None
    for value in values:
        event = value.get("event")
        if event is None:
            whole = _Test.of(value)
            if streamed and streamed.start == whole.start:  # --json-stream-full-output
                tests.pop()
            tests.append(whole)
            streamed = None
            continue
        if event == "start" or not streamed:
            streamed = _Test()
            tests.append(streamed)
        if event == "interval":
            streamed.intervals.append(value["data"])
        elif event in vars(streamed):
            setattr(streamed, event, value["data"])
    return tests


def _first_test(tests: list[_Test], reading: Reading) -> _Test:
    sound = [test for test in tests if test.sums]
    if not sound:
        errors = [str(test.error)[:200] for test in tests if test.error]
        cause = f"iperf3 said: {errors[0]}" if errors else "run iperf3 with -J and -i 1"
        raise FqemuError(f"{reading.path}: holds no sound intervals; {cause}")
    if len(sound) > 1:
        reading.warn(
            f"holds {len(sound):,} tests, as a server's log may, and only the first is read; save "
            f"the one that you want in a file of its own"
        )
    test = sound[0]
    if test.error:
        reading.warn(f"ends in an error of iperf3's: {str(test.error)[:200]}")
    if any("sum_bidir_reverse" in interval for interval in test.intervals):
        reading.warn("has both directions, and only the forward one is read")
    return test


def _receivers(test: _Test) -> _Test:
    """With --get-server-output, a sender's log holds the server's too."""
    server = _Test.of(test.server_output_json or {})
    return server if test.is_senders and server.sums else test


def _samples(test: _Test, reading: Reading) -> tuple[Floats, Floats]:
    """The seconds that each lasts, and its bit rate."""
    spans, rates = _intervals(test)
    if not (spans.min() >= 0 and 0 < spans.sum() < 10**9):
        raise FqemuError(f"{reading.path}: holds no sound intervals; run iperf3 with -J and -i 1")
    reading.how = f"iperf3's JSON, {len(spans):,} intervals"
    mean = float(rates @ spans / spans.sum())
    if test.is_senders and test.is_udp:
        reading.warn(f"is a UDP sender's, so its rate is what was offered; {_AT_THE_RECEIVER}")
        return spans, rates
    _warn_of_pacing(test, mean, reading)
    if test.is_senders:
        return spans.sum(keepdims=True), np.array([_steady_rate(test, mean, reading)])
    _warn_of_blocks(test, reading)
    return spans, rates


def _intervals(test: _Test) -> tuple[Floats, Floats]:
    sums = test.sums
    spans = np.array([total["end"] - total["start"] for total in sums], float)
    rates = np.array([total["bits_per_second"] for total in sums], float)
    # After -O the clock and the bytes start again from 0, but the first start and rate are stale.
    if test.settings.get("omit") and "bytes" in sums[0]:
        spans[0] = sums[0]["end"]
        rates[0] = 8 * sums[0]["bytes"] / sums[0]["end"]
    return spans, rates


def _steady_rate(test: _Test, written: float, reading: Reading) -> float:
    """A TCP sender's intervals count writes to its socket, which come in bursts."""
    received = float(test.end.get("sum_received", {}).get("bits_per_second") or 0)
    whose = "the receiver's mean" if received else "their mean, which may be too high"
    reading.how = "iperf3's JSON, as one steady rate"
    reading.warn(
        f"is a TCP sender's, whose intervals count writes to a socket and not what the link "
        f"carried. It is read as a steady {rate_text(received or written)}, {whose}; for the rate "
        f"over time, {_AT_THE_RECEIVER}"
    )
    return received or written


def _warn_of_pacing(test: _Test, mean: float, reading: Reading) -> None:
    settings = test.settings
    target = (settings.get("target_bitrate") or 0) * settings.get("num_streams", 1)
    if target and mean > 0.95 * target:
        reading.warn(f"was held to {rate_text(target)} by iperf3's -b, and the link may carry more")


def _warn_of_blocks(test: _Test, reading: Reading) -> None:
    """Newer receivers count only whole blocks, so a slow link seems to stop and start."""
    block = test.settings.get("blksize")
    if test.is_udp or not block:
        return
    blocks = np.array([total.get("bytes", 0) / block for total in test.sums])
    if 0 < blocks.mean() < _FEWEST_BLOCKS and not (blocks[:-1] % 1).any():
        reading.warn(
            f"counts whole blocks of {size_text(block, 'bytes')}, so its rate varies more than the "
            f"link's did; run iperf3 with -l 8K, or with a longer -i"
        )
