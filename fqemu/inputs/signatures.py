"""The formats that say what they are in their first bytes: those that we read, and others."""

import re
from typing import NamedTuple

HEAD = 2**16  # how much of a file is searched for a signature


class Signature(NamedTuple):
    kind: str
    format: str
    pattern: re.Pattern[str]


def _signature(kind: str, format: str, pattern: str) -> Signature:
    return Signature(kind, format, re.compile(pattern, re.MULTILINE))


# How ping writes "ms" in any language. In a legacy code page the letters are illegible.
MILLISECONDS = r"(?:ms|[^\x00-\x7f]{1,8})"
_PING_SIGNS = (
    r"^[ \t]*(PING6?[ (].*\bdata\b|Pinging \S+ )",
    r"icmp_[sr]eq=\d",
    rf"[=<]\d+ ?{MILLISECONDS} TTL=\d",  # Windows's
    rf":[\da-f]{{0,4}}:[^\n=]{{0,80}}: [^\n=]{{1,40}}[=<]\d+ ?{MILLISECONDS} *$",  # over IPv6
)
_SUPPORTED = (
    # First, since a test's notes and metadata may quote other programs.
    _signature("flent", "Flent", r'"((FLENT|NETPERF_WRAPPER)_VERSION|SERIES_META)"\s*:'),
    _signature("topology", "graphml", r"<graphml"),
    _signature("topology", "gml", r"^[ \t]*graph\s*\["),
    _signature("topology", "sndlib", r"^[ \t]*(\?SNDlib native|(NODES|DEMANDS) *\()"),
    _signature("topology", "sndlib xml", r"<(\w+:)?networkStructure\b"),
    _signature("topology", "repetita", r"^[ \t]*NODES[ \t]+\d+[ \t]*$"),
    _signature("demands", "repetita", r"^[ \t]*DEMANDS[ \t]+\d+[ \t]*$"),
    _signature("contacts", "ION", r"^[ \t]*a[ \t]+(contact|range)[ \t]+[-+\d]"),
    _signature("contacts", "HDTN", r'"contacts"\s*:\s*\['),
    _signature("delay", "irtt json", r'"irtt"\s*:\s*"|"round_trips"\s*:'),
    _signature("delay", "irtt", r"^[ \t]*(seq=\d+ rtt=|\[Connecting\] )"),
    _signature("delay", "fping", r" : (\[\d+\], (\d+ bytes, |timed out)|xmt/rcv/%loss = )"),
    _signature("delay", "ping", "|".join(_PING_SIGNS)),
    _signature("bandwidth", "iperf3", r'"(intervals|test_start|connected|event)"\s*:'),
    _signature("topology", "node-link", r'"(nodes|links|edges)"\s*:\s*\['),
    _signature("flent", "Flent", r'"(x_values|TOTAL_LENGTH)"\s*:'),
)
_AS_GRAPHML = "save it as GraphML, or as a list of edges"
_AS_PCAP = "convert it with `editcap -F pcapng`"
_FOREIGN_TEXT = {
    r"^\[ *(ID|\d+)\] .*(Interval|sec .*bits/sec)": "is iperf's text; run iperf3 with -J",
    r"^\| *IO Statistics": "is tshark's io,stat text; give the capture itself",
    r"^\d\d:\d\d:[\d.]+ (IP6?|ARP,) ": "is tcpdump's text; save the capture with -w",
    r"^[ \t]*(strict +)?(di)?graph\b[^\n[]{0,200}\{": f"is Graphviz DOT; {_AS_GRAPHML}",
    r"<gexf": f"is GEXF; {_AS_GRAPHML}",
    r"^\*[Vv]ertices": f"is a Pajek network; {_AS_GRAPHML}",
    r"^%%MatrixMarket": f"is a Matrix Market file; {_AS_GRAPHML}",
    r"^p (edge|sp|max|col) \d": f"is a DIMACS graph; {_AS_GRAPHML}",
    r"^Topology: *\( *\d+ Nodes": f"is a BRITE topology; {_AS_GRAPHML}",
    r"^-?\d+ @\S+ .*->": "is a Rocketfuel .cch map; give its latencies.intra or weights.intra",
    r"^[ \t]*\[\[(flows|links|decisions)\]\]": "is a scenario; `fqemu bound` checks one",
    r"\A\s*(\{\s*[\"}]|\[\s*[][{\"\d])": "is JSON, but neither a known log nor a node-link graph",
    r"\A\s*<[?!\w]": "is XML or HTML, but neither GraphML nor SNDlib's",
    r"\Aversion https://git-lfs": "is a Git LFS pointer; fetch the file with `git lfs pull`",
}
_FOREIGN_BYTES = {
    rb"PK\x03\x04": "is a zip archive or a workbook; unpack it, or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "is a workbook; save it as CSV",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar|\x02\x21\x4c\x18": "is an archive; unpack it first",
    rb"snoop\0": f"is a snoop capture; {_AS_PCAP}",
    rb"GMBU|RTSS": f"is a Network Monitor capture; {_AS_PCAP}",
    rb"SQLite format 3": "is an SQLite database; give it to --db",
    rb"PAR1": "is Parquet; save it as CSV",
    rb"\x93NUMPY": "is a numpy array; save it with numpy.savetxt",
}


def signature_of(text: str) -> Signature | None:
    return next((known for known in _SUPPORTED if known.pattern.search(text[:HEAD])), None)


def foreign_text(text: str) -> str | None:
    """What a file is, and what to do, if it is a format that fqemu does not read."""
    head = text[:4096]
    found = (what for mark, what in _FOREIGN_TEXT.items() if re.search(mark, head, re.MULTILINE))
    return next(found, None)


def foreign_bytes(data: bytes) -> str:
    found = (what for magic, what in _FOREIGN_BYTES.items() if re.match(magic, data))
    return next(found, "is neither text nor a pcap or pcapng capture")
