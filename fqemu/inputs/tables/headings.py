"""What a column's name says it holds, and in which unit."""

import re
from enum import Enum, auto
from typing import NamedTuple

from fqemu.model import units


class Role(Enum):
    UNKNOWN = auto()
    TIME = auto()
    GAP = auto()  # since the packet before
    SLOT = auto()
    COUNT = auto()
    PACKET_RATE = auto()
    LENGTH = auto()  # of one packet
    BYTES = auto()  # of all the packets of a row
    RATE = auto()
    DETAIL = auto()  # which only a packet has, such as a port
    DELAY = auto()
    DISTANCE = auto()
    DEMAND = auto()


TIME_UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1, "min": 60 * 10**9, "h": 3600 * 10**9}
_SPELLINGS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis(ecs?|econds?)?",
    "us": "[u\N{GREEK SMALL LETTER MU}]s(ecs?)?|micros(ecs?|econds?)?",
    "ns": "ns(ecs?)?|nanos(ecs?|econds?)?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
}
_RATE_UNIT = re.compile(
    r"(?<![a-z])(?P<prefix>[kmgt]i?|)[ _]?(?P<word>bits?|bytes?|b)"
    r"(?:[ _]?(?P<per>/|per|p|_)[ _]?s(?:ec(?:ond)?)?|(?<=[kmgt]bit)|(?<=[kmgt]bits))(?![a-z])",
    re.IGNORECASE,
)
# Other ways to write a unit, each with its plain form. They apply in this order.
_RESPELLINGS = {
    r"(?i)\b(rx|tx|dl|ul|up|down|rate|throughput|bw|bandwidth|speed)(?=[kmg]i?b)": r"\1 ",
    r"(?<=[a-z]{2})(?=[A-Z])|(?<=^t)(?=[MUN]s)": " ",  # camelCase
    r"(?i)(k)ilo ?(?=bit|byte)|(m)ega ?(?=bit|byte)|(g)iga ?(?=bit|byte)": r"\1\2\3",
    # As in Bytes Received/sec.
    r"(?i)\b([kmg]?(?:bits|bytes)) (\w+) ?(?:/|per) ?s(?:ec|econd)?\b": r"\2 \1/s",
    r"(?i)(bits|bytes)/1 ?s(?:ec)?\b": r"\1/s",
}
# Signs that a heading has a unit, though none of those above.
_SCALES = r"[kmgt]i?b?|(kilo|mega|giga|tera|[kmg][ie]bi)\w*"
_ODD_RATE_WORDS = rf"{_SCALES}|[kmgt]i?(bs|pps|baud)|\w*(bits?|bytes?|bps)|pps|baud|percent|pct"
_ODD_TIME_WORDS = (
    r"[cdp]s(ecs?)?|(centi|deci|pico)\w*|ticks?|jiffies|cycles|tti|slots|m|d|days|weeks"
)
# Any other word that stands alone in brackets is taken for a unit.
_NOT_UNITS = (
    r"unix|epoch|posix|utc|gmt|local|abs(olute)?|rel(ative)?|elapsed|sim(ulated)?|float|int"
    r"|start|end|avg|mean|median|min(imum)?|max(imum)?|p\d+|[du]l|[rt]x|up|down|in|out|total"
)
_FACTOR = r"(\bx|[*\N{MULTIPLICATION SIGN}]) ?10|10\^|\b1e\d|thousand|million"
_POWER_OF_TEN = r"(?<![a-z\d])(10+|0[.,]0*1)[ _]?"
_PER = re.compile(r"(?:/|(?<![a-z])per)[ _]*([^\W_]+)", re.IGNORECASE)
# The first pattern that fits a name's words, less its unit, gives the role.
_ROLES = {
    r"frame (time delta.*)": Role.GAP,
    r"(frame|ws col)( cls| abs| rel)? time( relative| epoch| utc)?": Role.TIME,
    r"frame len|ws col (packet )?length|ip len": Role.LENGTH,
    r"(frame|ws|eth|ip|ipv6|tcp|udp|rtp|quic|icmp|wlan|dns|http|tls) \w.*": Role.DETAIL,
    r".*\b(gaps?|iat|inter ?(arrival|packet))\b.*|(time )?delta( time| t)?": Role.GAP,
    r"time since prev.*": Role.GAP,
    r".*\b(delay|latency|rtt|trip|response|service|duration|wait\w*)\b.*": Role.DELAY,
    r"time to live|ttl|no|info|proto(col)?|flow|flags": Role.DETAIL,
    r".*\b(src|dst|source|destination|port|seq|sequence|packet (id|number))\b.*": Role.DETAIL,
    r"(time )?slots?": Role.SLOT,
    r".*\b(time|timestamp|datetime|epoch|elapsed)\b.*|ts?|date|interval( start)?": Role.TIME,
    r"pps|(packets|pkts|frames) (per|1)?( ?(s|sec|second|interval))|packet rate": Role.PACKET_RATE,
    r"(all |n |num |number of )?(packets|pkts|frames|arrivals)|(packet |pkt )?counts?": Role.COUNT,
    r"((packet|pkt|frame) ?)?(length|len|size)( bytes| b)?": Role.LENGTH,
    r"(\w+ ){0,3}(bytes|\w*octets)( received| sent| total| in| out)?": Role.BYTES,
    r".*\b(throughput|goodput|tput|bandwidth|bw|bit ?rate|capacity)\b.*": Role.RATE,
    r"(dist|distance)( km)?": Role.DISTANCE,
    r".*\b(demands?|traffic|volume|load)\b.*": Role.DEMAND,
}


