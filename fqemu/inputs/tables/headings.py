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
    "ms": "ms|msecs?|millis(econds?)?",
    "us": "[u\N{GREEK SMALL LETTER MU}]s(ecs?)?|micros(econds?)?",
    "ns": "ns(ecs?)?|nanos(econds?)?",
    "min": "mins?|minutes?",
    "h": "h|hours?",
}
_RATE_UNIT = re.compile(
    r"(?<![a-z])(?P<prefix>[kmgt]i?|)[ _]?(?P<word>bits?|bytes?|b)"
    r"(?:[ _]?(?P<per>/|per|p|_)[ _]?s(?:ec(?:ond)?)?|(?<=[kmgt]bit)|(?<=[kmgt]bits))(?![a-z])",
    re.IGNORECASE,
)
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
            or _time_unit(self.words) is not None
        )

    def bits_a_second(self) -> int | None:
        """The size of its unit in bit/s. Raises ValueError if that is ambiguous or unknown."""
        if self.rate_unit:
            return units.bits_a_second(self.rate_unit, self.text)
        if re.search(r"[(\[].*[)\]]", self.text):
            raise ValueError(f'"{self.text}" names no bit rate that fqemu knows')
        return None


def heading(text: str) -> Heading:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:200])  # camelCase
    rate_unit = rate_unit_in(spaced)
    without_rate = _RATE_UNIT.sub("", spaced).casefold()
    name = re.sub(r"^(time(?:stamp)?)(s|ms|us|ns)$", r"\1 \2", without_rate)
    words = re.findall(r"[^\W_]+", name)
    time_unit = next(filter(None, map(_time_unit, reversed(words))), None)
    phrase = " ".join(words)
    without_unit = " ".join(word for word in words if not _time_unit(word) and word != "in")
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


def _time_unit(word: str) -> str | None:
    return next((unit for unit, names in _SPELLINGS.items() if re.fullmatch(names, word)), None)