class Heading(NamedTuple):
    text: str
    words: str  # in lower case, without a rate's unit
    role: Role
    time_unit: str | None
    rate_unit: str | None

    @property
    def is_unit(self) -> bool:
        """As in a row of units under the header."""
        plain = re.fullmatch(r"|bytes?|b|packets?|pkts?|count|km|1|n", self.words)
        return (
            bool(plain and (self.words or self.text.isascii()))
            or time_unit_named(self.words) is not None
        )

    def bits_a_second(self) -> int | None:
        """The size of its unit in bit/s. Raises ValueError if that is ambiguous or unknown."""
        if self.has_odd_rate_unit:
            raise ValueError(f'"{self.text}" names no bit rate that fqemu knows')
        return units.bits_a_second(self.rate_unit, self.text) if self.rate_unit else None

    @property
    def period(self) -> str | None:
        """The unit of time after a slash or a `per`, as in packets/min."""
        found = _PER.search(self.text)
        return time_unit_named(found[1].casefold()) if found else None

    @property
    def has_odd_rate_unit(self) -> bool:
        """Whether it names a unit that is no bit rate we know. A guess would contradict that."""
        if self._has_multiple_of(_RATE_UNIT.pattern) or self.period not in (None, "s"):
            return True
        is_odd = "%" in self.text or self._has_odd_brackets or self._has_word(_ODD_RATE_WORDS)
        return is_odd and not self.rate_unit

    @property
    def is_plain_bytes(self) -> bool:
        """Whether it counts bytes, and not thousands of them or so many a minute."""
        return self.role == Role.BYTES and not (self.period or self._has_word(_SCALES))

    @property
    def has_odd_time_unit(self) -> bool:
        """Whether it names a unit that is no unit of time we know."""
        if self._has_multiple_of(f"({'|'.join(_SPELLINGS.values())})(?![a-z])"):
            return True
        return not self.time_unit and (self._has_odd_brackets or self._has_word(_ODD_TIME_WORDS))

    @property
    def _has_odd_brackets(self) -> bool:
        bracketed = re.findall(r"[(\[] *(.*?) *[)\]]", self.text.casefold())
        words = (text for text in bracketed if not text.startswith(("since ", "from ")))
        return any(not re.fullmatch(_NOT_UNITS, word) for word in words)

    def _has_multiple_of(self, unit: str) -> bool:
        """As in `time (10 ms)`. `unit` is a pattern."""
        before = rf"({_POWER_OF_TEN}|[(\[] *(?!1 )\d[\d./]* *)"
        return bool(re.search(f"{_FACTOR}|{before}(?:{unit})", self.text, re.IGNORECASE))

    def _has_word(self, pattern: str) -> bool:
        words = self.words.replace("bit rate", "").split()
        return any(re.fullmatch(pattern, word) for word in words)


def heading(text: str) -> Heading:
    spaced = text[:200]
    for pattern, plain in _RESPELLINGS.items():
        spaced = re.sub(pattern, plain, spaced)
    rate_unit = rate_unit_in(spaced)
    without_rate = _RATE_UNIT.sub("", spaced).casefold()
    name = re.sub(r"^(time(?:stamp)?)(s|ms|us|ns)$", r"\1 \2", without_rate)
    words = re.findall(r"[^\W_]+", name)
    time_unit = next(filter(None, map(time_unit_named, reversed(words))), None)
    phrase = " ".join(words)
    without_unit = " ".join(word for word in words if not time_unit_named(word) and word != "in")
    role = Role.RATE if rate_unit else _role(phrase) or _role(without_unit)
    if role is None:
        role = Role.TIME if time_unit and not without_unit else Role.UNKNOWN
    return Heading(text, phrase, role, time_unit, rate_unit)


def rate_unit_in(text: str) -> str | None:
    found = _RATE_UNIT.search(text)
    if not found:
        return None
    per = found[0][-2:] if (found["per"] or "").lower() == "p" else "/s"
    return found["prefix"] + found["word"] + per


def _role(words: str) -> Role | None:
    return next((role for name, role in _ROLES.items() if re.fullmatch(name, words)), None)


def time_unit_named(word: str) -> str | None:
    return next((unit for unit, names in _SPELLINGS.items() if re.fullmatch(names, word)), None)
